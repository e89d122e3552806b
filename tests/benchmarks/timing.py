"""Clocks, here and in a process of its own."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock


class Row(NamedTuple):
    work: str
    target: str
    measured: str
    met: bool | None = None


def seconds(work, repeats=3):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(*timers, rounds=5):
    """The median of the times that each gives. They take turns, so that a drift of the machine's speed cancels."""
    by_round = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*by_round, strict=True)]


def with_numba(fast):
    return mock.patch.dict(os.environ, BINSTOP_FAST=str(int(fast)))


def peak_memory():
    """Of this process, in bytes (on Linux). `ru_maxrss` would start at the size of its parent."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


_REPORT_PEAK = (
    "import atexit; atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"
)


def command(*words):
    """Run `binstop` as a whole process, and return its peak resident memory in bytes (on Linux)."""
    code = f"{_REPORT_PEAK}\nimport sys; from binstop.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", code, *map(str, words)], check=True, capture_output=True, text=True)
    return 1024 * int(done.stdout.split()[-1])
