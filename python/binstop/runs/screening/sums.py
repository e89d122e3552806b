"""Statistics on sums: arrays whose first axis holds signal, variance and exposure.

Where the second axis runs over parts of the data, such as ranges of energy, they are witnesses. A flaw of a detector
or a run shows in all of them; the sample's structure differs from one to the next.
"""

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints

_SHOWN = 0.5


def rate(sums: Floats) -> Floats:
    """NaN without exposure."""
    with np.errstate(all="ignore"):
        return np.where(sums[2] > 0, sums[0] / sums[2], np.nan)


def weight(sums: Floats) -> Floats:
    """That of the usual event; 0 without any."""
    return np.divide(sums[1], sums[0], out=np.zeros_like(sums[0]), where=sums[0] > 0)


def totals(values: Floats, groups: Ints, count: int) -> Floats:
    """The sum of each of so many groups along the last axis."""
    rows = [np.bincount(groups, row, count) for row in values.reshape(-1, len(groups))]
    return np.reshape(rows, (*values.shape[:-1], count))


def running(values: Floats, axis: int = -1) -> Floats:
    """The sum before each position, and then that of all."""
    return np.insert(np.cumsum(values, axis=axis), 0, 0.0, axis=axis)


def significance(first: Floats, second: Floats) -> Floats:
    """By how many standard deviations the first rate exceeds the second; 0 if either is unknown.

    This is the root of the deviance of the counts against a common rate, which holds for few counts too.
    """
    with np.errstate(all="ignore"):
        common = rate(first + second)
        deviance = sum(np.where(each[0] > 0, each[0] * np.log(rate(each) / common), 0.0) for each in (first, second))
        size = np.sqrt(np.maximum(2 * deviance, 0) / np.maximum(weight(first), weight(second)))
    return np.nan_to_num(size * np.sign(rate(first) - rate(second)), nan=0.0, posinf=0.0, neginf=0.0)


def levelled(sums: Floats) -> Floats:
    """With each part scaled to a mean rate of 1, and none weighing more than the median one, so that they can be
    added: a bright band, or the heavy events near the incident energy, must not drown the rest."""
    whole = sums.reshape(*sums.shape[:2], -1).sum(axis=2)
    usable = np.all(whole > 0, axis=0)
    if not usable.any():
        return np.zeros_like(sums)
    signal, variance, exposure = np.where(usable, whole, 1.0)
    counts = signal**2 / variance
    share = usable * np.minimum(counts, np.median(counts[usable]))
    factors = np.array([share / signal, (share / signal) ** 2, share / exposure])
    return sums * np.expand_dims(factors, tuple(range(2, sums.ndim)))


def confirmed(inside: Floats, beside: Floats) -> Bools:
    """Whether the parts agree that the rate inside differs: the half of them that show it least still show it."""
    with np.errstate(all="ignore"):
        level = np.log(np.nan_to_num(rate(inside.sum(axis=1)) / rate(beside.sum(axis=1)), nan=1.0).clip(1 / 4, 4))
        shown, common = np.sign(level) * np.log(rate(inside) / rate(beside)), np.nan_to_num(rate(inside + beside))
        least = np.argsort(np.argsort(shown, axis=0), axis=0) < np.count_nonzero(~np.isnan(shown), axis=0) / 2
        scale = np.array([least, least, least * common])
        inside, beside = (np.sum(each * scale, axis=1) for each in (inside, beside))
        return (np.log(rate(inside) / rate(beside)) / level > _SHOWN) & (
            np.sign(level) * significance(inside, beside) > 1.5
        )
