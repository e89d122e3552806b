"""By how much each of a row of tubes, pixels or runs counts more than its neighbours.

The sums are by part and place in the row. `slots` are the places' positions, in whole numbers from 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.runs.screening.sums import totals, weight

SLOTS_PER_STEP = 3
_SIGNIFICANCE = 4.5
_LEAST_SCATTER = 0.02
_LEAST_GAIN = 0.2


class Gains(NamedTuple):
    factors: Floats
    scatter: float
    """Their relative standard deviation; 0 if all are 1."""


def slots_of(angles: Floats) -> Ints:
    """With `SLOTS_PER_STEP` to the usual step between them. Angles within a hundredth of a degree are the same."""
    steps = np.diff(np.sort(angles))
    step = max(np.median(steps[steps > 0.01]), np.ptp(angles) / 1000) if np.any(steps > 0.01) else math.inf
    return np.rint((angles - angles.min()) / step * SLOTS_PER_STEP).astype(np.int64)


def expected(sums: Floats, slots: Ints, width: float) -> tuple[Floats, Floats]:
    """The signal that a straight line through the neighbours predicts: without the place's own, and with it.

    The neighbours are weighted by their exposure, and by a Gaussian of this width in slots.
    """
    from scipy.ndimage import correlate1d

    reach = min(math.ceil(3 * width), int(slots.max()))
    offsets = np.arange(-reach, reach + 1) / width
    bell, spread = np.exp(-(offsets**2) / 2), totals(sums[::2], slots, slots.max() + 1)
    (s0, x0), (s1, x1), (x2,) = (
        correlate1d(spread[power // 2 :], bell * offsets**power, mode="constant")[..., slots] for power in range(3)
    )

    def line(signal: Floats, exposure: Floats) -> Floats:
        with np.errstate(all="ignore"):
            mean, centre = np.maximum(signal, 0) / exposure, x1 / exposure
            slope = (s1 - mean * x1) / (x2 - centre * x1 + 0.01 * exposure)
            return np.where(exposure > 1e-6 * x0, sums[2] * (mean - centre * slope).clip(mean / 2, 2 * mean), 0.0)

    return line(s0 - sums[0], x0 - sums[2]), line(s0, x0)


def best_trend(sums: Floats, slots: Ints, widths: Sequence[float]) -> tuple[Floats, Floats]:
    """`expected`, at that one of these widths which predicts each place best from the others."""
    trends = [expected(sums, slots, width) for width in widths]
    scale = np.mean([trend[1] for trend in trends], axis=0) + weight(sums.sum(axis=2))[:, np.newaxis] + 1e-300
    return min(trends, key=lambda trend: np.sum(np.abs(sums[0] - trend[0]) / np.sqrt(scale)))


def find_gains(sums: Floats, slots: Ints, widths: Sequence[float]) -> Gains:
    """What the parts have in common, about their trends, is the gain. The rest is noise, or the sample's.

    Each deviation is believed in the proportion of the gains' variance to its own.
    """
    factors, known = np.ones(len(slots)), np.flatnonzero(sums[2].sum(axis=0) > 0)
    if len(known) < 2:
        return Gains(factors, 0.0)
    known = known[slots[known].argsort(kind="stable")]
    sums, trend = sums[..., known], best_trend(sums[..., known], slots[known], widths)[1]
    usual, seen = weight(sums.sum(axis=2))[:, np.newaxis], trend > 1e-9 * trend.mean()
    deviation = np.divide(sums[0] - trend, trend, out=0 * trend, where=seen)
    noise = np.divide(np.maximum(weight(sums), usual), trend, out=np.full_like(trend, np.inf), where=seen)
    variance = _common_variance(deviation, noise)
    if variance < _LEAST_SCATTER**2:
        return Gains(factors, 0.0)
    weights = 1 / (noise + np.maximum(_excess(deviation, noise) - variance, 0.1 * variance))
    common = np.sum(weights * deviation, axis=0) / (weights.sum(axis=0) + 1 / variance)
    factors[known] = np.maximum(1 + common, _LEAST_GAIN)
    return Gains(factors, math.sqrt(variance))


def _excess(deviation: Floats, noise: Floats) -> Floats:
    """Of each part, as a column: the variance beyond that of counting."""
    weights = 1 / (noise + 0.01) ** 2
    beyond = np.where(weights > 0, deviation**2 - noise, 0.0)
    return np.maximum(np.sum(weights * beyond, axis=1) / (weights.sum(axis=1) + 1e-300), 0)[:, np.newaxis]


def _common_variance(deviation: Floats, noise: Floats) -> float:
    """The covariance of the parts, if it is significant. It is taken from second differences, which keep a scatter
    from one place to the next, and lose most of what the resolution lets the sample do."""
    if deviation.shape[1] > 6:
        deviation = np.diff(deviation, 2) / math.sqrt(6)
        noise = (noise[:, :-2] + 4 * noise[:, 1:-1] + noise[:, 2:]) / 6
    weights = 1 / (noise + _excess(deviation, noise))
    products, pairs = (np.sum(each.sum(axis=0) ** 2) - np.sum(each**2) for each in (weights * deviation, weights))
    return float(products / pairs) if pairs > 0 and products > _SIGNIFICANCE * math.sqrt(4 * pairs) else 0.0
