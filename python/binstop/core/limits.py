"""How large a job may be. Each limit is tested before anything is allocated."""

import math
from collections.abc import Sequence

import psutil

from binstop.core.errors import InputError

MAX_DIMENSIONS = 4
MAX_CANDIDATES = 2_000_000
BYTES_PER_CELL = 64
MAGNITUDE = 1e50
"""No limit, step or option is larger than this, or smaller than its inverse, so that their products stay finite."""


def require_memory(shape: Sequence[int], bytes_per_cell: int = BYTES_PER_CELL) -> None:
    """Refuse a grid that the free memory cannot hold."""
    cells = math.prod(float(size) for size in shape)
    needed, free = cells * bytes_per_cell, psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"A grid of {' × '.join(f'{size:.9g}' for size in shape)} = {cells:.3g} cells needs "
            f"{needed / 1e9:,.5g} GB of memory, and {free / 1e9:.1f} GB are free. "
            "Narrow the region (min,step,max), take larger steps, or integrate an axis (min,max)."
        )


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
