"""The cells of a histogram as the cost sees them."""

import functools
import math

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints, slabs
from binstop.core.errors import InputError
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram, unusable, usable
from binstop.runs.provenance import Provenance

EXPOSURE_FLOOR = 0.01
"""Cells under this share of the median exposure are dropped: a few counts in such a sliver would decide the cost."""


class Cells:
    """A histogram without its integrated axes and its unusable cells, read in slabs and never copied whole.

    Attributes
    ----------
    kept
        Which cells take part in the cost.
    measured
        The number of finite cells with any exposure.
    signal_sum, variance_sum
        Over those cells: before the floor and the variance scale.
    """

    def __init__(self, histogram: Histogram, variance_scale: float = 1.0) -> None:
        self.axes = histogram.free_axes
        self.shape = tuple(axis.size for axis in self.axes)
        self.variance_scale = variance_scale
        self._signal = histogram.signal.reshape(self.shape)
        self._variance = histogram.variance.reshape(self.shape)
        self._exposure = None if histogram.exposure is None else histogram.exposure.reshape(self.shape)

        self.kept = usable(histogram).reshape(self.shape)
        self.measured = int(np.count_nonzero(self.kept))
        self.signal_sum = float(self._signal.sum(where=self.kept))
        self.variance_sum = float(self._variance.sum(where=self.kept))
        self._require_usable()
        self.notes = self._describe_dropped(histogram.provenance)

        median = 1.0 if self._exposure is None else np.median(self._exposure[self.kept], overwrite_input=True)
        for rows in slabs(self.shape):
            self.kept[rows] &= self._exposure_of(rows) >= EXPOSURE_FLOOR * median

    def _describe_dropped(self, provenance: Provenance) -> list[str]:
        cells, signal = unusable(self._signal, self.kept)
        cells, signal = cells + provenance.dropped_cells, signal + provenance.dropped_signal
        if not cells:
            return []
        share = f"; they held {signal / (signal + abs(self.signal_sum)):.2%} of the signal" if signal else ""
        return [
            f"{cells:,} cell(s), {cells / (cells + self.measured):.2%} of those measured, were dropped for an infinite "
            f"value or for counts without exposure{share}."
        ]

    def _require_usable(self) -> None:
        if not self.measured:
            raise InputError("Nothing was measured in this region: every cell is masked or has no exposure.")
        if self._variance.min(where=self.kept, initial=0) < 0:
            raise InputError("Some variances are negative. Data that are not plain counts need their squared errors.")
        if self.variance_sum == 0 and self._signal.any(where=self.kept):
            raise InputError(
                "All errors are 0, so noise cannot be told from structure. "
                "If this is a normalisation, give it together with its data."
            )

    @property
    def counts(self) -> float:
        """The number of unweighted events that would give the same relative error. 0 for a negative signal."""
        if self.signal_sum <= 0:
            return 0.0
        return self.signal_sum**2 / (self.variance_sum * self.variance_scale)

    def occupied(self) -> Bools:
        """The kept cells that hold events."""
        return self.kept & (self._variance > 0)

    def at(self, flat: Ints) -> Floats:
        """Signal, variance and exposure, stacked, at these flat indices; 0 in dropped cells."""
        if self._exposure is None:
            places = zip(self._reached, np.unravel_index(flat, self.shape), strict=True)
            exposure = np.prod([shares[index] for shares, index in places], axis=0)
        else:
            exposure = self._exposure.take(flat)
        values = [self._signal.take(flat), self._variance.take(flat) * self.variance_scale, exposure]
        return np.where(self.kept.take(flat), values, 0.0)

    def read(self, rows: slice) -> Floats:
        """The same for whole rows of the first axis."""
        kept = self.kept[rows]
        values = np.zeros((3, *kept.shape))
        for target, source in zip(
            values, (self._signal[rows], self._variance[rows], self._exposure_of(rows)), strict=True
        ):
            np.copyto(target, source, where=kept)
        values[1] *= self.variance_scale
        return values

    def _exposure_of(self, rows: slice) -> Floats:
        if self._exposure is not None:
            return self._exposure[rows]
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
