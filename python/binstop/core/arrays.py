"""Array types, and ways to work through large arrays cheaply."""

import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Window = tuple[slice, ...]
"""A box of cells: on each axis a slice with its start and stop."""
Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]

_SLAB_CELLS = 1 << 18


class Scratch(threading.local):
    """Named buffers that are used again and again, a set for each thread.

    Mantid tells malloc to map every block above 32 kB afresh, and inside it a new temporary costs more in page
    faults than in arithmetic.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[Any]] = {}

    def __call__(self, name: str, shape: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
        """An array with arbitrary content, valid until the next call with this name."""
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size, dtype)
        return self._buffers[name][:size].reshape(shape)


def slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Slices along the first axis that cover an array of this shape in cache-sized pieces."""
    rows = max(1, _SLAB_CELLS // max(1, math.prod(shape[1:])))
    for first in range(0, shape[0], rows):
        yield slice(first, min(first + rows, shape[0]))


def stride_for(cells: int, thinning: float) -> int:
    """A step through flat cells that thins them at least so much. One that divides them would skip whole planes."""
    stride = max(1, math.ceil(thinning))
    while math.gcd(stride, cells) > 1:
        stride += 1
    return stride


def stretches(chosen: Bools) -> Ints:
    """The first index and the stop of each unbroken row of True, with the shape (stretches, 2)."""
    return np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)


def whole(shape: Sequence[int]) -> Window:
    return tuple(slice(0, size) for size in shape)


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)


def within(box: Window, window: Window) -> Window:
    """The part of the box that lies in the window, counted from the window's corner. It may be empty."""
    return tuple(
        slice(*(min(max(end, outer.start), outer.stop) - outer.start for end in (inner.start, inner.stop)))
        for inner, outer in zip(box, window, strict=True)
    )
