"""The roles that headings leave open, from the values in the first rows."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.io.tables.headings import MILLER_INDEX, MOMENTUM, OMEGA, dimension_of, is_headed, names_an_axis
from binstop.io.tables.marks import is_marked
from binstop.io.tables.source import Source
from binstop.io.tables.spacing import (
    MIN_CELLS,
    cell_indices,
    independent,
    is_constant,
    is_uneven_grid,
)

Columns = Mapping[int, Floats]
"""The first values of some columns, by position."""

_SAMPLE_ROWS = 20_000
_MIN_ROWS_OF_INDEX = 3
_MIN_ROWS_OF_NAMED_INDEX = 10
_AT_REST_RLU = 0.005
_AT_REST_MEV = 0.05
"""No scan is as short as these."""


def first_rows(source: Source, positions: Sequence[int]) -> Columns:
    """Empty if these columns cannot be read. What is wrong is reported if they come to be used."""
    try:
        values = next(source.blocks(positions, optional=positions)).values if positions else np.empty((0, 0))
    except InputError:
        return {}
    return dict(zip(positions, values[:_SAMPLE_ROWS].T, strict=True))


def counts_rows(values: Floats, heading: str) -> bool:
    enough = _MIN_ROWS_OF_NAMED_INDEX if heading else _MIN_ROWS_OF_INDEX
    return len(values) >= enough and values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def intensity_and_error(
    columns: Columns, headings: Sequence[str], weight: int | None = None, error: int | None = None
) -> tuple[int | None, int | None]:
    """Fill in what is None. Exports put the intensity, and then its error if they have one, last or first."""
    order = sorted(columns)
    neighbours = dict(pairwise(order))
    if weight is not None or error is not None:
        pairs = [pair for pair in neighbours.items() if pair[0] == weight or (weight is None and pair[1] == error)]
    else:
        pairs = [(i, neighbours[i]) for i in order[-2:-1] + order[:1] if i in neighbours]
    for pair in pairs:
        if _is_pair(columns, headings, *pair):
            return pair
    if weight is None and error is None:
        for i in order[-1:] + order[:1]:
            if _may_be_intensity(columns, headings, i) and _is_raster(columns, headings, {i}):
                return i, None
    return weight, error


def _is_pair(columns: Columns, headings: Sequence[str], weight: int, error: int) -> bool:
    rest = [values for i, values in columns.items() if i not in (weight, error)]
    first, second = dimension_of(headings[weight]), dimension_of(headings[error])
    xye = (first.name.upper(), second.name.upper()) == ("Y", "E") and first.units == second.units
    if not rest or (second.name.upper() != "E" and names_an_axis(headings[error])):
        return False
    if xye and (first.units or is_uneven_grid(np.column_stack(rest))):
        return True
    measured = ~is_marked(columns[weight], columns[error])
    signal, deviation = columns[weight][measured], columns[error][measured]
    if len(signal) < MIN_CELLS or is_constant(deviation) or not _may_be_intensity(columns, headings, weight):
        return False
    if len(np.unique(columns[error][columns[error] < 0])) > 1:  # One negative value is a mark; several are data.
        return False
    return _follows_counting(signal, deviation) or _is_raster(columns, headings, {weight, error})


def _may_be_intensity(columns: Columns, headings: Sequence[str], position: int) -> bool:
    values = columns[position]
    measured = values[~is_marked(values)]
    if names_an_axis(headings[position]) or not len(measured) or is_constant(measured):
        return False
    return cell_indices(values[:, np.newaxis]) is None


def _follows_counting(signal: Floats, error: Floats) -> bool:
    """Whether error² is a fixed multiple of the signal, as for counts in any unit."""
    positive = signal > 0
    if positive.sum() < MIN_CELLS or is_constant(signal[positive]) or (signal < 0).any():
        return False
    ratios = error[positive] ** 2 / signal[positive]
    typical = np.median(ratios)
    varied = np.ptp(signal[positive]) > 0.2 * signal.max()
    return bool(varied and np.mean(np.abs(ratios - typical) < 0.01 * typical) > 0.95)


def _is_raster(columns: Columns, headings: Sequence[str], without: set[int]) -> bool:
    """Whether the other columns step through the cells of a grid, and are not just the numbers of the rows."""
    rest = [i for i in columns if i not in without]
    if not rest or (0 in rest and not headings[0] and counts_rows(columns[0], "")):
        return False
    coordinates = [columns[i] for i in rest]
    rows = np.column_stack([coordinates[i] for i in independent(coordinates)])
    if (indices := cell_indices(rows)) is None:
        return sum(not is_constant(column) for column in rows.T) > 1 and is_uneven_grid(rows)
    return bool(np.mean(np.abs(np.diff(indices, axis=0)).sum(axis=1) == 1) >= 0.5)


def grid_columns(columns: Columns, headings: Sequence[str]) -> list[int]:
    """The columns that span a grid, without those that only follow another. Empty if there is no grid."""
    kept = _independent(columns, headings, list(columns))
    return kept if kept and cell_indices(np.column_stack([columns[i] for i in kept])) is not None else []


def scanned_columns(source: Source, positions: Sequence[int]) -> list[int]:
    """Of the many columns of a triple-axis scan: those of H, K, L and energy that move, or else the scanned motor."""
    headings = source.headings
    energies = [i for i in positions if dimension_of(headings[i]).is_energy]
    energies = sorted(energies, key=lambda i: is_headed(OMEGA, headings[i]))[:1]
    at_rest = {i: _AT_REST_RLU for i in positions if is_headed(MILLER_INDEX, headings[i])}
    at_rest |= dict.fromkeys(energies, _AT_REST_MEV)
    read = sorted({positions[0], *at_rest})
    columns = dict(zip(read, next(source.blocks(read)).values.T, strict=True))
    moving = [i for i in at_rest if _moves(columns[i], at_rest[i])]
    motor = positions[0]
    if motor not in at_rest and not is_constant(columns[motor]):
        # The scanned motor comes first. In a rocking scan H and K move too, along an arc.
        follows = is_headed(MOMENTUM, headings[motor]) or set(energies) & set(moving)
        if not moving or (not follows and cell_indices(columns[motor][:, np.newaxis]) is not None):
            return [motor]
    return _independent(columns, headings, sorted(moving))


def _moves(values: Floats, at_rest: float) -> bool:
    """A readback that goes to and fro over a small range is standing still."""
    span = np.ptp(values)
    wanders = span < 10 * at_rest and np.abs(np.diff(values)).sum() > 3 * span
    return bool(span > at_rest and not wanders)


def _independent(columns: Columns, headings: Sequence[str], positions: list[int]) -> list[int]:
    """Energy is kept before all others, so that the elastic line is known."""
    ranked = sorted(positions, key=lambda i: not dimension_of(headings[i]).is_energy)
    return sorted(ranked[i] for i in independent([columns[position] for position in ranked]))
