"""The noise that the winning bins really have, from what is sharper than the resolution lets structure be.

The sum of the squared fourth differences (see `rows`), over the sum of their stated variances, is 1 for honest errors,
in sparse data too.

Taken across the winning bins it shows events that are counted twice, be it in one cell or mirrored into another of the
bin, and a background that several runs share. Taken across single cells it shows smoothing, which moves noise from
this scale to that of the bins. The two can hide each other on some axes, so the fainter half of each, which has
next to no structure, is looked at too.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binstop.core.arrays import Floats
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.tiled_cells import Summed
from binstop.search.surface import Candidate
from binstop.verdict.measures.rows import LENGTH, OVERLAP, SIGNIFICANCE, fourth_differences, rows_of_cells

_MAX_BINS = 300_000
_MIN_TERMS = 50
_FAR = 1.5
"""A ratio above this is not that of honest errors on slightly uneven detectors."""


class Ratio(NamedTuple):
    value: float
    error: float

    @classmethod
    def of(cls, sums: Floats) -> "Ratio | None":
        """From what `_sums` gives."""
        terms, seen, stated, seen_squared, product, stated_squared = sums.tolist()
        if terms < _MIN_TERMS or stated <= 0:
            return None
        value = seen / stated
        spread = max(seen_squared - 2 * value * product + value**2 * stated_squared, 0.0)
        return cls(value, math.sqrt(OVERLAP * spread) / stated)

    @property
    def is_clear(self) -> bool:
        return self.departs(SIGNIFICANCE)

    def departs(self, deviations: float) -> bool:
        """From 1. The error grows with the value, so it is the relative one that counts."""
        distance = math.log(self.value) if self.value > 1 else 1 - self.value
        return distance > 0 and distance * self.value >= deviations * self.error


class Scatter(NamedTuple):
    """Factors by which the winning bins' noise exceeds their stated variance; 1 unless that is clear."""

    excess: float
    """From counting neutrons more than once."""
    excess_bound: float
    """The most that the data allow of it."""
    smoothing: float
    honest_to: float | None
    """Where the errors were seen to be right along some axis, the factor that they may still be off by."""

    @classmethod
    def of(cls, sums: Floats, limited: Sequence[bool]) -> "Scatter":
        """From the total of `scatter_sums`. Structure only raises a ratio, so of the bins the lowest axis counts.

        A correlation c between neighbours lowers an axis's ratio by 1.6·c, and raises a wide bin's variance by 2·c.
        The inverse of the ratio is near that for light smoothing, and errs on the safe side for more.
        """
        lowest, faintest = _lowest(sums[0], limited), _lowest(sums[2], limited)
        honest = [each for each in (lowest, faintest) if each.error and each.value < _FAR and not each.is_clear]
        cells = filter(None, map(Ratio.of, sums[1]))
        in_bins, in_cells = _highest_noise(sums[0], sums[2]), _highest_noise(sums[1], sums[3])
        smoothed = [ratio for ratio in cells if ratio.value < 1 and ratio.is_clear]
        return cls(
            excess=max(lowest.value if lowest.is_clear else 1.0, in_bins, in_cells),
            excess_bound=max(lowest.value + 2 * lowest.error, 1.0),
            smoothing=math.prod(1 / max(ratio.value - 2 * ratio.error, 0.1) for ratio in smoothed),
            honest_to=min((max(each.value + each.error, 1.0) for each in honest), default=None),
        )


def _lowest(sums: Floats, limited: Sequence[bool]) -> Ratio:
    ratios = filter(None, map(Ratio.of, itertools.compress(sums, limited)))
    return min(ratios, key=lambda each: each.value + each.error, default=Ratio(1.0, 0.0))


def _highest_noise(whole: Floats, fainter: Floats) -> float:
    """The highest clear ratio that an axis's fainter half bears out, or 1. Each array has the sums of every axis.

    Understated noise is as high there as in the whole. Where the whole is far higher, the axis has structure that is
    sharper than the cells were chosen for, and some of it reaches the fainter half too.
    """
    values = [1.0]
    for both, half in zip(map(Ratio.of, whole), map(Ratio.of, fainter), strict=True):
        if both and half and half.value > max(both.value / _FAR, 1) and half.departs(SIGNIFICANCE / 2):
            values += [each.value for each in (both, half) if each.is_clear]
    return max(values)


def scatter_sums(summed: Summed, optimum: Candidate, share: float) -> Floats:
    """Sums that add up over tiles: across the bins, the cells, and the fainter half of each, for each axis."""
    occupied, axes = summed.cells.occupied(), range(len(optimum))
    of_bins = [_differences(_rows_of_bins(summed.alone, optimum, axis, share)) for axis in axes]
    of_cells = [_differences(summed.cells.at(rows_of_cells(occupied, axis, LENGTH, share))) for axis in axes]
    return np.array(
        [list(map(_sums, each)) for each in (of_bins, of_cells, map(_fainter, of_bins), map(_fainter, of_cells))]
    )


def _rows_of_bins(tables: SummedAreaTables, optimum: Candidate, axis: int, share: float) -> Floats:
    """The winning bins, cut into single cells along the axis, five at a time. Of a large grid, every so many rows."""
    edges = tables.blocks([1 if other == axis else multiple for other, multiple in enumerate(optimum)])
    sizes = [len(each) - 1 for each in edges]
    if sizes[axis] < LENGTH:
        return np.empty((3, LENGTH, 0))
    thinned, stride = (
        int(np.argmax(np.where(np.arange(len(sizes)) == axis, 0, sizes))),
        math.ceil(math.prod(sizes) / (share * _MAX_BINS)),
    )
    if stride == 1 or len(sizes) == 1:
        sums = tables.sums(edges)
    else:
        kept = [edges[thinned][row : row + 2] for row in range(stride // 2 % sizes[thinned], sizes[thinned], stride)]
        sums = np.concatenate(
            [tables.sums([*edges[:thinned], row, *edges[thinned + 1 :]]) for row in kept], thinned + 1
        )
    rows = np.moveaxis(sliding_window_view(sums, LENGTH, axis + 1), -1, 1)
    return rows[:, :, functools.reduce(np.add, rows[1]) > 0]


def _differences(rows: Floats) -> Floats:
    return fourth_differences(rows.compress(rows[2].min(axis=0) > 0, axis=2))


def _fainter(differences: Floats) -> Floats:
    return differences[:, differences[3] <= np.median(differences[3])] if differences.size else differences


def _sums(differences: Floats) -> Floats:
    """Bright places would rule the sums, and they are where structure leaks in: beyond the usual, weights level off.

    A weight goes by the five cells' total alone. One that knew how the counts fell among them would bias the ratio.
    """
    seen, stated, due, _ = differences
    weights = np.divide(1.0, due + 3 * np.quantile(due, 0.8), out=0 * due, where=due > 0) if len(due) else due
    seen, stated = seen**2 * weights, stated * weights
    return np.array([len(seen), seen.sum(), stated.sum(), seen @ seen, seen @ stated, stated @ stated])
