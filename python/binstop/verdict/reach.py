"""How much of reciprocal space the runs have exposed, where binstop chooses the limits.

Automatic limits creep outwards as rare events come in. That opens nothing which the runs had not exposed before, so
the exposure is counted in blocks that stay where they are, and reach well past the limits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binstop.grid.axis import Axis
from binstop.runs.exposure import Exposure
from binstop.verdict.checks.coverage import Coverage

_BLOCK = 4
_PAST_LIMITS = 3 * _BLOCK
_BLOCKS_AT_ONCE = 10_000_000


def traced_coverage(grid: Sequence[Axis], tracing: Exposure) -> Coverage:
    first, *others = blocks = list(map(_in_blocks, grid))
    rows, exposed = max(1, _BLOCKS_AT_ONCE // math.prod(axis.size for axis in others)), 0
    for row in range(0, first.size, rows):
        part = replace(first, start=first.edge(row), size=min(rows, first.size - row))
        exposed += int(np.count_nonzero(tracing.on([part, *others])))
    cells = round(math.prod(block.step / axis.step for axis, block in zip(grid, blocks, strict=True)))
    return Coverage(exposed * cells, 0, False)


def _in_blocks(axis: Axis) -> Axis:
    if not axis.reach:
        return axis.coarsened(min(_BLOCK, axis.size))
    below = axis.first_cell % _BLOCK + _PAST_LIMITS
    return replace(axis, start=axis.edge(-below), size=below + axis.size + _PAST_LIMITS).coarsened(_BLOCK)
