"""How large a job may be. Each limit is tested before anything is allocated."""

import math
from collections.abc import Sequence

from binstop.core import memory
from binstop.core.errors import InputError

MAX_DIMENSIONS = 4
MAX_CELLS = 5e10
MAX_AXIS_CELLS = 1e7
"""For a grid that is worked through in tiles."""
MAX_CANDIDATES = 2_000_000
BYTES_PER_CELL = 64
MAGNITUDE = 1e50
"""No limit, step or option is larger than this, or smaller than its inverse, so that their products stay finite."""

_SHRINK = "Narrow the region (min,step,max), take larger steps, or integrate an axis (min,max)."


def require_memory(shape: Sequence[int], bytes_per_cell: int = BYTES_PER_CELL) -> None:
    """Refuse a grid that must be held whole, if the free memory cannot."""
    needed, free = math.prod(map(float, shape)) * bytes_per_cell, memory.free()
    if needed > free:
        raise InputError(
            f"{_describe(shape)} needs {needed / 1e9:,.5g} GB of memory, and {free / 1e9:.1f} GB are free. {_SHRINK}"
        )


def require_cells(shape: Sequence[int]) -> None:
    """Refuse a grid that is too large even for tiles."""
    if math.prod(map(float, shape)) > MAX_CELLS or max(shape) > MAX_AXIS_CELLS:
        raise InputError(
            f"{_describe(shape)} is past the limit of {MAX_CELLS:.0e} cells, and {MAX_AXIS_CELLS:.0e} on one axis. "
            + _SHRINK
        )


def fits(shape: Sequence[int], budget: str | None) -> bool:
    """Whether a grid can be worked on whole."""
    return math.prod(map(float, shape)) * BYTES_PER_CELL <= memory.for_cells(budget)


def _describe(shape: Sequence[int]) -> str:
    return f"A grid of {' × '.join(f'{size:.9g}' for size in shape)} = {math.prod(map(float, shape)):.3g} cells"


def require_dimensions(names: Sequence[str]) -> None:
    """Refuse too many axes to optimise, or none."""
    if not names:
        raise InputError("Every axis has a single bin, so there is no width to choose. Give at least one a step.")
    if len(names) > MAX_DIMENSIONS:
        raise InputError(
            f"At most {MAX_DIMENSIONS} axes can be optimised, and there are {len(names)}: {', '.join(names)}. "
            "Integrate the others by giving them min,max."
        )


def require_candidates(counts: Sequence[int]) -> None:
    """Refuse more combinations of widths than can be searched."""
    if math.prod(counts) > MAX_CANDIDATES:
        raise InputError(
            f"There are {' × '.join(map(str, counts))} = {math.prod(counts):,} candidate widths, and the limit is "
            f"{MAX_CANDIDATES:,}. Take steps nearer to the resolution / 3.5, or a smaller max-multiple.",
            option="max_multiple",
        )
