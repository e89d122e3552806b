"""Which parts of the region were measured."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.cost.census import Census
from binstop.cost.summed_area import SummedAreaTables
from binstop.grid.axis import Axis
from binstop.runs.exposure import Exposure

_BLOCK_WIDTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 1024, 4096)
_FAINT_COUNTS = (7, 200)
"""Blocks are compared from where an empty one is a surprise, up to where the faint ones hold plenty."""
_DIM_SHARE = 0.005
_UNEVEN = 0.05
_COUNTED_BLOCK, _TRACED_BLOCK = 7, 4
"""In cells."""
_PAST_LIMITS = 3 * _TRACED_BLOCK
_BLOCKS_AT_ONCE = 10_000_000


class Coverage(NamedTuple):
    """How much of the region has been measured."""

    extent: int
    """Cells with exposure; or, where there is no exposure, blocks of cells with counts."""
    rare: int
    """Blocks that hold so few counts that they may have been empty a moment ago by chance."""
    complete: bool
    """Whether nothing is left to open."""


def _block_counts(tables: SummedAreaTables, edges: Sequence[Ints]) -> tuple[Floats, Floats]:
    """The signal, in units of the typical event, and the exposure of each block that has any."""
    signal, _, exposure = np.concatenate([sums.reshape(3, -1) for _, sums in tables.sums_in_slabs(edges)], axis=1)
    total_signal, total_variance, _ = tables.totals
    events_per_signal = total_signal / total_variance if total_signal > 0 else 0.0
    return signal[exposure > 0] * events_per_signal, exposure[exposure > 0]


def is_uneven(census: Census, tables: SummedAreaTables, counts: float) -> bool:
    """For data without an exposure. Evenly measured data have a level floor, their background, under any structure."""
    return census.measured < (1 - _UNEVEN) * math.prod(census.shape) or _has_dim_blocks(tables, counts)


def exposure_varies(census: Census) -> bool:
    exposures = np.concatenate(census.exposures)
    return census.measured < math.prod(census.shape) or bool(np.ptp(exposures) > _UNEVEN * exposures.max())


def _has_dim_blocks(tables: SummedAreaTables, total_counts: float) -> bool:
    for width in _BLOCK_WIDTHS:
        edges = tables.blocks([width] * len(tables.shape))
        blocks = math.prod(len(each) - 1 for each in edges)
        if blocks < 4:
            break
        if blocks > max(total_counts, 1e3) or blocks > 2e6:
            continue
        counts, exposure = _block_counts(tables, edges)
        if not np.any(counts > 0):
            break
        expected = exposure * np.quantile((counts / exposure)[counts > 0], 0.25)
        dim = (expected >= _FAINT_COUNTS[0]) & (counts <= np.maximum(expected - 3.5 * np.sqrt(expected), 0))
        if dim.mean() > _DIM_SHARE:
            return True
        if expected.max() >= _FAINT_COUNTS[1]:
            break
    return False


def exposed_coverage(axes: Sequence[Axis], census: Census) -> Coverage:
    return Coverage(
        census.measured, 0, not any(axis.reach for axis in axes) and census.measured == math.prod(census.shape)
    )


def counted_coverage(axes: Sequence[Axis], tables: SummedAreaTables) -> Coverage:
    """For data without an exposure. The blocks are anchored at 0, so that they stay the same when the grid grows."""
    edges = [
        np.unique(np.r_[0, -axis.first_cell % _COUNTED_BLOCK : axis.size : _COUNTED_BLOCK, axis.size]) for axis in axes
    ]
    counts, _ = _block_counts(tables, edges)
    extent, rare = int(np.count_nonzero(counts)), int(np.count_nonzero((counts != 0) & (counts < 2.5)))
    return Coverage(
        extent, rare, not any(axis.reach for axis in axes) and extent == math.prod(len(each) - 1 for each in edges)
    )


def traced_coverage(grid: Sequence[Axis], tracing: Exposure) -> Coverage:
    """Where binstop chooses the limits, they creep outwards as rare events come in.

    That opens nothing which the runs had not exposed before, so the exposure is counted in blocks that stay where they
    are, and reach well past the limits.
    """
    first, *others = blocks = list(map(_in_blocks, grid))
    rows, exposed = max(1, _BLOCKS_AT_ONCE // math.prod(axis.size for axis in others)), 0
    for row in range(0, first.size, rows):
        part = replace(first, start=first.edge(row), size=min(rows, first.size - row))
        exposed += int(np.count_nonzero(tracing.on([part, *others])))
    cells = round(math.prod(block.step / axis.step for axis, block in zip(grid, blocks, strict=True)))
    return Coverage(exposed * cells, 0, False)


def _in_blocks(axis: Axis) -> Axis:
    if not axis.reach:
        return axis.coarsened(min(_TRACED_BLOCK, axis.size))
    below = axis.first_cell % _TRACED_BLOCK + _PAST_LIMITS
    return replace(axis, start=axis.edge(-below), size=below + axis.size + _PAST_LIMITS).coarsened(_TRACED_BLOCK)
