"""Whether the compiled kernels are used, and on how many threads."""

import functools
import importlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import TypeVar

from binstop.core.imports import collector_paused

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def kernels(part: str) -> ModuleType | None:
    """The numba kernels of this part of binstop, or None where numba is missing or BINSTOP_FAST is 0."""
    return None if os.environ.get("BINSTOP_FAST") == "0" else _import_kernels(part)


@functools.cache
def _import_kernels(part: str) -> ModuleType | None:
    try:
        with collector_paused():
            return importlib.import_module(f"binstop.{part}.kernels")
    except Exception:  # A numba that does not match numpy or LLVM fails in many ways.
        return None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """A pool that starts its threads when they are first needed, and ends them when it is dropped."""

    def __init__(self, count: int | None) -> None:
        count = count or available_cores()
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def map(self, work: Callable[[_Task], _Outcome], tasks: Iterable[_Task]) -> Iterator[_Outcome]:
        """The outcomes in order. Tasks that have not begun are cancelled when the iterator is dropped."""
        return self._pool.map(work, tasks) if self._pool else map(work, tasks)
