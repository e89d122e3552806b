"""What a first look at every cell shows. It adds up over tiles."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from binstop.core.arrays import Floats, Window, slabs, stride_for
from binstop.core.errors import InputError
from binstop.core.memo import remembered
from binstop.cost.cells import EXPOSURE_FLOOR, Cells
from binstop.grid.errors import NothingMeasuredError
from binstop.histogram.histogram import unusable
from binstop.runs.provenance import Provenance

_MEDIAN_CELLS = 1 << 24
_DIFFERENCE = 0.25
"""Data are a difference of two measurements if their sum is below this share of the sum of their sizes."""


@remembered
@dataclass(eq=False)
class Census:
    """Of the finite cells with any exposure: before the floor and the variance scale."""

    shape: tuple[int, ...]
    profiles: list[Floats]
    """For each axis: signal, variance and exposure, stacked, summed over the other axes."""
    measured: int = 0
    magnitude: float = 0.0
    """The sum of the sizes of the signal."""
    lowest_variance: float = 0.0
    dropped_cells: int = 0
    dropped_signal: float = 0.0
    exposures: list[Floats] = field(default_factory=list)
    """Of every cell; on a large grid, of every so many."""

    @classmethod
    def empty(cls, shape: Sequence[int]) -> "Census":
        return cls(tuple(shape), [np.zeros((3, size)) for size in shape])

    @classmethod
    def of(cls, cells: Cells, window: Window, shape: Sequence[int], left_out: Sequence[Window] = ()) -> "Census":
        """Of cells without a floor, which lie in this window of a grid of this shape."""
        census = cls.empty(shape)
        census.measured = int(np.count_nonzero(cells.kept))
        accounted = cells.kept.copy() if left_out else cells.kept
        for box in left_out:
            accounted[box] = True
        census.dropped_cells, census.dropped_signal = unusable(cells.signal, accounted)
        for rows in slabs(cells.shape) if census.measured else ():
            slab = cells.read(rows)
            census.magnitude += float(np.abs(slab[0]).sum())
            census.lowest_variance = min(census.lowest_variance, float(slab[1].min()))
            for axis, profile in reversed(list(enumerate(census.profiles))):
                part = profile[:, window[axis]]
                part[:, rows if axis == 0 else slice(None)] += slab.reshape(3, -1, slab.shape[-1]).sum(axis=1)
                slab = slab.sum(axis=-1)
        if cells.exposure is not None and census.measured:
            census.exposures.append(_sampled(cells, cells.exposure, window, census.shape))
        return census

    def __iadd__(self, other: "Census") -> "Census":
        for ours, theirs in zip(self.profiles, other.profiles, strict=True):
            ours += theirs
        self.measured += other.measured
        self.magnitude += other.magnitude
        self.lowest_variance = min(self.lowest_variance, other.lowest_variance)
        self.dropped_cells += other.dropped_cells
        self.dropped_signal += other.dropped_signal
        self.exposures += other.exposures
        return self

    @property
    def signal_sum(self) -> float:
        return float(self.profiles[0][0].sum())

    @property
    def variance_sum(self) -> float:
        return float(self.profiles[0][1].sum())

    @property
    def counts(self) -> float:
        """The number of unweighted events that would give the same relative error.

        In a difference of two measurements, gains and losses both count. A signal that is all negative has none.
        """
        if self.magnitude + self.signal_sum <= 0.02 * self.magnitude:
            return 0.0
        signal = self.signal_sum if self.signal_sum >= _DIFFERENCE * self.magnitude else self.magnitude
        return signal**2 / self.variance_sum

    def floor(self) -> float:
        """The least exposure that a cell needs. Where the median is sampled it is rounded to a power of two, so that
        one more run seldom moves it."""
        exposures = np.concatenate([np.empty(0), *self.exposures])
        if not len(exposures):
            return 0.0 if self.exposures else EXPOSURE_FLOOR
        floor = EXPOSURE_FLOOR * float(np.median(exposures, overwrite_input=True))
        return floor if _stride(self.shape) == 1 else 2.0 ** round(math.log2(floor))

    def require_usable(self) -> None:
        if not self.measured:
            raise NothingMeasuredError("Nothing was measured in this region: every cell is masked or has no exposure.")
        if self.lowest_variance < 0:
            raise InputError("Some variances are negative. Data that are not plain counts need their squared errors.")
        if self.variance_sum == 0 and self.magnitude:
            raise InputError(
                "All errors are 0, so noise cannot be told from structure. "
                "If this is a normalisation, give it together with its data."
            )

    def describe_dropped(self, provenance: Provenance) -> list[str]:
        cells, signal = self.dropped_cells + provenance.dropped_cells, self.dropped_signal + provenance.dropped_signal
        if not cells:
            return []
        share = f"; they held {signal / (signal + abs(self.signal_sum)):.2%} of the signal" if signal else ""
        return [
            f"{cells:,} cell(s), {cells / (cells + self.measured):.2%} of those measured, were dropped for an infinite "
            f"value or for counts without exposure{share}."
        ]


def _stride(shape: Sequence[int]) -> int:
    return stride_for(math.prod(shape), math.prod(shape) / _MEDIAN_CELLS)


def _sampled(cells: Cells, exposure: Floats, window: Window, shape: tuple[int, ...]) -> Floats:
    """The choice goes by a cell's place in the whole grid, so that it is the same however the grid is tiled."""
    if (stride := _stride(shape)) == 1:
        return exposure[cells.kept]
    *leading, last = (np.arange(part.start, part.stop) * math.prod(shape[i + 1 :]) for i, part in enumerate(window))
    rows = functools.reduce(np.add.outer, leading, np.array(0))
    return exposure[cells.kept & np.equal.outer(rows % stride, -last % stride)]
