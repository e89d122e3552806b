"""How time and memory grow with cells, events and runs."""

import functools
import math
import os
import shutil

import numpy as np

from binstop import load, optimize
from binstop.core.options import Settings
from binstop.monitor.arrival import InMemory
from binstop.monitor.experiment import update
from binstop.simulation import Scan
from tests.benchmarks.problem import SHAPE, Problem
from tests.benchmarks.timing import Row, command, in_turn, seconds, with_numba
from tests.commands import printed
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
    early, late, trial = (problem.folder / name for name in ("early", "late", "trial"))
    late.mkdir()
    options = vars(Settings(resolution=scan.resolution, search="exhaustive"))
    for number in range(1, 200):
        update(late / "state.h5", InMemory(str(number), lambda *_: scan.measure(700, random)), options)
        if number == 1:
            shutil.copytree(late, early)
    data, norm = write_pair(problem.folder, "next", scan.measure(700, random))

    def time_next(kept):
        shutil.rmtree(trial, ignore_errors=True)
        shutil.copytree(kept, trial, copy_function=os.link)
        return seconds(lambda: printed("update", trial / "state.h5", data, "--norm", norm, "--search", "bayesian"), 1)

    times = in_turn(lambda: time_next(late), lambda: time_next(early), rounds=15)
    yield _slower("Adding run 200 against run 2", *times, 1.2)
