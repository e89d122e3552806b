"""Narrow, very bright bands across an axis: the next pulse of a multi-Ei run, or an elastic line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.grid.axis import Axis
from binstop.grid.projection import direction_of

_TOP = 0.25
"""The share of the energy range in which the next pulse is looked for."""
_PULSE_LEVEL = 5.0
_LINE_LEVEL_AT_ZERO = 2.0
_LINE_LEVEL = 30.0
_WIDEST = 3.0
"""In resolutions, at half height."""
_SIGNIFICANCE = 6.0
_TAIL = 0.3
"""A band ends where it adds less than this share to the level beside it."""


class Band(NamedTuple):
    axis: int
    cells: slice
    """With its tails."""
    level: float
    """Of its brightest cell, over the usual rate."""


def next_pulse(axes: Sequence[Axis], profiles: Sequence[Floats], resolution_cells: Sequence[float]) -> Band | None:
    """The slowest neutrons of one pulse arrive with the fastest of the next, which show near the top of the range."""
    for index in (index for index, axis in enumerate(axes) if axis.dimension.is_energy and axis.stop > 0):
        measured = np.flatnonzero(profiles[index][2] > 0)
        first = measured[-1] - int(_TOP * np.ptp(measured))
        band = _brightest(index, profiles[index], resolution_cells[index], np.arange(axes[index].size) >= first)
        if band and band.level > _PULSE_LEVEL and axes[index].edge(band.cells.start) > 0:
            return band
    return None


def unknown_line(grid: Sequence[Axis], profiles: Sequence[Floats], resolution_cells: Sequence[float]) -> Band | None:
    """What looks like an elastic line, where no axis is known for energy. `grid` has the integrated axes too."""
    if any(axis.dimension.is_energy for axis in grid):
        return None
    for index, axis in enumerate(axis for axis in grid if axis.size > 1):
        if _is_q(axis):
            continue
        width, from_zero = resolution_cells[index], np.abs(axis.start / axis.step + np.arange(axis.size) + 0.5)
        for reach, level in ((width, _LINE_LEVEL_AT_ZERO), (math.inf, _LINE_LEVEL)):
            band = _brightest(index, profiles[index], width, from_zero <= reach)
            if band and band.level > level:
                return band
    return None


def _is_q(axis: Axis) -> bool:
    return (
        axis.frame in ("HKL", "QSample", "QLab")
        or bool(direction_of(axis.name))
        or axis.name.lower().strip("|") in tuple("hklq")
    )


def _brightest(axis: int, profile: Floats, resolution_cells: float, among: Bools) -> Band | None:
    """Around the brightest of these cells, if that is narrow and clear of the noise."""
    measured = np.flatnonzero(profile[2] > 1e-3 * profile[2].max())
    signal, variance, exposure = profile[:, measured]
    if len(measured) < 8 or not among[measured].any():
        return None
    rates, errors = signal / exposure, np.sqrt(variance) / exposure
    peak = int(np.where(among[measured], rates - 2 * errors, -math.inf).argmax())
    # What lies below the band counts too: a spectrum that rises to its top has no band there.
    before = rates[max(peak - round(4 * resolution_cells), 0) : max(peak - round(2 * resolution_cells), 0)]
    usual = max(float(np.median(rates)), float(np.median(before)) if len(before) else 0.0)
    if usual <= 0 or rates[peak] - usual < _SIGNIFICANCE * errors[peak]:
        return None

    def above(level: float) -> tuple[int, int]:
        lower = np.flatnonzero(np.r_[True, rates <= level, True]) - 1
        return int(lower[lower < peak].max(initial=-1)) + 1, int(lower[lower > peak].min())

    low, high = above((rates[peak] + usual) / 2)
    if high - low > max(_WIDEST * resolution_cells, 1):
        return None
    reach = high - low + math.ceil(resolution_cells)
    start, stop = above((1 + _TAIL) * usual)
    start, stop = max(start - 1, low - reach, 0), min(stop + 1, high + reach, len(measured))
    return Band(axis, slice(int(measured[start]), int(measured[stop - 1]) + 1), float(rates[peak] / usual))
