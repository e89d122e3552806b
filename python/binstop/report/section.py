"""Choose where to slice a histogram, and cut out no more than that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import coarsen, rates
from binstop.verdict.result import Result

_MOST_CELLS, _FEWEST_BINS = 400, 8
"""Along an axis that is shown. More cells than pixels would average the fine binning away."""
_SAMPLED_CELLS, _SAMPLED_POSITIONS = 1 << 18, 1 << 12


@dataclass(frozen=True)
class Section:
    """One place at two binnings. On the axes not shown, each is one of its own bins thick."""

    shown: tuple[int, ...]
    """The indices in the grid of the horizontal axis and, if there is one, of the vertical one."""
    fine: Histogram
    optimal: Histogram


def cut_section(result: Result, histogram: Histogram) -> Section:
    free = [index for index, axis in enumerate(histogram.axes) if axis.size > 1]
    multiples = dict.fromkeys(range(len(histogram.axes)), 1) | dict(zip(free, result.multiples, strict=True))
    shown = _shown_axes(histogram, {index: multiples[index] for index in free})
    cells = [range(size) for size in histogram.shape]
    bins = cells.copy()
    for index in sorted(free, key=shown.__contains__):
        multiple, whole = multiples[index], cells[index]
        count = max(_MOST_CELLS // multiple, _FEWEST_BINS) if index in shown else 1
        if index in shown and count * multiple >= len(whole):
            continue
        centre = _clearest_cell(histogram, cells, index)
        first = max(min(centre // multiple - count // 2, math.ceil(len(whole) / multiple) - count), 0)
        bins[index] = whole[first * multiple : (first + count) * multiple]
        cells[index] = bins[index] if index in shown else range(centre, centre + 1)
    thickness = [min(multiples[index], len(window)) for index, window in enumerate(bins)]
    return Section(shown, _crop(histogram, cells), coarsen(_crop(histogram, bins), thickness))


def _shown_axes(histogram: Histogram, multiples: dict[int, int]) -> tuple[int, ...]:
    """Energy, upward, and the axes with the most optimal bins, which have the most to show."""
    is_energy = [axis.dimension.is_energy for axis in histogram.axes]
    ranked = sorted(multiples, key=lambda index: (not is_energy[index], -histogram.shape[index] / multiples[index]))
    return tuple(sorted(ranked[:2], key=lambda index: (is_energy[index], index)))


def _clearest_cell(histogram: Histogram, windows: Sequence[range], axis: int) -> int:
    """Where on this axis a sample of the cells has the largest sum of signal over error.

    That sum grows with the area measured and with the root of the counts, so one bright spot does not decide it.
    """
    along = _thinned(windows[axis], _SAMPLED_POSITIONS)
    others = tuple(index for index, window in enumerate(windows) if index != axis and len(window) > 1)
    across = (_SAMPLED_CELLS / len(along)) ** (1 / max(len(others), 1))
    sample = [along if index == axis else _thinned(window, across) for index, window in enumerate(windows)]
    rate, variance = rates(_crop(histogram, sample))
    clarity = np.divide(np.abs(rate), np.sqrt(variance), out=np.zeros(rate.shape), where=variance > 0)
    measured = np.isfinite(rate)
    return along[np.lexsort([values.sum(axis=others).ravel() for values in (measured, clarity)])[-1]]


def _thinned(window: range, most: float) -> range:
    return window[:: math.ceil(len(window) / most)]


def _crop(histogram: Histogram, windows: Sequence[range]) -> Histogram:
    axes = [
        replace(axis, start=axis.edge(window.start), step=axis.step * window.step, size=len(window))
        for axis, window in zip(histogram.axes, windows, strict=True)
    ]
    where = tuple(slice(window.start, window.stop, window.step) for window in windows)
    return Histogram(axes, *(array[where] for array in histogram.arrays), copy=False)
