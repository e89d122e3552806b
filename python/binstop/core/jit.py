"""Compile a function with numba. Only modules of kernels import this, and `accelerator` imports them."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # No writable folder for the cache.
        return numba.njit(nogil=True, error_model="numpy")(function)
