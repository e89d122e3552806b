"""Runs whose level is off: the shutter was closed, the charge is wrong, or the beam wandered."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.screening.gains import SLOTS_PER_STEP, Gains, best_trend, find_gains, slots_of
from binstop.runs.screening.sums import confirmed, levelled, rate, significance, totals

_SECTORS = 4
_WIDTHS = tuple(SLOTS_PER_STEP * steps for steps in (2, 5, 30))
_SIGNIFICANCE = 5.0
_MUTED = 1e-4
_DARK = 0.2
_FACTOR = 1.4
_UNUSUAL = 5.0
"""A bad run is this many times as far from its neighbours as the median run is."""


class Levels(NamedTuple):
    relative: Floats
    """Each run's rate over what the runs nearest in angle lead one to expect."""
    bad: Bools
    gains: Gains


def find_levels(by_run: Floats, angles: Sequence[float | None]) -> Levels:
    """The witnesses are the tally's parts, each divided into sectors of the detectors."""
    columns, slots = by_run.shape[3], slots_of(np.array([angle or 0.0 for angle in angles]))
    sectors = totals(by_run, np.arange(columns) * _SECTORS // columns, _SECTORS)
    sums = levelled(np.moveaxis(sectors, 3, 1).reshape(3, -1, len(angles)))
    bad = _dark(sums.sum(axis=1))
    while (worst := _worst(sums * ~bad, slots)) is not None and 3 * (bad.sum() + 1) <= len(bad):
        bad[worst] = True
    relative = rate(_against_trend(sums, slots, np.where(bad, _MUTED, 1.0)).sum(axis=1))
    return Levels(np.nan_to_num(relative, nan=1.0), bad, find_gains(sums * ~bad, slots, _WIDTHS))


def _dark(sums: Floats) -> Bools:
    """A row of dark runs would vouch for each other, so they are compared with all the others."""
    rates = rate(sums)
    bright = rates >= _DARK * rate(sums.sum(axis=1))
    if not bright.any():
        return bright
    usual = sums[:, bright].sum(axis=1, keepdims=True)
    return (rates < _DARK * np.median(rates[bright])) & (significance(sums, usual) < -_SIGNIFICANCE)


def _worst(sums: Floats, slots: Ints) -> int | None:
    """The run that differs most clearly from its neighbours, if it differs much more than the others do."""
    if np.count_nonzero(sums[2].any(axis=0)) < 3:
        return None
    run = int(_offsets(sums, slots, np.ones(len(slots)))[1].argmax())
    off, score = _offsets(sums, slots, np.where(np.arange(len(slots)) == run, _MUTED, 1.0))
    tolerance = np.clip(_UNUSUAL * np.nanmedian(np.delete(off, run)), math.log(_FACTOR), math.log(2.0))
    return run if off[run] > tolerance and score[run] > _SIGNIFICANCE else None


def _offsets(sums: Floats, slots: Ints, say: Floats) -> tuple[Floats, Floats]:
    """Of each run: the size of the logarithm of its level, and its significance if the parts confirm it."""
    inside = _against_trend(sums, slots, say)
    beside = np.array([10 * inside[2]] * 3)  # A rate of 1 that is known well.
    score = np.abs(significance(inside.sum(axis=1), beside.sum(axis=1))) * confirmed(inside, beside)
    return np.abs(np.log(rate(inside.sum(axis=1)).clip(min=1e-3))), score


def _against_trend(sums: Floats, slots: Ints, say: Floats) -> Floats:
    """The sums with the signal that the other runs predict as their exposure. Each run has this much say."""
    trend = best_trend(sums * say, slots, _WIDTHS)[0] / say
    return np.array([*(sums[:2] * (trend > 0)), trend])
