"""Whether two sets of counts come from the same neutrons, which their noise tells."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.io.source import EventSource

_BUCKETS = 65_521
"""Detectors are told apart by their number modulo this prime."""
_SIGMAS = 5
_UNLIKE = 1.5


class Likeness(Enum):
    SURELY_SHARED = auto()
    SHARED = auto()
    """More likely than not, one is the other again, or holds it."""
    SEPARATE = auto()
    """They differ as two countings of one thing do, or have no cell in common."""
    UNLIKE = auto()
    """They differ by more than noise: they were measured otherwise, or reduced otherwise."""


class Counts(NamedTuple):
    signal: Floats
    variance: Floats
    exposure: Floats | None = None


def by_detector(source: EventSource) -> Counts:
    """Effective counts, which neither a new calibration nor a new orientation changes."""
    signal, variance = np.zeros((2, _BUCKETS))
    for chunk in source.unprojected():
        if chunk.detector is not None:
            good = np.isfinite(chunk.signal) & np.isfinite(chunk.variance)
            buckets = chunk.detector[good].astype(np.int64) % _BUCKETS
            signal += np.bincount(buckets, chunk.signal[good], _BUCKETS)
            variance += np.bincount(buckets, chunk.variance[good], _BUCKETS)
    counts = np.divide(signal**2, variance, out=np.zeros(_BUCKETS), where=variance > 0)
    return Counts(counts, counts)


def likeness(first: Counts, second: Counts) -> Likeness:
    """What their noise says.

    The sample's structure cancels in the difference of the two rates, brought to one scale. Its square, over its
    variance, is 1 for separate countings, and (n − 1) / (n + 1) where the one with n times the counts holds the other.
    The line is drawn halfway.
    """
    a, b, var_a, var_b = _comparable(first, second)
    if not (var_a.any() and var_b.any()):
        return Likeness.SEPARATE
    scale = a.sum() / b.sum() if a.sum() > 0 and b.sum() > 0 else 1.0
    squares, variance = (a - scale * b) ** 2, var_a + scale**2 * var_b
    weights = 1 / np.maximum(variance, np.quantile(variance, 0.9))  # A few bright cells must not decide.
    expected = weights @ variance
    ratio, error = weights @ squares / expected, np.linalg.norm(weights * (squares - variance)) / expected
    shares = sorted([var_a.sum(), scale**2 * var_b.sum()])
    if ratio < shares[1] / sum(shares):
        return Likeness.SURELY_SHARED if ratio < 1 - _SIGMAS * error else Likeness.SHARED
    return Likeness.SEPARATE if ratio < _UNLIKE else Likeness.UNLIKE


def _comparable(first: Counts, second: Counts) -> tuple[Floats, Floats, Floats, Floats]:
    """The signals and variances of the cells that both measured, as if with equal exposure."""
    kept = (first.variance > 0) | (second.variance > 0)
    for each in (first, second):
        kept &= np.isfinite(each.signal) & np.isfinite(each.variance)
        if each.exposure is not None:
            kept &= each.exposure > 0
    share: Floats | float = 0.5
    if first.exposure is not None and second.exposure is not None:
        share = first.exposure[kept] / (first.exposure[kept] + second.exposure[kept])
    a, b = first.signal[kept] * (1 - share), second.signal[kept] * share
    return a, b, first.variance[kept] * (1 - share) ** 2, second.variance[kept] * share**2
