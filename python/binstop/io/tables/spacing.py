"""Whether rows are the cells of a regular grid, judged by their coordinates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.limits import MAGNITUDE

MIN_CELLS = 10
_JITTER = 0.15
"""In steps: how far rounding, or the readback of a motor, may move a value."""
_OFF_CENTRE = 0.35
"""In steps, where there is one value for each: DAVE writes the mean position of a cell's pixels, not its centre."""
_MIN_FILLED = 0.25
_COLLINEAR = 0.9999


class Steps(NamedTuple):
    """Evenly spaced centres of cells. A single one has a step of 0."""

    first: float
    step: float
    size: int
    jitter: float = 0.0
    """How far the values lie from the centres, at most."""

    def cell_of(self, values: Floats) -> Floats:
        return np.rint((values - self.first) / self.step) if self.step else np.zeros(len(values))


def is_constant(values: Floats) -> bool:
    """But for the noise of float32, or of a zero that was computed."""
    return bool(np.ptp(values) <= max(2e-7 * np.abs(values).max(), 1e-30))


def find_steps(distinct: Floats) -> Steps | None:
    """The even steps that these sorted values lie on, some of which may be missing."""
    if is_constant(distinct):
        return Steps(float(distinct[0]), 0.0, 1)
    if not np.abs(distinct).max() < MAGNITUDE:
        return None
    gaps = np.diff(distinct)
    ordered = np.sort(gaps)
    # Where jitter splits each value into several, the step is not the least gap but the one that covers most.
    for guess in (ordered[0], ordered[np.searchsorted(np.cumsum(ordered), gaps.sum() / 2)]):
        if gaps.sum() * _MIN_FILLED > guess * len(distinct):
            continue
        if steps := _fitted(np.r_[0, np.cumsum(np.rint(gaps / guess))], distinct, _JITTER):
            return steps
    return _fitted(np.arange(len(distinct)), distinct, _OFF_CENTRE) if len(distinct) >= MIN_CELLS else None


def _fitted(index: Floats | Ints, values: Floats, tolerance: float) -> Steps | None:
    step, first = map(float, np.polyfit(index, values, 1))
    jitter = float(np.abs(first + step * index - values).max())
    return Steps(first, step, int(index[-1]) + 1, jitter) if jitter <= tolerance * step else None


def cell_indices(coordinates: Floats) -> Floats | None:
    """The cell of each row, if the rows lie on a grid and no two share a cell, as events would by chance."""
    if len(coordinates) < MIN_CELLS:
        return None
    columns, cells = [], 1
    for column in coordinates.T:
        if (steps := find_steps(np.unique(column))) is None:
            return None
        columns.append(steps.cell_of(column))
        cells *= steps.size
    if len(coordinates) ** 2 < MIN_CELLS * cells:
        return None
    indices = np.column_stack(columns)
    return indices if _all_differ(indices) else None


def is_uneven_grid(coordinates: Floats) -> bool:
    """Whether the rows run in order along one axis, or hold every combination of the values of several."""
    columns = [column for column in coordinates.T if not is_constant(column)]
    if len(coordinates) < MIN_CELLS or not columns:
        return False
    if len(columns) == 1:
        return bool(abs(np.sign(np.diff(columns[0])).sum()) == len(coordinates) - 1)
    return math.prod(len(np.unique(column)) for column in columns) == len(coordinates) and _all_differ(coordinates)


def independent(columns: Sequence[Floats]) -> list[int]:
    """Which columns do not just follow an earlier one, as K follows H in a cut along [H,H,0]."""
    kept: list[int] = []
    for i, column in enumerate(columns):
        if not any(are_collinear(column, columns[earlier]) for earlier in kept):
            kept.append(i)
    return kept


def are_collinear(one: Floats, other: Floats) -> bool:
    if is_constant(one) or is_constant(other):
        return False
    return bool(abs(np.corrcoef(one, other)[0, 1]) > _COLLINEAR)


def _all_differ(rows: Floats) -> bool:
    return bool(np.diff(rows[np.lexsort(rows.T)], axis=0).any(axis=1).all())
