"""How much memory this process may use."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

from binstop.core.errors import InputError

_UNITS = {"k": 1, "m": 2, "g": 3, "t": 4}
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_OVERHEAD = 500e6
"""What Python, the libraries, a chunk of events and the runs' detectors take, whatever the grid."""


def parse_size(text: str) -> float:
    """Bytes, from text like 4GB, 500 MB or 1.5GiB."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([kmgt])(i?)b?", text.strip().lower())
    if not match or not float(match[1]):
        raise InputError(
            f"The memory must be a size with its unit, such as 4GB or 500MB, not '{text}'.", option="memory"
        )
    return float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]]


def for_cells(memory: str | None) -> float:
    """The bytes that a grid may take, under the user's budget or else half of what the process may use."""
    budget = min(parse_size(memory) if memory else allowed() / 2, free() + psutil.Process().memory_info().rss)
    return max(budget - _OVERHEAD, budget / 2)


def free() -> float:
    return min(psutil.virtual_memory().available, allowed() - psutil.Process().memory_info().rss)


def allowed() -> float:
    """The machine's memory, or less under the limit of a container, a batch system or `ulimit`."""
    return min(psutil.virtual_memory().total, *_cgroup_limits(), *_slurm_limits(), *_ulimits(), float("inf"))


def _cgroup_limits() -> Iterator[int]:
    """A limit may stand at any level above this process, in either version of the hierarchy."""
    groups = ["/"]
    with contextlib.suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in _MEMBERSHIP.read_text().splitlines()]
    for level in {level for group in groups for level in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents)}:
        for path in (_CGROUPS / level / "memory.max", _CGROUPS / "memory" / level / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # No limit is written as "max".
                yield int(path.read_text())


def _slurm_limits() -> Iterator[int]:
    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    for mebibytes in filter(None, [number("MEM_PER_NODE"), number("MEM_PER_CPU") * number("CPUS_ON_NODE")]):
        yield mebibytes << 20


def _ulimits() -> Iterator[int]:
    if hasattr(psutil, "RLIMIT_AS"):
        limits = (psutil.Process().rlimit(kind)[0] for kind in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA))
        yield from (limit for limit in limits if limit > 0)
