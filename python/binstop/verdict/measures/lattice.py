"""Whether the coordinates take only evenly spaced values, with empty planes of cells between them."""

import math

import numpy as np

from binstop.core.arrays import Floats

_FILLED = 8
"""The effective counts of a plane beside which an empty one is no accident."""


def lattice_period(profile: Floats) -> float | None:
    """From an axis's profile: the spacing of such values in cells, inf if there is only one value, or None."""
    signal, variance, exposure = profile
    counts = np.divide(signal**2, variance, out=np.zeros_like(signal), where=variance > 0)
    return _period(counts[exposure > 0])  # Gaps in the exposure are accounted for.


def _period(counts: Floats) -> float | None:
    occupied = np.flatnonzero(counts)
    if len(occupied) == len(counts) or counts.sum() < 2 * _FILLED:
        return None
    if len(occupied) == 1:
        return math.inf
    gaps = np.diff(occupied)
    if (common := int(np.gcd.reduce(gaps))) > 1:
        return float(common)
    # Otherwise the gaps vary a little: the spacing is no whole number of cells, or the values lie on edges.
    filled = np.minimum(counts[occupied[:-1]], counts[occupied[1:]]) >= _FILLED
    skips = np.flatnonzero(filled & (gaps > 1))
    if filled.sum() < 5 or len(skips) < 3 or np.ptp(gaps[skips]) > 2:
        return None
    # Wide gaps beside neighbouring planes mean that one value was split over an edge.
    period = float(gaps[filled].sum() / (len(skips) if gaps[skips].mean() >= 3 else filled.sum()))
    if period >= 1.5:
        return period if period <= gaps[skips].max() + 1 else None
    return period if gaps[skips].max() == 2 and np.ptp(np.diff(skips)) <= 2 else None
