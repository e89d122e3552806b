"""Checks on which parts of the region were measured."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.histogram.histogram import Histogram
from binstop.verdict.checks.check import Check

_BLOCK_WIDTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 1024, 4096)
_FAINT_COUNTS = (7, 200)
"""Blocks are compared from where an empty one is a surprise, up to where the faint ones hold plenty."""
_DIM_SHARE = 0.005
_UNEVEN = 0.05
_COVERAGE_BLOCK = 7
_GROWTH = 0.1
"""Coverage is growing if it rose by this fraction of the rise in counts. In a first pass the two rise alike."""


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


def no_normalization(histogram: Histogram, cells: Cells, tables: SummedAreaTables, cost: str) -> Check | None:
    """Evenly measured data have a level floor, their background, under any structure."""
    if histogram.exposure is not None and histogram.is_normalized:  # The paper's cost ignores the exposure.
        uneven = cost == "paper" and not np.ptp(histogram.exposure) <= _UNEVEN * histogram.exposure.max()
    else:
        uneven = cells.measured < (1 - _UNEVEN) * math.prod(cells.shape) or _has_dim_blocks(cells, tables)
    if uneven:
        return Check(
            "no_normalization",
            "No normalisation is in use, and parts of the region are empty or fainter than the rest. The edges of the "
            "detector coverage then pass for structure, and make the bins too fine. Give MDNorm's normalisation with "
            "the data, or choose a region that was measured evenly.",
        )
    return None


def _has_dim_blocks(cells: Cells, tables: SummedAreaTables) -> bool:
    for width in _BLOCK_WIDTHS:
        edges = tables.blocks([width] * len(cells.shape))
        blocks = math.prod(len(each) - 1 for each in edges)
        if blocks < 4:
            break
        if blocks > max(cells.counts, 1e3) or blocks > 2e6:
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


def measure_coverage(cells: Cells, tables: SummedAreaTables, normalized: bool) -> Coverage:
    fixed = not any(axis.reach for axis in cells.axes)
    if normalized:
        return Coverage(cells.measured, 0, fixed and cells.measured == math.prod(cells.shape))
    # The blocks are anchored at 0, so that they stay the same when the grid grows.
    firsts = [-axis.first_cell % _COVERAGE_BLOCK for axis in cells.axes]
    edges = [
        np.unique(np.r_[0, first:size:_COVERAGE_BLOCK, size]) for first, size in zip(firsts, cells.shape, strict=True)
    ]
    counts, _ = _block_counts(tables, edges)
    extent = int(np.count_nonzero(counts))
    rare = int(np.count_nonzero((counts != 0) & (counts < 2.5)))
    return Coverage(extent, rare, fixed and extent == math.prod(len(each) - 1 for each in edges))


def coverage_growing(now: Coverage, earlier_extent: int | None, earlier_share: float) -> Check | None:
    """Compare with the extent when there were `earlier_share` of today's counts; None at the first evaluation."""
    if earlier_extent is None:
        if now.complete:
            return None
        seen = "This is the first evaluation, so nothing shows yet that the scan has stopped opening new regions."
    else:
        new_share = 1 - earlier_share
        by_chance = now.rare * new_share
        if now.extent - earlier_extent <= _GROWTH * new_share * now.extent + by_chance + 3 * math.sqrt(by_chance):
            return None
        seen = f"The latest data opened new regions: {1 - earlier_extent / now.extent:.1%} of the coverage is new."
    return Check(
        "coverage_growing",
        f"{seen} A rotation scan is not finished because its first wedge is well counted. "
        "Give the scan's angles with --planned-angles, and it can stop once they are in; or, if they are all done, "
        "accept this check.",
    )
