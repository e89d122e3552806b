"""Choose where to slice a histogram, and cut out no more than that."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binstop.core.arrays import Floats, Window
from binstop.grid.axis import free_indices
from binstop.histogram.histogram import Gridded, Histogram
from binstop.histogram.overview import overview
from binstop.histogram.rebinning import coarsen, rates
from binstop.histogram.tiled import Binned, Tiled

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


class Viewer:
    """Data of any size, to look at: corrected for their flaws, and read whole at most once."""

    def __init__(self, data: Binned) -> None:
        self.data = data.corrected() if isinstance(data, Histogram) else data

    @functools.cached_property
    def whole(self) -> Histogram:
        """Coarsened, if it is large."""
        return overview(Tiled.of(self.data))

    def section(self, multiples: Sequence[int], within: Window | None = None) -> Section:
        """Through a well-measured place of the grid, or of a window. `multiples` are those of a result."""
        shape = self.data.shape
        free = dict(zip(free_indices(self.data.axes), multiples, strict=True))
        shown = _shown_axes(self.data, free)
        search = [range(size)[part] for size, part in zip(shape, within or [slice(None)] * len(shape), strict=True)]
        bins = [range(size) for size in shape]
        cells = bins.copy()
        for index in sorted(free, key=shown.__contains__):
            multiple, whole = free[index], bins[index]
            count = max(_MOST_CELLS // multiple, _FEWEST_BINS) if index in shown else 1
            if index in shown and count * multiple >= len(whole):
                continue
            centre = self._clearest(search, index)
            first = max(min(centre // multiple - count // 2, math.ceil(len(whole) / multiple) - count), 0)
            bins[index] = whole[first * multiple : (first + count) * multiple]
            search[index] = cells[index] = bins[index] if index in shown else range(centre, centre + 1)
        box = self.data.part(tuple(slice(each.start, each.stop) for each in bins))
        thin = [range(own.start - b.start, own.stop - b.start) for own, b in zip(cells, bins, strict=True)]
        thickness = [min(free.get(index, 1), len(window)) for index, window in enumerate(bins)]
        return Section(shown, _crop(box, thin), coarsen(box, thickness))

    def _clearest(self, windows: Sequence[range], axis: int) -> int:
        if isinstance(self.data, Histogram):
            return _clearest_cell(self.data, windows, axis)
        ratios = [round(coarse.step / fine.step) for coarse, fine in zip(self.whole.axes, self.data.axes, strict=True)]
        coarse = [range(w.start // ratio, -(-w.stop // ratio)) for w, ratio in zip(windows, ratios, strict=True)]
        middle = _clearest_cell(self.whole, coarse, axis) * ratios[axis] + ratios[axis] // 2
        return min(max(middle, windows[axis].start), windows[axis].stop - 1)


def rate_of(part: Histogram, shown: Sequence[int]) -> Floats:
    """With the axes shown, in their order. The part must be one cell thick on the others."""
    rate = np.moveaxis(rates(part)[0], shown, range(len(shown)))
    return rate.reshape(rate.shape[: len(shown)])


def _shown_axes(histogram: Gridded, multiples: dict[int, int]) -> tuple[int, ...]:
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
