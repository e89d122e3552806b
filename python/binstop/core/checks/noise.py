"""Whether the data scatter as much as their error bars say."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, slabs
from binstop.core.cells import Cells
from binstop.core.checks.check import Check

_SIMILAR_EXPOSURE = 0.05
"""How far one cell's share of a pair's exposure may be from a half."""
_MAX_PAIRS = 400_000
_MIN_PAIRS = 5
_TOLERATED = (0.7, 1.3)
_SIGNIFICANCE = 3.5


class NoiseRatio(NamedTuple):
    value: float
    """Observed scatter over stated variance: 1 for honest errors."""
    pairs: int


def noise_ratio(cells: Cells) -> NoiseRatio | None:
    """For neighbours 1 and 2 of similar exposure, with p = N1/(N1 + N2), the mean of

        (k1 − p·(k1 + k2))² / (p·(1 − p)·(v1 + v2))

    over the tenth of the non-empty pairs with the lowest effective count, where structure hides in the noise.

    Smoothed sparse data escape that: their faintest pairs are the rims of single events, and give exactly 1. But
    structure can only raise the mean over all pairs, so that is returned if it is too low.
    """
    counts, ratios = np.concatenate(list(_pairs(cells)), axis=1)
    if len(counts) < 10 * _MIN_PAIRS:
        return None
    faintest = ratios[counts <= np.quantile(counts, 0.1) * (1 + 1e-5)]  # Ties, give or take float32 weights.
    telling = ratios if ratios.mean() < _TOLERATED[0] <= faintest.mean() else faintest
    return NoiseRatio(float(telling.mean()), len(telling))


def _pairs(cells: Cells) -> Iterator[Floats]:
    """Effective counts and ratios, stacked. On large grids only every so many pairs are taken."""
    stride = math.ceil(cells.occupied * 2 * len(cells.shape) / _MAX_PAIRS) or 1
    for rows in slabs(cells.shape):
        slab = cells.read(slice(rows.start, rows.stop + 1))
        shape, values = slab.shape[1:], slab.reshape(3, -1)
        occupied = slab[1] > 0
        for axis, size in enumerate(shape):
            either = np.zeros(shape, bool)
            lower, upper = ((slice(None),) * axis + (part,) for part in (slice(size - 1), slice(1, size)))
            either[lower] = occupied[lower] | occupied[upper]
            first = np.flatnonzero(either[: rows.stop - rows.start])[::stride]
            (k1, v1, n1), (k2, v2, n2) = values[:, first], values[:, first + math.prod(shape[axis + 1 :])]
            p = n1 / (n1 + n2)
            similar = np.abs(p - 0.5) <= _SIMILAR_EXPOSURE
            p, k1, k, v = p[similar], k1[similar], (k1 + k2)[similar], (v1 + v2)[similar]
            yield np.stack([k**2 / v, (k1 - p * k) ** 2 / (p * (1 - p) * v)])


def noise_mismatch(ratio: NoiseRatio | None, variance_scale: float) -> Check | None:
    if ratio is None or _TOLERATED[0] <= ratio.value <= _TOLERATED[1]:
        return None
    # The cube root of a mean of χ² terms is nearly normal (Wilson and Hilferty).
    spread = 2 / (9 * ratio.pairs)
    if abs(ratio.value ** (1 / 3) - 1 + spread) < _SIGNIFICANCE * math.sqrt(spread):
        return None
    seen = f"Neighbouring cells scatter {ratio.value:.2f} times as much as their error bars say. "
    if ratio.value < 1:
        return Check(
            "noise_mismatch",
            seen + "Smoothing or fractional rebinning spreads noise over several cells, where it passes for structure. "
            "Use the data as they were before that step, and no variance scale that they do not need.",
        )
    scale = ratio.value * variance_scale
    suggested = round(scale) if abs(round(scale) / scale - 1) < 0.15 else float(f"{scale:.2g}")
    return Check(
        "noise_mismatch",
        seen + "The excess passes for structure, and makes the bins too fine. Symmetrising or folding does this, by "
        f"storing each event more than once. Use the unsymmetrised data, or a variance scale of {suggested:g}.",
    )
