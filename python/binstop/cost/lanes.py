"""The sweep with numba: the same differences as in `sweep`, arranged for vector instructions.

The bins of one axis, of all its multiples, are taken a few dozen at a time, one in each *lane* of a record. Once they
are there, the differences along two more axes and the terms themselves are the same arithmetic in every lane, on
memory that lies side by side. Bins go in order of position, so that neighbours share the cache, and a stretch without
exposure is passed over as a whole.

The kernel is 4D. For each bin of its axis 0 it differences the tables into a *plane*, spreads that over the lanes of
axis 3 in a *slab*, differences the slab into a *row* for each bin of axis 1, and the row for each bin of axis 2.
"""

import functools
import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from binstop.core.arrays import Floats, Ints
from binstop.cost.summed_area import Span, SummedAreaTables

_TASK_BINS = 1 << 20
_MAX_TASKS = 16
_PLANE_POINTS = 1 << 16
_LEAST_LANES = 256
_FULL_LANES_CELLS = 32
_CACHE_LINE = 64


class _Bins(NamedTuple):
    """The bins of several multiples along one axis, in order of position."""

    offsets: Ints
    """The distinct positions of all edges, as steps through a flat table."""
    bins: Ints
    """For each bin its lower and upper edge, as indices into `offsets`, and the index of its multiple."""
    multiples: int

    @classmethod
    @functools.lru_cache(maxsize=1024)
    def along(cls, span: Span, multiples: tuple[int, ...], origin: float, stride: int) -> "_Bins":
        edges = [span.edges(multiple, origin) for multiple in multiples]
        points = np.unique(np.concatenate(edges))
        indices = [points.searchsorted(each) for each in edges]
        columns = [(each[:-1], each[1:], np.full(len(each) - 1, owner)) for owner, each in enumerate(indices)]
        bins = np.concatenate([np.stack(each, axis=1, dtype=np.int32) for each in columns])
        return cls(points * stride, bins[np.argsort(bins[:, 0], kind="stable")], len(multiples))

    def split(self, count: int) -> list["_Bins"]:
        """Parts of `count` bins, each with only the offsets that it spans."""
        if len(self.bins) <= count:
            return [self]
        parts = (self.bins[first : first + count] for first in range(0, len(self.bins), count))
        return [
            _Bins(self.offsets[low : part[:, 1].max() + 1], part - np.array([low, low, 0], np.int32), self.multiples)
            for part in parts
            for low in [part[0, 0]]
        ]

    def with_border(self) -> Ints:
        """The offsets, with -1 at the tables' zero border."""
        return self.offsets if self.offsets[0] else np.concatenate([[-1], self.offsets[1:]])


_PADDING = _Bins(np.array([-1, 0]), np.array([[0, 1, 0]], np.int32), 1)
"""An axis that the tables do not have."""


def plan_lanes(
    tables: SummedAreaTables, multiples: Sequence[tuple[int, ...]], origin: float, kernels: ModuleType
) -> list[Callable[[], Floats]]:
    """Tasks whose terms add up to those of every combination of the multiples, at one origin."""
    order = _order(tables.spans)
    *others, last = axes = [_Bins.along(tables.spans[i], multiples[i], origin, tables.strides[i]) for i in order]
    count = math.prod(len(axis.bins) for axis in axes)
    if not count:
        return []
    first, second, third = *others[:1], *[_PADDING] * (4 - len(axes)), *others[1:]
    fitting = _PLANE_POINTS // (len(second.offsets) * len(third.offsets))
    stretches = last.split(max(fitting // _LEAST_LANES, 1) * _LEAST_LANES)
    pieces = min(math.ceil(count / _TASK_BINS), _MAX_TASKS)
    return [
        functools.partial(_sweep, tables, (part, second, third, stretch), order, kernels)
        for part in first.split(math.ceil(len(first.bins) / math.ceil(pieces / len(stretches))))
        for stretch in stretches
    ]


def _order(spans: Sequence[Span]) -> list[int]:
    """The tables' axes as the kernel takes them.

    The lanes get the last axis, whose cells lie side by side, unless it is too short to fill them. The rest go from
    long to short, which keeps the buffers small.
    """
    lengths = [span.stop - span.first for span in spans]
    order = sorted(range(len(spans)), key=lambda axis: -lengths[axis])
    last = len(spans) - 1 if lengths[-1] >= min(max(lengths) / 2, _FULL_LANES_CELLS) else order[0]
    return [*(axis for axis in order if axis != last), last]


def _sweep(tables: SummedAreaTables, axes: Sequence[_Bins], order: Sequence[int], kernels: ModuleType) -> Floats:
    first, second, third, last = axes
    terms = np.zeros((*(axis.multiples for axis in axes), 2))
    ring = int((second.bins[:, 1] - second.bins[:, 0]).max()) + 1
    kernels.sweep(
        tables.values.reshape(3, -1),
        (first.with_border(), second.with_border(), third.with_border(), last.offsets),
        tuple(axis.bins for axis in axes),
        np.empty((len(second.offsets), len(third.offsets), len(last.offsets), 3)),
        _aligned_zeros(ring + 2, len(third.offsets), kernels.SUMS),
        _aligned_zeros(second.multiples, third.multiples, kernels.TERMS),
        terms,
    )
    terms = terms.reshape(*(axis.multiples for axis in axes if axis is not _PADDING), 2)
    return terms.transpose(-1, *map(order.index, range(len(order))))


def _aligned_zeros(rows: int, columns: int, dtype: np.dtype[np.void]) -> NDArray[Any]:
    """A vector that straddles two cache lines takes twice as long to load."""
    memory = np.zeros(rows * columns * dtype.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray((rows, columns), dtype, memory, -memory.ctypes.data % _CACHE_LINE)
