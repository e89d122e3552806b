"""Whether the data scatter as much as their error bars say."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.memo import remembered
from binstop.cost.cells import Cells
from binstop.verdict.measures.rows import SIGNIFICANCE, rows_of_cells
from binstop.verdict.uncertainty import deviations_over_noise

_SIMILAR_EXPOSURE = 0.05
"""How far one cell's share of a pair's exposure may be from a half."""
_MIN_GROUPS = 50
_FEWEST_TERMS = 100
_TOLERATED = (0.7, 1.3)


class NoiseRatio(NamedTuple):
    value: float
    """Observed scatter over stated variance: 1 for honest errors."""
    terms: int

    @property
    def upper_bound(self) -> float:
        return self.value * (1 + SIGNIFICANCE * math.sqrt(2 / self.terms))

    @property
    def is_mismatch(self) -> bool:
        """Far from 1, and not by chance."""
        deviations = deviations_over_noise(np.array(1.0), np.array(self.value), 1 / self.terms)
        return abs(float(deviations)) > SIGNIFICANCE and not _TOLERATED[0] <= self.value <= _TOLERATED[1]


@remembered
class Differences(NamedTuple):
    """Effective counts and ratios, stacked, of the pairs and of the triples of cells along one axis."""

    first: Floats
    second: Floats


def differences(cells: Cells, share: float = 1.0) -> list[Differences]:
    """For each axis. A tile takes its `share` of the groups that a whole grid would."""
    occupied = cells.occupied()
    return [
        Differences(
            _first_differences(cells.at(rows_of_cells(occupied, axis, 2, share))),
            _second_differences(cells.at(rows_of_cells(occupied, axis, 3, share))),
        )
        for axis in range(len(cells.shape))
    ]


def noise_ratio(tiles: Sequence[Sequence[Differences]]) -> NoiseRatio | None:
    """For neighbours 1 and 2 of similar exposure, with p = N1/(N1 + N2), the mean of

        (k1 − p·(k1 + k2))² / (p·(1 − p)·(v1 + v2))

    over the tenth of the non-empty pairs with the lowest effective count, where structure hides in the noise.

    That can mislead both ways. Smoothed data escape it: if sparse, their faintest pairs are the rims of single events
    and give exactly 1; if dense, their slopes stand out of the shrunken errors. And steep structure raises it where
    even the faintest cells are well counted. So each axis is also tested with second differences, which see less of
    the structure. Structure can only raise a ratio, so the lowest of those overrules the pairs when it is clearly lower
    and leads to another conclusion.
    """
    pairs = [np.empty((2, 0)), *(axis.first for tile in tiles for axis in tile)]
    triples = [np.concatenate([each.second for each in axis], axis=1) for axis in zip(*tiles, strict=True)]
    ratio = _mean_of_faintest(np.concatenate(pairs, axis=1), 0.1)
    others = [_mean_of_faintest(each, share) for each in triples for share in (0.1, 1.0)]
    lowest = min(filter(None, others), key=lambda each: each.upper_bound, default=None)
    if not ratio or not lowest:
        return ratio
    smoothed = lowest.value < 1 and lowest.is_mismatch
    structured = ratio.is_mismatch and lowest.upper_bound < ratio.value and not lowest.is_mismatch
    return lowest if smoothed or structured else ratio


def _first_differences(pairs: Floats) -> Floats:
    """Effective counts and ratios, stacked."""
    signal, variance, exposure = pairs
    p = exposure[0] / exposure.sum(axis=0)
    similar = np.abs(p - 0.5) <= _SIMILAR_EXPOSURE
    p, k1, k, v = (each[similar] for each in (p, signal[0], signal.sum(axis=0), variance.sum(axis=0)))
    return np.stack([k**2 / v, (k1 - p * k) ** 2 / (p * (1 - p) * v)])


def _second_differences(triples: Floats) -> Floats:
    """Effective counts, and `(r1 − 2·r2 + r3)²` of the rates over its variance, stacked."""
    signal, variance, exposure = triples.compress(triples[2].min(axis=0) > 0, axis=2)
    weights = np.array([[1.0], [-2.0], [1.0]]) * exposure[1] / exposure
    ratios = (weights * signal).sum(axis=0) ** 2 / (weights**2 * variance).sum(axis=0)
    return np.stack([signal.sum(axis=0) ** 2 / variance.sum(axis=0), ratios])


def _mean_of_faintest(groups: Floats, share: float) -> NoiseRatio | None:
    counts, ratios = groups
    if len(counts) < _MIN_GROUPS:
        return None
    # A small grid gives up to a quarter of its groups: more would reach the flanks of its peaks.
    share = max(share, min(_FEWEST_TERMS / len(counts), 0.25))
    faintest = ratios[counts <= np.quantile(counts, share) * (1 + 1e-5)]  # Ties, give or take float32 weights.
    return NoiseRatio(float(faintest.mean()), len(faintest))
