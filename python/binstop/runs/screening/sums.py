"""Statistics on sums: arrays whose first axis holds signal, variance and exposure."""

import math

import numpy as np

from binstop.core.arrays import Floats

_WINDOWS = (33, 17, 9, 5)
_MIN_LENGTH = 12


def rate(sums: Floats) -> Floats:
    """NaN without exposure."""
    with np.errstate(all="ignore"):
        return np.where(sums[2] > 0, sums[0] / sums[2], np.nan)


def significance(first: Floats, second: Floats) -> Floats:
    """By how many standard deviations the first rate exceeds the second; 0 if either is unknown.

    This is the root of the deviance of the counts against a common rate, which holds for few counts too.
    """
    with np.errstate(all="ignore"):
        signal, variance, exposure = first + second
        deviance = sum(
            np.where(each[0] > 0, each[0] * np.log(each[0] * exposure / (each[2] * signal)), 0.0)
            for each in (first, second)
        )
        size = np.sqrt(np.maximum(2 * deviance * signal / variance, 0)) * np.sign(rate(first) - rate(second))
    return np.nan_to_num(size, nan=0.0, posinf=0.0, neginf=0.0)


def windows(sums: Floats, offset: int, width: int, axis: int = -1) -> Floats:
    """At each position i along an axis, the sum from i + offset to before i + offset + width."""
    running = np.insert(np.cumsum(sums, axis=axis), 0, 0.0, axis=axis)
    first = np.arange(sums.shape[axis]) + offset
    return running.take(first + width, axis, mode="clip") - running.take(first, axis, mode="clip")


def gains(sums: Floats, least: float) -> tuple[Floats, float]:
    """For a row of tubes, pixels or runs: the factor by which each counts more than its neighbours, and their scatter.

    The sample varies smoothly along the row, so second differences show only noise and this scatter. Each deviation
    is believed in the proportion of the scatter to both. A scatter below `least`, or within the noise, gives 1 and 0.
    """
    result, known = np.ones(sums.shape[1]), sums[2] > 0
    sums = sums[:, known]
    if known.sum() < _MIN_LENGTH or not sums[0].sum() > 0:
        return result, 0.0
    deviation, noise = _deviations(sums, _WINDOWS[2])
    own = (
        sums[1] * np.divide(1 + deviation, sums[0], out=0 * noise, where=sums[0] != 0) ** 2
    )  # Heavy events count here.
    expected, stated = (np.convolve(each, [1 / 6, 4 / 6, 1 / 6], "valid") for each in (noise, own))
    excess = np.diff(deviation, 2) ** 2 / 6 - stated
    weights = 1 / (expected + least**2) ** 2
    excess = np.minimum(excess, 20 * (expected + np.median(np.abs(excess))))
    scatter = float(np.average(excess, weights=weights))
    if scatter < max(least**2, 8 * math.sqrt(np.sum((weights * expected) ** 2)) / weights.sum()):
        return result, 0.0
    for width in _WINDOWS:  # The widest that does not take the sample's own variation for scatter.
        deviation, noise = _deviations(sums, width)
        if np.mean(deviation**2 / (scatter + noise)) < 1.15:
            break
    result[known] = np.maximum(1 + deviation * scatter / (scatter + noise), 0.2)
    return result, math.sqrt(scatter)


def _deviations(sums: Floats, width: int) -> tuple[Floats, Floats]:
    """Each rate relative to the local trend, less 1, and the variance that counting gives it."""
    local = windows(sums, -(width // 2), width)
    floor = 1e-3 * sums[0].sum() / sums[2].sum()
    expected = sums[2] * np.maximum(rate(local), floor)
    # Smoothing the residual once more puts back the curvature that the first pass took out.
    signal, smooth = windows(np.array([sums[0], expected]), -(width // 2), width)
    expected *= np.clip(signal / smooth, 0.5, 2.0)
    weight = np.where(local[0] > 0, local[1], sums[1].sum()) / np.where(local[0] > 0, local[0], sums[0].sum())
    return sums[0] / expected - 1, weight / expected
