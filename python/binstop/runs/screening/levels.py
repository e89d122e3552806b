"""Runs whose level is off: the shutter was closed, the charge is wrong, or the beam wandered."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.runs.screening.sums import gains, rate, significance

_NEIGHBOURS = 6
_SIGNIFICANCE = 5.0
_DARK = 0.2
_FACTOR = 1.4
_FACTOR_APART = 2.0
"""For runs so far apart that the sample's own level may differ."""
_APART = 5.0
"""In degrees."""
_LEAST_SCATTER = 0.03


class Levels(NamedTuple):
    relative: Floats
    """Each run's rate over that of the runs nearest in angle."""
    bad: Bools
    gains: Floats
    scatter: float


def find_levels(sums: Floats, angles: Sequence[float | None]) -> Levels:
    """`sums` has a column for each run."""
    turned = np.array([angle or 0.0 for angle in angles])
    order = np.argsort(turned, kind="stable")
    rates, usable = rate(sums), sums[2] > 0
    if usable.sum() < 2:
        return Levels(np.ones(len(order)), np.zeros(len(order), bool), np.ones(len(order)), 0.0)
    # A row of dark runs would vouch for each other, so they are no one's neighbours.
    bright = order[(usable & (rates >= _DARK * np.median(rates[usable & (rates >= _DARK * np.nanmean(rates))])))[order]]
    position = np.argsort(order)
    expected, factors = np.full(len(order), np.nan), np.full(len(order), math.inf)
    for run in np.flatnonzero(usable):
        others = bright[bright != run]
        nearest = others[np.argsort(np.abs(position[others] - position[run]), kind="stable")[:_NEIGHBOURS]]
        if len(nearest):
            # Of two runs neither can outvote the other, unless one is dark.
            expected[run] = np.median(rates[np.r_[nearest, run] if len(nearest) == 2 else nearest])
            apart = np.median(np.abs(turned[nearest] - turned[run])) > 2 * _APART
            factors[run] = 1 / _DARK if len(nearest) == 1 else _FACTOR_APART if apart else _FACTOR

    with np.errstate(all="ignore"):
        relative = np.nan_to_num(rates / expected, nan=1.0, posinf=1.0)
        off = np.abs(np.log(relative.clip(min=0)))
        reference = sums[:, bright].sum(axis=1, keepdims=True) * np.ones(len(order))
        reference[2] = reference[0] / expected
    tolerance = np.maximum(np.log(factors), min(6 * float(np.median(off[bright])), math.log(_FACTOR_APART)))
    bad = (off > tolerance) & (np.abs(significance(sums, reference)) > _SIGNIFICANCE)
    if 2 * bad[bright].sum() > len(bright):
        bad[bright] = False

    factors, scatter = np.ones(len(order)), 0.0
    if np.median(np.diff(turned[order])) <= _APART:
        factors[order], scatter = gains((sums * ~bad)[:, order], _LEAST_SCATTER)
    return Levels(relative, bad, factors, scatter)
