"""Summed-area tables: the sum over any box of cells from its corners."""

import copy
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats, Ints, Scratch, slabs

_COMPILED_FROM_CELLS = 500_000
_LONG_RUN = 8
_LARGE_LAYER = 512


class Span(NamedTuple):
    """Which bins of an axis are summed: those whose first cell is in [first, stop). All in the tables' own cells.

    The whole axis runs from `start` to `end`, which for a tile lie outside its tables. A tile of n cells at offset o
    of an axis of size s is `Span(0, n, -o, s - o)`, and its tables need a margin of the largest multiple less one.
    The tiles' terms then add up to those of the whole grid. A box that is judged alone is `Span(a, b, a, b)`.
    """

    first: int
    stop: int
    start: int
    end: int

    @classmethod
    def whole(cls, size: int) -> "Span":
        return cls(0, size, 0, size)

    def edges(self, multiple: int, origin: float = 0.0) -> Ints:
        """The edges of those bins, or a single edge if there is none.

        The whole axis is cut at its start, `floor(origin · multiple)` cells on, every `multiple` cells from there, and
        at its end.
        """
        phase = self.start + int(origin * multiple)
        lowest, highest = (
            at if at == self.start else min(at + (phase - at) % multiple, self.end) for at in (self.first, self.stop)
        )
        if lowest >= highest:
            return np.array([self.first])
        edges = np.arange(lowest - (lowest - phase) % multiple, highest + multiple, multiple)
        edges[0], edges[-1] = lowest, highest
        return edges


class Readable(Protocol):
    """What tables are built from."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, rows: slice) -> Floats:
        """Signal, variance and exposure, stacked, of these rows of the first axis."""


class SummedAreaTables:
    """Running sums of signal, variance and exposure along every axis, behind a border of zeros.

    Differences of an ordinary floating-point table leave residue in empty bins, and K²/N turns residue into
    anything. So each cell is first rounded to a whole multiple of 2⁻⁵² of its table's total (rounded up to a power of
    two). Every sum and difference is then exact, and an empty bin is exactly 0.

    Attributes
    ----------
    spans
        For each axis, the bins that `blocks` and the exposure cost take. By default, all.
    strides
        For each axis, the step from one cell to the next in a flat table.
    """

    def __init__(self, cells: Readable, spans: Sequence[Span] | None = None) -> None:
        self.shape = cells.shape
        self.spans = tuple(map(Span.whole, self.shape) if spans is None else spans)
        self.values: Floats = np.zeros((3, *(size + 1 for size in self.shape)))
        self.strides = [stride // self.values.itemsize for stride in self.values.strides[1:]]
        inner = self.values[(slice(None), *[slice(1, None)] * len(self.shape))]
        totals = np.zeros(3)
        for rows in slabs(self.shape):
            slab = cells.read(rows)
            if slab.any():
                inner[:, rows] = slab
                totals += np.abs(slab, out=slab).reshape(3, -1).sum(axis=1)

        is_large = (
            len(self.shape) == 4 and math.prod(span.end - span.start for span in self.spans) >= _COMPILED_FROM_CELLS
        )
        kernels = accelerator.kernels("cost") if is_large else None
        for table, total in zip(self.values, totals, strict=True):
            if total:
                (kernels.accumulate if kernels else _accumulate)(table, math.ldexp(1.0, math.frexp(total)[1] - 52))

    def within(self, spans: Sequence[Span]) -> "SummedAreaTables":
        """A view of the same values with other spans."""
        view = copy.copy(self)
        view.spans = tuple(spans)
        return view

    @property
    def totals(self) -> list[float]:
        """The signal, variance and exposure of all cells in the tables, whatever the spans."""
        return [float(table.flat[-1]) for table in self.values]

    def has_exposure(self, widest: Sequence[int]) -> bool:
        """Whether any was measured where the spans' bins can reach, if they are at most this many cells wide."""
        box = [
            (span.first, min(span.stop + width - 1, span.end)) for span, width in zip(self.spans, widest, strict=True)
        ]
        if any(low < 0 or high > size for (low, high), size in zip(box, self.shape, strict=True)):
            raise ValueError(f"Bins of {widest} cells in {self.spans} reach beyond tables of {self.shape} cells.")
        if any(low >= high for low, high in box):
            return False
        corners = self.values[2][tuple(slice(low, high + 1, high - low) for low, high in box)]
        for _ in box:
            corners = corners[1] - corners[0]
        return bool(corners)

    def corners(self, points: Sequence[Ints], scratch: Scratch) -> Floats:
        """The three tables at every combination of these positions."""
        *leading, last = (each * stride for each, stride in zip(points, self.strides, strict=True))
        shape = tuple(map(len, points))
        rows = functools.reduce(np.add.outer, leading, np.array(0))
        flat = np.add.outer(rows, last, out=scratch("flat", shape, np.int64))
        return self.values.reshape(3, -1).take(flat, axis=1, out=scratch("corners", (3, *shape)), mode="clip")

    def sums(self, edges: Sequence[Ints]) -> Floats:
        """Signal, variance and exposure, stacked, of the bins between these edges."""
        sums = self.corners(edges, Scratch())
        for axis in range(1, sums.ndim):
            sums = np.diff(sums, axis=axis)
        return sums

    def sums_in_slabs(self, edges: Sequence[Ints]) -> Iterator[tuple[slice, Floats]]:
        """The same a few rows at a time, each with its bins on the first axis."""
        for rows in slabs(tuple(len(axis) - 1 for axis in edges)):
            yield rows, self.sums([edges[0][rows.start : rows.stop + 1], *edges[1:]])

    def boxes(self, lower: Sequence[Ints], upper: Sequence[Ints]) -> Floats:
        """Signal, variance and exposure, stacked, of separate boxes, given by their edges on each axis."""
        flat = np.zeros(len(lower[0]), np.int64)
        for low, high, stride in zip(lower, upper, self.strides, strict=True):
            flat = np.stack([flat + low * stride, flat + high * stride])
        sums = self.values.reshape(3, -1).take(flat, axis=1)
        for _ in self.strides:
            sums = sums[:, 1] - sums[:, 0]
        return sums

    def blocks(self, multiples: Sequence[int], origin: float = 0.0) -> list[Ints]:
        """The edges of the spans' bins that are this many cells wide."""
        return [span.edges(multiple, origin) for span, multiple in zip(self.spans, multiples, strict=True)]


def _accumulate(table: Floats, quantum: float) -> None:
    """Round the cells to whole quanta, and turn them into running sums along every axis."""
    for rows in slabs(table.shape):
        slab = table[rows]
        if slab.any():
            slab /= quantum
            np.rint(slab, out=slab)
            slab *= quantum
            for axis in range(slab.ndim):
                _run_along(slab, axis)
        if rows.start:
            slab += table[rows.start - 1]


def _run_along(values: Floats, axis: int) -> None:
    """`cumsum` in place. Where layers are large and lie in long runs, adding them one by one is far quicker."""
    if math.prod(values.shape[axis + 1 :]) < _LONG_RUN or values.size < _LARGE_LAYER * values.shape[axis]:
        np.cumsum(values, axis=axis, out=values)
    else:
        for before, layer in itertools.pairwise(np.moveaxis(values, axis, 0)):
            layer += before
