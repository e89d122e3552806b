"""What every format of event table provides, and the wording that their messages share."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from binstop.core.arrays import Floats
from binstop.core.errors import InputError


class Block(NamedTuple):
    """Some rows of a table."""

    values: Floats
    """Shape (rows, columns asked for), in float64."""
    numbers: Sequence[int]
    """Where each row stands in the table."""
    noun: str
    """What `numbers` count: "line" or "row"."""

    def place(self, row: int) -> str:
        return f"{self.noun} {self.numbers[row]}"


class Source(Protocol):
    """Columns of numbers that can be read any number of times."""

    @property
    def headings(self) -> tuple[str, ...]:
        """One for each column; "" where it has none."""

    @property
    def weight(self) -> int | None:
        """The column that the format itself makes the weight, whatever its heading."""

    def blocks(self, positions: Sequence[int], optional: Collection[int] = ()) -> Iterator[Block]:
        """These columns, in this order, in blocks that are never empty. A gap in an `optional` one is NaN."""


def describe(headings: Sequence[str], position: int) -> str:
    """A column as messages show it, with both ways to choose it."""
    return f"{position} '{headings[position]}'" if headings[position] else str(position)


def not_a_table(reason: str) -> InputError:
    return InputError(f"not an event table: {reason}. Save the events as text (CSV), .npy or .npz, one event a row.")


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Put the table's name in front of every complaint about it, and treat a file that cannot be read as bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}", option=error.option) from None
    except OSError as error:
        raise InputError(f"{label}: {error.strerror or error}. Check the path and its permissions.") from error
