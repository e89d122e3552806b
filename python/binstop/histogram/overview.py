"""A histogram small enough to look at, of a grid of any size."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binstop.core.arrays import Floats, Window
from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import coarsen, summable
from binstop.histogram.tiled import Store, Tiled

_CELLS = 2e6
_PART_CELLS = 4e6


def overview(data: Tiled) -> Histogram:
    """In whole multiples of the cells, the same on every axis that is long enough. It reads all the data once."""
    multiple = 1
    while math.prod(-(-size // multiple) for size in data.shape) > _CELLS:
        multiple += 1 + multiple // 16
    multiples = [max(min(multiple, size // 2), 1) for size in data.shape]
    return coarsened(data, multiples)


def coarsened(data: Tiled, multiples: Sequence[int]) -> Histogram:
    """`coarsen`, one part at a time."""
    sides = [m * max(round(_PART_CELLS ** (1 / len(data.free_axes)) / m), 1) for m in multiples]
    ranges = [
        [slice(first, min(first + side, size)) for first in range(0, size, side)]
        for size, side in zip(data.shape, sides, strict=True)
    ]
    windows = [window for window in itertools.product(*ranges) if not data.has_exposure or data.store.holds(window)]
    axes = [axis.coarsened(m) for axis, m in zip(data.axes, multiples, strict=True)]
    sums = np.zeros((3, *(axis.size for axis in axes)))
    for window, part in zip(windows, data.recall(functools.partial(_coarse, multiples), windows), strict=True):
        corner = [each.start // m for each, m in zip(window, multiples, strict=True)]
        sums[(slice(None), *(slice(at, at + size) for at, size in zip(corner, part.shape[1:], strict=True)))] = part
    provenance = data.provenance if data.has_exposure else replace(data.provenance, exposure="assumed")
    return Histogram(axes, *sums, provenance=provenance, copy=False)


def _coarse(multiples: Sequence[int], store: Store, window: Window) -> Floats:
    return np.array(coarsen(summable(store.part(window)), multiples).arrays)
