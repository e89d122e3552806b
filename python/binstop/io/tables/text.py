"""The rows of a text table, parsed a batch of lines at a time."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.io.tables.cells import IGNORED, is_missing, is_number, split, to_number, trimmed
from binstop.io.tables.layout import Layout
from binstop.io.tables.source import Block, describe

_LINES = 1 << 16
_MAX_QUOTED = 40

# Swapped rather than replaced, so that a point among decimal commas is refused: it may mark thousands.
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class TextSource:
    """The columns of a text file."""

    path: Path
    layout: Layout

    @property
    def headings(self) -> tuple[str, ...]:
        return self.layout.headings

    @property
    def weight(self) -> int | None:
        return self.layout.weight

    def blocks(self, positions: Sequence[int], optional: Collection[int] = ()) -> Iterator[Block]:
        with self.path.open(encoding=self.layout.encoding, errors="replace") as file:
            lines = islice(file, self.layout.skipped, None)
            start = self.layout.skipped + 1
            while batch := list(islice(lines, _LINES)):
                numbers = [number for number, line in enumerate(batch, start) if not IGNORED.match(line)]
                if rows := [batch[number - start] for number in numbers]:
                    try:
                        values = self._parse_all(rows, positions)
                    except ValueError:
                        numbered = zip(numbers, rows, strict=True)
                        values = np.array([self._parse(*row, positions, optional) for row in numbered])
                    yield Block(values, numbers, "line")
                start += len(batch)

    def _parse_all(self, rows: list[str], positions: Sequence[int]) -> Floats:
        """The fast way, for regular rows. Raises `ValueError` for any others."""
        delimiter = self.layout.delimiter
        if self.layout.padded:
            rows = [row.rstrip(delimiter + " \n") for row in rows]
        if self.layout.decimal == ",":
            rows, delimiter = [row.translate(_SWAP_MARKS) for row in rows], delimiter.translate(_SWAP_MARKS)
        # With a field for every column, unlike with `usecols`, loadtxt checks the length of each row.
        fields = [(str(i), "f8" if i in positions else "U1") for i in range(len(self.headings))]
        table = np.loadtxt(rows, fields, delimiter=delimiter.strip(" ") or None, comments=None, quotechar='"', ndmin=1)
        if len(table) != len(rows):
            raise ValueError("an open quote has joined lines")
        return np.column_stack([table[str(i)] for i in positions])

    def _parse(self, number: int, row: str, positions: Sequence[int], optional: Collection[int]) -> list[float]:
        """The slow way, which allows more and can say what is wrong."""
        cells = split(row, self.layout.delimiter)
        if not len(trimmed(cells)) <= len(self.headings) <= len(cells):
            raise InputError(
                f"line {number}: '{row.strip()[:_MAX_QUOTED]}' has {len(trimmed(cells))} cells where "
                f"{len(self.headings)} are expected. Correct the line, or start it with # to skip it."
            )
        return [
            math.nan if i in optional and is_missing(cells[i]) else self._value(number, cells[i], i) for i in positions
        ]

    def _value(self, number: int, cell: str, position: int) -> float:
        value = to_number(cell, self.layout.decimal)
        if value is not None:
            return value
        column = f"column {describe(self.headings, position)}"
        if is_number(cell):
            raise InputError(
                f"line {number}: '{cell}' in {column} does not have the table's decimal mark, "
                f"'{self.layout.decimal}'. Use one decimal mark, and no thousands separators."
            )
        fault = f"'{cell[:_MAX_QUOTED]}' in {column} is not a number" if cell else f"{column} is empty"
        raise InputError(
            f"line {number}: {fault}. Correct the line, start it with # to skip it, or choose other --columns."
        )
