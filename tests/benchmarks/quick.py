"""A verdict with its page on the five measured HYSPEC runs, as a whole process, against the first release."""

import functools
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.release import unpack_release
from tests.benchmarks.timing import Row, in_turn
from tests.samples import HYSPEC_RESOLUTION, hyspec_pairs

_PACKAGES = ("first_release", "binstop")


def answers(problem):
    if not (shared := os.environ.get("BINSTOP_TEST_DATA")):
        return
    folder, pairs = problem.folder, list(zip(*hyspec_pairs(Path(shared)), strict=True))
    options = "--resolution", ",".join(map(str, HYSPEC_RESOLUTION)), "--report", folder / "page.html"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([unpack_release(folder), *sys.path]),
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def run(package, *words):
        before = _cpu_of_children()
        command = [sys.executable, "-m", package, *map(str, [*words, *options])]
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return _cpu_of_children() - before

    def optimize(package):
        norms = [word for _, norm in pairs for word in ("--norm", norm)]
        return run(package, "optimize", *(data for data, _ in pairs), *norms)

    def add(package, state, data, norm):
        state.mkdir(exist_ok=True)
        return run(package, "update", state / "state.h5", data, "--norm", norm)

    def update(package):
        shutil.rmtree(folder / "fifth", ignore_errors=True)
        return add(package, shutil.copytree(folder / f"four-{package}", folder / "fifth"), *pairs[-1])

    for package in _PACKAGES:
        for pair in pairs[:-1]:
            add(package, folder / f"four-{package}", *pair)
    for work, label in ((optimize, "`optimize --report` on five HYSPEC runs"), (update, "`update` with the fifth")):
        before, now = in_turn(*(functools.partial(work, package) for package in _PACKAGES))
        measured = f"{now / before:.2f}× ({before:.1f} s to {now:.1f} s)"
        yield Row(label, "≤ 0.5× the first release's time", measured, bool(now <= before / 2))


def _cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
