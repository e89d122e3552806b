"""Events from plain columns: text tables, .npy and .npz files, and arrays in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from binstop.core.errors import InputError
from binstop.io.tables.arrays import ArraySource, memory_pieces, npy_pieces, npz_pieces
from binstop.io.tables.columns import Roles, assign_roles, name_and_unit
from binstop.io.tables.layout import find_layout
from binstop.io.tables.source import Block, Source, describe, reading
from binstop.io.tables.text import TextSource
from binstop.runs.events import Events


@dataclass(frozen=True)
class EventTable:
    """A table whose columns have been given their roles. It can be pickled and holds no open file."""

    label: str
    """What messages call the table: the path of its file, or "array"."""
    names: tuple[str, ...]
    """The coordinates. A column without a heading is named after its position: x0, x1, ..."""
    units: tuple[str, ...]
    """The unit of each coordinate, or "" where its heading gives none."""
    _source: Source
    _roles: Roles

    def chunks(self) -> Iterator[Events]:
        """The events from the first row on, in float64. A bad row raises `InputError` when it is reached."""
        with reading(self.label):
            for block in self._source.blocks(self._roles.positions):
                yield self._events(block)

    def _events(self, block: Block) -> Events:
        roles, values = self._roles, block.values
        dimensions = len(roles.coordinates)
        if not np.isfinite(values).all():
            for column in range(values.shape[1]):
                self._refuse(block, column, ~np.isfinite(values[:, column]), "is not a finite number")
        if roles.weight is None:
            return Events(values, np.ones(len(values)), np.ones(len(values)))

        # The last column is the error where there is one, and otherwise the weight.
        if roles.error is not None:
            self._refuse(block, -1, values[:, -1] < 0, "is negative, which an error cannot be")
        elif roles.holds_variance:
            self._refuse(block, -1, values[:, -1] < 0, "is negative, which counts without an error column cannot be")
        with np.errstate(over="ignore"):
            variance = values[:, -1] ** (1 if roles.holds_variance else 2)
        self._refuse(block, -1, np.isinf(variance), "is too large to be squared")
        return Events(values[:, :dimensions], values[:, dimensions], variance)

    def _refuse(self, block: Block, column: int, bad: NDArray[np.bool_], fault: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"{block.place(row)}: {block.values[row, column]:g} in column "
                f"{describe(self._source.headings, self._roles.positions[column])} {fault}. Correct or remove the row."
            )


def open_table(
    path: Path, *, columns: Sequence[str] = (), weight: str | None = None, error: str | None = None
) -> EventTable:
    """Open a text table, a .npy or a .npz file, told apart by their content.

    `columns`, `weight` and `error` are headings, or positions counted from 0. What is not given is taken from the
    headings; "none" for `weight` or `error` prevents that.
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
    return TextSource(path, find_layout(path))


def _table(label: str, source: Source, columns: Sequence[str], weight: str | None, error: str | None) -> EventTable:
    roles = assign_roles(source, columns, weight, error)
    names, units = zip(*(name_and_unit(source.headings[i] or f"x{i}") for i in roles.coordinates), strict=True)
    if len(set(names)) < len(names):
        raise InputError(f"the coordinates {', '.join(names)} share a name. Give each a heading of its own.")
    return EventTable(label, names, units, source, roles)
