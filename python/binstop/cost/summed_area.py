"""Summed-area tables: the sum over any box of cells from its corners."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from binstop.core.arrays import Floats, Ints, Scratch, slabs
from binstop.cost.cells import Cells


def bin_edges(size: int, multiple: int, origin: float = 0.0) -> Ints:
    """Edges in cells: 0, then `floor(origin · multiple)`, then every `multiple` cells, then the end of the axis."""
    return np.concatenate([[0], np.arange(int(origin * multiple) or multiple, size, multiple), [size]])


class SummedAreaTables:
    """Running sums of signal, variance and exposure along every axis, behind a border of zeros.

    Differences of an ordinary floating-point table leave residue in empty bins, and K²/N turns residue into
    anything. So each cell is first rounded to a whole multiple of 2⁻⁵² of its table's total (rounded up to a power of
    two). Every sum and difference is then exact, and an empty bin is exactly 0.
    """

    def __init__(self, cells: Cells) -> None:
        self.shape = cells.shape
        self.values: Floats = np.zeros((3, *(size + 1 for size in self.shape)))
        self._strides = [stride // self.values.itemsize for stride in self.values.strides[1:]]
        inner = self.values[(slice(None), *[slice(1, None)] * len(self.shape))]
        totals = np.zeros(3)
        for rows in slabs(self.shape):
            inner[:, rows] = slab = cells.read(rows)
            totals += np.abs(slab, out=slab).reshape(3, -1).sum(axis=1)

        for table, total in zip(self.values, totals, strict=True):
            quantum = math.ldexp(1.0, math.frexp(total)[1] - 52)
            for rows in slabs(table.shape):
                slab = table[rows]
                slab /= quantum
                np.rint(slab, out=slab)
                slab *= quantum
                for axis in range(slab.ndim):
                    if slab.shape[axis] > 1:
                        np.cumsum(slab, axis=axis, out=slab)
                if rows.start:
                    slab += table[rows.start - 1]

    @property
    def totals(self) -> list[float]:
        """The signal, variance and exposure of the whole grid."""
        return [float(table.flat[-1]) for table in self.values]

    def corners(self, points: Sequence[Ints], scratch: Scratch) -> Floats:
        """The three tables at every combination of these positions."""
        *leading, last = (each * stride for each, stride in zip(points, self._strides, strict=True))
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

        def across(flat: Ints | int, axis: int) -> Floats:
            if axis == len(self.shape):
                return self.values.reshape(3, -1).take(flat, axis=1)
            stride = self._strides[axis]
            return across(flat + upper[axis] * stride, axis + 1) - across(flat + lower[axis] * stride, axis + 1)

        return across(0, 0)

    def blocks(self, multiples: Sequence[int], origin: float = 0.0) -> list[Ints]:
        """The edges of bins that are this many cells wide."""
        return [bin_edges(size, multiple, origin) for size, multiple in zip(self.shape, multiples, strict=True)]
