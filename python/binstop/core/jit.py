"""Compile a function with numba. Only modules of kernels import this, and `accelerator` imports them."""
# mypy: allow-untyped-calls

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

from binstop.core.imports import collector_paused


class _OptionalCache(FunctionCache):
    """A cache whose faults, such as a full quota or a file cut short, cost only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            with collector_paused():  # The first load imports the rest of numba.
                return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle fails in many ways.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._forget()  # The index is written first, and may now lead to the code of an earlier version.

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


def compiled(function: Callable[..., Any]) -> Any:
    kernel: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError, OSError):  # No writable folder for the cache.
        kernel._cache = _OptionalCache(function)
    return kernel
