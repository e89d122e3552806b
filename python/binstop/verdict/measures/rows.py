"""Short rows of neighbouring cells, and differences along them that leave little but noise.

A fourth difference, r1 − 4·r2 + 6·r3 − 4·r4 + r5 of five neighbouring rates, passes all of the noise that is
independent from cell to cell, and under 1% of any structure that is blurred over 3.5 cells.
"""

import math

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints, stride_for

_FILTER = np.array([[1.0], [-4.0], [6.0], [-4.0], [1.0]])
LENGTH = len(_FILTER)
OVERLAP = 2.6
"""Neighbouring differences share cells, which raises the variance of the sum of their squares by this factor."""
SIGNIFICANCE = 3.5
"""In standard deviations: from here on, error bars are taken to be wrong."""

_MAX_ROWS = 300_000


def rows_of_cells(occupied: Bools, axis: int, length: int, share: float) -> Ints:
    """The flat indices of the rows of `length` cells along an axis that hold any event; on large grids only of some."""
    holds_any = np.zeros_like(occupied)
    starts, source = np.moveaxis(holds_any, axis, 0), np.moveaxis(occupied, axis, 0)
    fitting = max(len(starts) - length + 1, 0)
    for offset in range(length):
        starts[:fitting] |= source[offset : offset + fitting]
    stride = stride_for(occupied.size, np.count_nonzero(holds_any) * occupied.ndim / (share * _MAX_ROWS))
    first = stride * np.flatnonzero(holds_any.ravel()[::stride])
    return first + np.arange(length)[:, np.newaxis] * math.prod(occupied.shape[axis + 1 :])


def fourth_differences(rows: Floats) -> Floats:
    """Stacked: the differences, their stated variances, those for an even rate, and how bright the five cells are.

    Each is weighted by its least exposure, so that slivers count for little. Where that is 0, all four are NaN.
    """
    signal, variance, exposure = rows
    exposure = np.where(exposure.min(axis=0) > 0, exposure, np.nan)
    factors, brightness = _FILTER * exposure.min(axis=0) / exposure, variance.sum(axis=0) / exposure.sum(axis=0)
    seen, squares = (factors * signal).sum(axis=0), factors**2
    return np.array([seen, (squares * variance).sum(axis=0), brightness * (squares * exposure).sum(axis=0), brightness])
