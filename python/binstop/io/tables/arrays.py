"""Event tables held as arrays: in memory, in a .npy file or in a .npz file."""

import math
import re
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from binstop.core.errors import InputError
from binstop.io.tables.source import Block, describe, not_a_table

_ROWS = 1 << 18
_MAX_COLUMNS_OF_SHORT_ARRAY = 16
_NPY: Any = np.lib.format  # Only some releases of numpy give its types.

Piece = list[tuple[str, NDArray[Any]]]
"""Consecutive rows of a table, as a heading and the values for each column."""


@dataclass(frozen=True)
class ArraySource:
    """The columns of the arrays that `pieces` yields."""

    headings: tuple[str, ...]
    pieces: Callable[[], Iterator[Piece]]
    weight: None = None

    @classmethod
    def of(cls, pieces: Callable[[], Iterator[Piece]]) -> "ArraySource":
        first = next(pieces(), None)
        if not first:
            raise not_a_table("it holds no rows")
        return cls(tuple(heading for heading, _ in first), pieces)

    def blocks(self, positions: Sequence[int], optional: Collection[int] = ()) -> Iterator[Block]:
        start = 0
        for piece in self.pieces():
            values = np.empty((len(piece[0][1]), len(positions)))
            for target, position in enumerate(positions):
                column = piece[position][1]
                if column.dtype.kind not in "iuf" or column.ndim != 1:
                    raise InputError(
                        f"column {describe(self.headings, position)} does not hold one real number a row. "
                        "Convert it, or leave it out with --columns."
                    )
                with np.errstate(all="ignore"):
                    values[:, target] = column
                if isinstance(column, np.ma.MaskedArray):
                    values[np.ma.getmaskarray(column), target] = np.nan
            yield Block(values, range(start, start + len(values)), "row")
            start += len(values)


def memory_pieces(array: NDArray[Any]) -> Iterator[Piece]:
    return map(_columns, _slices(array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)))


def npy_pieces(path: Path) -> Iterator[Piece]:
    with _decoding():
        return memory_pieces(np.load(path, mmap_mode="r", allow_pickle=False))


def npz_pieces(path: Path) -> Iterator[Piece]:
    with _decoding(), ZipFile(path) as archive:
        members = archive.namelist()
        if not all(member.endswith(".npy") for member in members):
            raise not_a_table("it is a spreadsheet or another zip archive")
        keys = [re.sub(r"^arr_\d+$", "", member.removesuffix(".npy")) for member in members]
        for arrays in zip_longest(*(_stream(archive, member) for member in members), fillvalue=np.empty(0)):
            if len(arrays) == 1 and (arrays[0].ndim > 1 or arrays[0].dtype.names):
                yield _columns(arrays[0])
            elif all(array.shape == (len(arrays[0]),) for array in arrays):
                yield list(zip(keys, arrays, strict=True))
            else:
                raise InputError(
                    f"not an event table: {', '.join(members)} are not columns of one length. "
                    "Save a single array, or one 1D array for each column."
                )


def _columns(array: NDArray[Any]) -> Piece:
    if array.ndim > (1 if array.dtype.names else 2):
        raise not_a_table(f"its array has {array.ndim} dimensions")
    if array.dtype.names:
        return [(name, array[name]) for name in array.dtype.names]
    if array.ndim == 1:
        return [("", array)]
    if array.shape[1] > max(len(array), _MAX_COLUMNS_OF_SHORT_ARRAY):
        raise InputError(f"the array's shape is {array.shape}, but each row must be one event. Transpose it.")
    return [("", column) for column in array.T]


def _slices(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    if array.ndim == 0:
        raise not_a_table("one of its arrays is a single value, not a column")
    return (array[start : start + _ROWS] for start in range(0, len(array), _ROWS))


def _stream(archive: ZipFile, member: str) -> Iterator[NDArray[Any]]:
    """Slices of an array in an archive, which is unpacked as they are asked for if it is stored row by row."""
    with archive.open(member) as file:
        if _NPY.read_magic(file) == (1, 0):
            shape, by_column, dtype = _NPY.read_array_header_1_0(file)
            if shape and not by_column and not dtype.hasobject:
                for start in range(0, shape[0], _ROWS):
                    part = (min(_ROWS, shape[0] - start), *shape[1:])
                    yield np.frombuffer(file.read(math.prod(part) * dtype.itemsize), dtype).reshape(part)
                return
        file.seek(0)
        yield from _slices(_NPY.read_array(file, allow_pickle=False))


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, EOFError, RuntimeError, SyntaxError, TokenError, BadZipFile, zlib.error) as error:
        raise InputError(
            f"the file is damaged, or holds Python objects, which are never loaded ({error}). "
            "Save it again from arrays of numbers."
        ) from error
