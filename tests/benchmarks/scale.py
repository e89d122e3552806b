"""How time and memory grow with cells, events and runs."""

import contextlib
import functools
import io
import math
import os
import shutil

import numpy as np

from binstop import load, optimize
from binstop.cli import main
from binstop.core.options import Settings
from binstop.monitor.arrival import InMemory
from binstop.monitor.experiment import update
from binstop.simulation import Scan
from tests.benchmarks.problem import SHAPE, Problem
from tests.benchmarks.timing import Row, command, seconds, with_numba
from tests.savemd import write_pair

_TENTH = (39, 36, 36, 36)


def _slower(work, taken, reference, target):
    ratio = taken / reference
    return Row(work, f"≤ {target:g}× the time", f"{ratio:.2f}× ({reference:.2f} s to {taken:.2f} s)", ratio <= target)


def cells(problem):
    small = Problem(problem.folder, _TENTH)
    for search in ("bayesian", "exhaustive"):
        times = [
            seconds(functools.partial(optimize, each.histogram, resolution=each.scan.resolution, search=search))
            for each in (problem, small)
        ]
        yield _slower(f"Ten times the cells, {search.replace('bayesian', 'Bayesian')} search", *times, 12)


def events(problem):
    files = [problem.event_file(count) for count in (100_000_000, 10_000_000)]
    times = [seconds(lambda path=path: load(path, resolution=problem.scan.resolution)) for path in files]
    yield _slower("Ten times the events (10 to 100 million), surveyed and binned", *times, 12)

    allowed = 64 * math.prod(SHAPE) + 500e6
    for label, fast in (("with `fast`", True), ("NumPy alone", False)):
        with with_numba(fast):
            peak = command("optimize", files[0], "--norm", problem.norm_file, *problem.resolution)
        yield Row(
            f"Peak memory with 100 million events, {label}",
            f"≤ {allowed / 1e6:,.0f} MB",
            f"{peak / 1e6:,.0f} MB",
            peak <= allowed,
        )


def runs(problem):
    """`binstop update` with its page, after 1 and after 199 passes of a scan that meets the criterion halfway."""
    scan, random = Scan("magnons"), np.random.default_rng(0)
    kept, trial = problem.folder / "kept", problem.folder / "trial"
    kept.mkdir()

    def time_next():
        data, norm = write_pair(problem.folder, "next", scan.measure(700, random))

        def add():
            with contextlib.redirect_stdout(io.StringIO()):
                assert (
                    main(["update", str(trial / "state.h5"), str(data), "--norm", str(norm), "--search", "bayesian"])
                    == 0
                )

        times = []
        for _ in range(5):
            shutil.copytree(kept, trial, copy_function=os.link)
            times.append(seconds(add, 1))
            shutil.rmtree(trial)
        return float(np.median(times))

    options, times = vars(Settings(resolution=scan.resolution, search="exhaustive")), []
    for number in range(1, 200):
        update(kept / "state.h5", InMemory(str(number), lambda *_: scan.measure(700, random)), options)
        if number in (1, 199):
            times.append(time_next())
    yield _slower("Adding run 200 against run 2", times[1], times[0], 1.2)
