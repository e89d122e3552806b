"""Sum V/N and K²/N over the bins of many candidates at once.

Candidates that agree on the first axes share the differences along those axes, so all 10,000 candidates of a 4D grid
cost about as much as 74 passes over it. A single candidate is the same sweep with one multiple on each axis.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints, Scratch
from binstop.cost.summed_area import Span, SummedAreaTables

_BLOCK_BINS = 1 << 16
_TASK_BINS = 1 << 17
_MAX_TASKS = 16
_SHORT_ROW = 256
"""Up to so many bins, a product with a matrix adds up a row faster than `reduceat` does."""


class Cuts(NamedTuple):
    """The bins of several multiples along one axis, laid end to end."""

    points: Ints
    """The distinct positions of all edges, in cells."""
    edges: Ints
    """The edges of each multiple in turn, as indices into `points`."""
    owners: Ints
    """For each gap between `edges`, twice the index of its multiple; odd for the joint between two multiples."""
    multiples: int

    @classmethod
    @functools.lru_cache(maxsize=1024)
    def along(cls, span: Span, multiples: tuple[int, ...], origin: float) -> "Cuts":
        edges = [span.edges(multiple, origin) for multiple in multiples]
        points, indices = np.unique(np.concatenate(edges), return_inverse=True)
        lengths = [length for each in edges for length in (len(each) - 1, 1)][:-1]
        return cls(points, indices, np.repeat(np.arange(len(lengths)), lengths), len(edges))

    def part(self, first: int, count: int) -> "Cuts":
        return self._replace(edges=self.edges[first : first + count + 1], owners=self.owners[first : first + count])

    def split(self, count: int) -> list["Cuts"]:
        return [self.part(first, count) for first in range(0, len(self.owners), count)]


def _count_bins(cuts: Sequence[Cuts]) -> int:
    return math.prod(len(axis.owners) for axis in cuts)


def plan_sweep(
    tables: SummedAreaTables, multiples: Sequence[tuple[int, ...]], origin: float, scratch: Scratch
) -> list[Callable[[], Floats]]:
    """Tasks whose terms add up to those of every combination of the multiples, at one origin."""
    first, *others = cuts = [Cuts.along(*axis, origin) for axis in zip(tables.spans, multiples, strict=True)]
    if not _count_bins(cuts):
        return []
    pieces = min(math.ceil(_count_bins(cuts) / _TASK_BINS), _MAX_TASKS)
    parts = first.split(math.ceil(len(first.owners) / pieces))
    return [functools.partial(_sweep, tables, [part, *others], scratch) for part in parts]


def _sweep(tables: SummedAreaTables, cuts: Sequence[Cuts], scratch: Scratch) -> Floats:
    """Noise and power, stacked, for every combination of the multiples in `cuts`."""
    first, *others = cuts
    terms = np.zeros((2, *(axis.multiples for axis in cuts)))
    for block in first.split(max(1, _BLOCK_BINS // _count_bins(others))):
        corners = tables.corners([block.points[block.edges], *(axis.points for axis in others)], scratch)
        _collect(terms, _descend(_difference(corners, 1, scratch), others, 2, scratch), block.owners, 1)
    return terms


def _descend(sums: Floats, cuts: Sequence[Cuts], axis: int, scratch: Scratch) -> Floats:
    """The terms of `sums`, which hold bins before `axis` and running sums from there on."""
    if not cuts:
        signal, variance, exposure = sums
        np.copyto(exposure, np.inf, where=np.less_equal(exposure, 0, out=scratch("empty", exposure.shape, bool)))
        np.reciprocal(exposure, out=exposure)
        signal *= signal
        signal *= exposure
        variance *= exposure
        return sums[1::-1]
    first, *others = cuts
    terms = np.zeros((2, *sums.shape[1:axis], *(each.multiples for each in cuts)))
    for block in first.split(max(1, 2 * _BLOCK_BINS // (math.prod(sums.shape[1:axis]) * _count_bins(others)))):
        at_edges = sums
        if first.multiples > 1 or len(block.edges) < sums.shape[axis]:
            at_edges = scratch("edges", _resized(sums, axis, len(block.edges)))
            sums.take(block.edges, axis, out=at_edges, mode="clip")  # The default mode buffers its output.
        bins = _difference(at_edges, axis, scratch) if others else _last_difference(at_edges, scratch)
        _collect(terms, _descend(bins, others, axis + 1, scratch), block.owners, axis)
    return terms


def _difference(values: Floats, axis: int, scratch: Scratch) -> Floats:
    before = (slice(None),) * axis
    out = scratch(f"difference {axis}", _resized(values, axis, values.shape[axis] - 1))
    return np.subtract(values[(*before, slice(1, None))], values[(*before, slice(-1))], out=out)


def _last_difference(values: Floats, scratch: Scratch) -> Floats:
    """In one pass over all rows, which are short. Each then ends in a value that belongs to no bin."""
    flat, out = values.reshape(-1), scratch("last difference", (values.size,))
    np.subtract(flat[1:], flat[:-1], out=out[:-1])
    out[-1] = 0.0
    return out.reshape(values.shape)


def _resized(values: Floats, axis: int, size: int) -> tuple[int, ...]:
    return (*values.shape[:axis], size, *values.shape[axis + 1 :])


def _collect(terms: Floats, per_bin: Floats, owners: Ints, axis: int) -> None:
    """Add the bins along `axis` to the multiples that they belong to."""
    per_bin = per_bin[(slice(None),) * axis + (slice(len(owners)),)]  # Without what `_last_difference` adds.
    if axis == per_bin.ndim - 1 and len(owners) <= _SHORT_ROW:
        terms += per_bin @ np.equal.outer(owners, 2 * np.arange(terms.shape[-1])).astype(float)
        return
    present, firsts = np.unique(owners, return_index=True)
    real = present % 2 == 0
    totals = np.add.reduceat(per_bin, firsts, axis=axis).compress(real, axis=axis)
    terms[(slice(None),) * axis + (present[real] // 2,)] += totals
