"""Rows from plain columns: text tables, .npy and .npz files, and arrays in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from binstop.core.errors import InputError
from binstop.grid.axis import Dimension
from binstop.io.tables.arrays import ArraySource, memory_pieces, npy_pieces, npz_pieces
from binstop.io.tables.columns import NONE, SQRT, Roles, assign_roles
from binstop.io.tables.guessing import first_rows, intensity_and_error
from binstop.io.tables.headings import COUNTS, EVENT_WEIGHT, OMEGA, VARIANCE, dimension_of, is_headed, names_a_role
from binstop.io.tables.layout import find_layout
from binstop.io.tables.marks import is_marked
from binstop.io.tables.source import Block, Source, describe, reading
from binstop.io.tables.survey import Survey, survey
from binstop.io.tables.text import TextSource
from binstop.runs.events import Chunk

Noise = Literal["error", "variance", "counts", "weight"]
"""Where a row's variance comes from: its error squared, a column of variances, its weight, or its weight squared."""


@dataclass(frozen=True)
class EventTable:
    """A table whose columns have been given their roles. It can be pickled and holds no open file."""

    label: str
    """What messages call the table: the path of its file, or "array"."""
    dimensions: tuple[Dimension, ...]
    """The coordinates. A column without a heading is named after its position: x0, x1, ..."""
    source: Source
    roles: Roles
    noise: Noise
    survey: Survey

    def chunks(self) -> Iterator[Chunk]:
        """The measured rows from the first on, in float64. A bad row raises `InputError` when it is reached."""
        with reading(self.label):
            for block in self.source.blocks(self.roles.positions, self.roles.values):
                if len((chunk := self._measured(block)).signal):
                    yield chunk

    def _measured(self, block: Block) -> Chunk:
        roles, values = self.roles, block.values
        count = len(roles.coordinates)
        if not np.isfinite(values[:, :count]).all():
            for column in range(count):
                self._refuse(block, column, ~np.isfinite(values[:, column]), "is not a finite number")
        if roles.weight is None:
            return Chunk(values, np.ones(len(values)), np.ones(len(values)))

        signal = values[:, count]
        error = None if roles.error is None else values[:, count + 1]
        exposure = None if roles.monitor is None else values[:, -1]
        kept = ~is_marked(signal, error, squared=self.noise == "variance")
        if self.survey.negative_mark is not None:
            kept &= signal != self.survey.negative_mark
        if exposure is not None:
            kept &= (exposure > 0) & ~is_marked(exposure)
        if self.noise == "counts":
            self._refuse(block, count, kept & (signal < 0), "is negative, which counts without errors cannot be")
        spread = np.where(kept, signal if error is None else error, 0.0)
        variance = spread**2 if self.noise in ("error", "weight") else spread
        chunk = Chunk(values[:, :count], signal, variance, exposure)
        return chunk if kept.all() else chunk.take(kept)

    def _refuse(self, block: Block, column: int, bad: NDArray[np.bool_], fault: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"{block.place(row)}: {block.values[row, column]:g} in column "
                f"{describe(self.source.headings, self.roles.positions[column])} {fault}. Correct or remove the row."
            )


def open_table(
    path: Path, *, columns: Sequence[str] = (), weight: str | None = None, error: str | None = None
) -> EventTable:
    """Open a text table, a .npy or a .npz file, told apart by their content.

    `columns`, `weight` and `error` are headings, or positions counted from 0. What is not given is taken from the
    headings or the values; "none" for `weight` or `error` prevents that, and "sqrt" for `error` makes weights counts.
    """
    with reading(str(path)):
        return _table(str(path), _file_source(path.absolute()), columns, weight, error)


def array_table(
    array: NDArray[Any], *, columns: Sequence[str] = (), weight: str | None = None, error: str | None = None
) -> EventTable:
    """Like `open_table`, for a plain or structured array with one row for each event."""
    with reading("array"):
        return _table("array", ArraySource.of(partial(memory_pieces, array)), columns, weight, error)


def _file_source(path: Path) -> Source:
    if path.exists() and not path.is_file():
        raise InputError("not an event table, but a folder or a pipe. Give the path of a file.")
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        return ArraySource.of(partial(npy_pieces, path))
    if magic.startswith(b"PK\x03\x04"):
        return ArraySource.of(partial(npz_pieces, path))
    return _labelled(TextSource(path, find_layout(path)))


def _labelled(source: TextSource) -> TextSource:
    """With the labels of a plot as headings. Their order is x, y, intensity, error, unless the values say otherwise."""
    if not source.layout.labels:
        return source
    *axes, intensity = source.layout.labels
    values = [intensity if names_a_role(intensity) else "Intensity", "Error"][: len(source.headings) - len(axes)]
    with np.errstate(all="ignore"):
        weight, _ = intensity_and_error(first_rows(source, range(len(source.headings))), source.headings)
    headings = values + axes if weight == 0 else axes + values
    return replace(source, layout=replace(source.layout, headings=tuple(headings)))


def _table(label: str, source: Source, columns: Sequence[str], weight: str | None, error: str | None) -> EventTable:
    with np.errstate(all="ignore"):  # Values are judged before the bad ones are refused or left out.
        roles = assign_roles(source, columns, weight, error)
        found = survey(source, roles)
    dimensions = [dimension_of(source.headings[i] or f"x{i}") for i in roles.coordinates]
    names = [dimension.name for dimension in dimensions]
    if len(set(names)) < len(names):
        raise InputError(f"the coordinates {', '.join(names)} share a name. Give each a heading of its own.")
    noise = _noise(source, roles, found, (error or "").casefold())
    return EventTable(label, _with_angles(dimensions, source, roles), source, roles, noise, found)


def _with_angles(dimensions: Sequence[Dimension], source: Source, roles: Roles) -> tuple[Dimension, ...]:
    """Omega is the sample's angle, not an energy, in a table that has energy under another name."""
    others = [dimension_of(heading) for i, heading in enumerate(source.headings) if i not in roles.values]
    if not any(each.is_energy and not is_headed(OMEGA, each.name) for each in others):
        return tuple(dimensions)
    return tuple(d._replace(units="deg") if is_headed(OMEGA, d.name) and not d.units else d for d in dimensions)


def _noise(source: Source, roles: Roles, found: Survey, choice: str) -> Noise:
    if roles.error is not None:
        return "variance" if is_headed(VARIANCE, source.headings[roles.error]) else "error"
    if roles.weight is None:
        return "weight"
    heading = source.headings[roles.weight]
    if choice == SQRT or is_headed(COUNTS, heading):
        return "counts"
    # Off a grid, a column that is not said to be an intensity holds the weights of single events.
    of_events = not heading or is_headed(EVENT_WEIGHT, heading) or roles.weight == source.weight
    binned = bool(found.steps) or found.are_cells
    return "counts" if found.whole and choice != NONE and (binned or not of_events) else "weight"
