"""The few candidates that bear on a forecast, out of a record of thousands."""

from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Bools, Ints
from binstop.search.surface import Candidate, Record

_STAR = 2.2
"""In resolutions: the widest bins that help to tell the gain from the last step."""
_STAR_POINTS = 16


def shortlist(
    record: Record, widest: Sequence[float], named: Sequence[Candidate], factors: Sequence[float], rivals: int
) -> Record:
    """The named ones, the lines through the first of them, and the cheapest at these factors on the counts.

    Their order does not depend on the search.
    """
    kept = _rivals(record, factors, rivals) | on_star(record.multiples, named[0], widest)
    digits = (max(record.multiples.max(), np.max(named)) + 1) ** np.arange(len(widest))
    kept |= np.isin(record.multiples @ digits, named @ digits)
    indices = np.flatnonzero(kept)
    indices = indices[np.lexsort(record.multiples[indices].T)]
    return Record(record.multiples[indices], record.noise[indices], record.power[indices], ())


def _rivals(record: Record, factors: Sequence[float], count: int) -> Bools:
    """Those that come nearest to the lowest line at any of these factors."""
    costs = ((record.cost_at(factor), factor) for factor in factors)
    excess = np.min([(cost - cost.min()) * factor / record.noise[cost.argmin()] for cost, factor in costs], axis=0)
    last = min(count, len(excess)) - 1
    kept: Bools = excess <= np.partition(excess, last)[last]
    kept[np.flatnonzero(kept)[2 * count :]] = False  # Exact ties can be many.
    return kept


def on_star(multiples: Ints, centre: Candidate, widest: Sequence[float]) -> Bools:
    """Which of these candidates are among a few on each axis's line through the centre."""
    limits = np.add(widest, 0.5) * _STAR
    strides = np.ceil(np.minimum(limits, multiples.max(axis=0)) / _STAR_POINTS).astype(int)
    steps = multiples - centre
    kept: Bools = np.count_nonzero(steps, axis=1) <= 1
    kept[kept] = np.all((steps[kept] % strides == 0) & (multiples[kept] <= limits), axis=1)
    return kept
