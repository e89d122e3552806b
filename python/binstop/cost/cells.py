"""The cells of a histogram as the cost sees them."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints, Window, slabs
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram, usable

EXPOSURE_FLOOR = 0.01
"""Cells under this share of the median exposure are dropped: a few counts in such a sliver would decide the cost."""


class Cells:
    """A histogram without its integrated axes and its unusable cells, read in slabs and never copied whole.

    Parameters
    ----------
    free
        For a tile: which axes of the whole grid are not integrated.
    floor
        The least exposure that a cell needs. By default it follows from this histogram's own median.
    left_out
        Boxes of cells to drop.

    Attributes
    ----------
    kept
        Which cells take part in the cost.
    """

    def __init__(
        self,
        histogram: Histogram,
        variance_scale: float = 1.0,
        *,
        free: Sequence[bool] = (),
        floor: float | None = None,
        left_out: Sequence[Window] = (),
    ) -> None:
        self.axes = tuple(itertools.compress(histogram.axes, free)) if free else histogram.free_axes
        self.shape = tuple(axis.size for axis in self.axes)
        self.signal, self.variance = histogram.signal.reshape(self.shape), histogram.variance.reshape(self.shape)
        self.exposure = None if histogram.exposure is None else histogram.exposure.reshape(self.shape)
        self._variance_scale = variance_scale

        self.kept = usable(histogram).reshape(self.shape)
        for box in left_out:
            self.kept[box] = False
        if floor is None:
            floor = EXPOSURE_FLOOR * (1.0 if self.exposure is None else float(np.median(self.exposure[self.kept])))
        for rows in slabs(self.shape) if floor else ():
            self.kept[rows] &= self._exposure_of(rows) >= floor

    def occupied(self) -> Bools:
        """The kept cells that hold events."""
        return self.kept & (self.variance > 0)

    def at(self, flat: Ints) -> Floats:
        """Signal, variance and exposure, stacked, at these flat indices; 0 in dropped cells."""
        if self.exposure is None:
            places = zip(self._reached, np.unravel_index(flat, self.shape), strict=True)
            exposure = np.prod([shares[index] for shares, index in places], axis=0)
        else:
            exposure = self.exposure.take(flat)
        values = [self.signal.take(flat), self.variance.take(flat) * self._variance_scale, exposure]
        return np.where(self.kept.take(flat), values, 0.0)

    def read(self, rows: slice) -> Floats:
        """The same for whole rows of the first axis."""
        kept = self.kept[rows]
        values = np.zeros((3, *kept.shape))
        if kept.any():
            for target, source in zip(
                values, (self.signal[rows], self.variance[rows], self._exposure_of(rows)), strict=True
            ):
                np.copyto(target, source, where=kept)
            values[1] *= self._variance_scale
        return values

    def _exposure_of(self, rows: slice) -> Floats:
        if self.exposure is not None:
            return self.exposure[rows]
        first, *others = self._reached
        return functools.reduce(np.multiply.outer, others, first[rows])

    @functools.cached_property
    def _reached(self) -> list[Floats]:
        return [_reached_share(axis) for axis in self.axes]


def _reached_share(axis: Axis) -> Floats:
    """1 for each cell, but less for end cells that automatic limits carried past the events.

    Taken as fully measured, those cells would look like sharp structure.
    """
    low, high = axis.reach or (-math.inf, math.inf)
    return np.diff(np.clip(np.arange(axis.size + 1.0), (low - axis.start) / axis.step, (high - axis.start) / axis.step))
