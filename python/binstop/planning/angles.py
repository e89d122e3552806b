"""The angles that reach a feature, and how much sooner it is done if only those are counted."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.grid.features import Box
from binstop.planning.turntable import Turntable, settings_of
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import lengths_of
from binstop.runs.tracing import trace

_KEPT = 0.98
"""The angles that only graze a feature are left out, so long as the rest give it this share of its exposure."""
_CIRCLE = tuple(np.arange(-180.0, 180.0, 2.0).tolist())
_GAP = 3.0
"""In usual steps: angles further apart begin a new range."""


class Reach(NamedTuple):
    ranges: tuple[tuple[float, float], ...] = ()
    """From and to, in degrees."""
    passes: float = 1.0
    """How fast the feature gains counts in even passes over all angles, over how fast it has so far."""
    alone: float | None = None
    """The same in even passes over only `ranges`; None if it has gained none so far."""


def reach(box: Box, grid: Sequence[Axis], tracing: Exposure | None, planned: Sequence[float] = ()) -> Reach:
    """Among the angles measured or planned; or, if none of those reaches it, on the whole circle."""
    if tracing is None or any(run.angle is None for run, _ in tracing.runs) or len(grid) != 4:
        return Reach()
    cell = _one_cell(box, grid)
    readings = [run.angle or 0.0 for run, _ in tracing.runs]
    firsts, index = settings_of(readings)
    gained = np.bincount(index, [trace(cell, poses).item() for _, poses in tracing.runs])
    spent = np.bincount(index, lengths_of([run for run, _ in tracing.runs]))
    rates = {readings[first]: rate for first, rate in zip(firsts, gained / spent, strict=True)}
    so_far = gained.sum() / spent.sum()
    if (planned or not so_far) and (turntable := Turntable.of(tracing)):
        rates |= _rates(turntable, cell, planned)
        rates = rates if any(rates.values()) else _rates(turntable, cell, _CIRCLE)
    angles, values = np.array(sorted(rates.items())).reshape(-1, 2).T
    if not values.any():
        return Reach()
    chosen = _strongest(values)
    ranges = _ranges(angles, chosen)
    return (
        Reach(ranges, float(values.mean() / so_far), float(values[chosen].mean() / so_far)) if so_far else Reach(ranges)
    )


def _one_cell(box: Box, grid: Sequence[Axis]) -> list[Axis]:
    """A grid that may still grow does not limit the box."""
    cells = []
    for index, axis in enumerate(grid):
        low, high = box.limits.get(index, (axis.start, axis.stop))
        low = max(low, axis.start) if not axis.reach or np.isinf(low) else low
        high = min(high, axis.stop) if not axis.reach or np.isinf(high) else high
        cells.append(replace(axis, start=low, step=max(high - low, axis.step), size=1))
    return cells


def _rates(turntable: Turntable, cell: Sequence[Axis], angles: Sequence[float]) -> dict[float, float]:
    return {angle: trace(cell, turntable.at(angle)).item() for angle in angles}


def _strongest(rates: Floats) -> list[bool]:
    falling = np.sort(rates)[::-1]
    least = falling[np.searchsorted(np.cumsum(falling), _KEPT * falling.sum())]
    return [rate >= least for rate in rates.tolist()]


def _ranges(angles: Floats, chosen: Sequence[bool]) -> tuple[tuple[float, float], ...]:
    steps = np.diff(angles)
    wedges = np.r_[0, np.cumsum(steps > _GAP * np.median(steps))] if len(steps) else [0]
    rows = zip(chosen, wedges, angles.tolist(), strict=True)
    groups = (
        [angle for *_, angle in group] for (kept, _), group in itertools.groupby(rows, lambda row: row[:2]) if kept
    )
    return tuple((round(group[0], 6), round(group[-1], 6)) for group in groups)
