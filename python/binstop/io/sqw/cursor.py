"""Read little-endian values one after another, and never more than the file holds."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from binstop.core.arrays import Floats
from binstop.core.errors import InputError

_NUMBERS = {0: "?", 3: "<f8", 4: "<f4", 5: "i1", 6: "u1", 7: "<i2", 8: "<u2", 9: "<i4", 10: "<u4", 11: "<i8", 12: "<u8"}
_TEXT, _CELL, _STRUCT, _OBJECT = 1, 23, 24, 32
_MAX_HEADER_BYTES = 1 << 26
"""No single field of a header is larger."""


class Cursor:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = os.fstat(file.fileno()).st_size

    @property
    def position(self) -> int:
        return self._file.tell()

    def seek(self, position: int) -> None:
        if not 0 <= position <= self.size:
            raise EOFError(f"it has {self.size:,} bytes, and should have {position:,} or more")
        self._file.seek(position)

    def skip(self, count: int, itemsize: int) -> int:
        """Pass over an array, and return where it begins."""
        if count < 0:
            raise ValueError(f"an array has the length {count}")
        start = self.position
        self.seek(start + count * itemsize)
        return start

    def array(self, dtype: str, count: int) -> NDArray[Any]:
        itemsize = np.dtype(dtype).itemsize
        self._file.seek(self.skip(count, itemsize))
        return np.frombuffer(self._file.read(count * itemsize), dtype, count)

    def field(self, dtype: str, count: int) -> NDArray[Any]:
        if count * np.dtype(dtype).itemsize > _MAX_HEADER_BYTES:
            raise ValueError(f"a field of its header has the length {count}")
        return self.array(dtype, count)

    def integer(self, dtype: str = "<i4") -> int:
        return int(self.array(dtype, 1)[0])

    def floats(self, count: int) -> Floats:
        return self.field("<f4", count).astype(float)

    def string(self) -> str:
        return self._text(self.integer())

    def _text(self, length: int) -> str:
        return self.field("u1", length).tobytes().decode(errors="replace")

    def value(self) -> Any:
        """A MATLAB value as version 4 stores it: a tag, a rank, the dimensions and the contents.

        Numbers become a flat array in column-major order, a cell a list, and a struct or object a list of dicts.
        """
        while (tag := self.integer("u1")) == _OBJECT:
            pass
        shape = self.array("<u4", self.integer("u1")).tolist()
        count = math.prod(shape) if shape else 0
        if tag in _NUMBERS:
            return self.field(_NUMBERS[tag], count)
        if tag == _TEXT:
            return self._text(count)
        if tag == _CELL:
            return [self.value() for _ in range(count)]
        if tag != _STRUCT:
            raise ValueError(f"its header holds a value of the unknown type {tag}")
        names = [self._text(length) for length in self.field("<u4", self.integer()).tolist()] if count else []
        values = self.value() if names else []
        return [
            dict(zip(names, values[i : i + len(names)], strict=True)) for i in range(0, len(values), len(names) or 1)
        ]


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Cursor]:
    """Whatever shows the file to be broken, now or while it is read, becomes an InputError."""
    try:
        with path.open("rb") as file, np.errstate(all="ignore"):
            yield Cursor(file)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (EOFError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        state = "cut short" if isinstance(error, EOFError) else "damaged"
        raise InputError(
            f"{path} is a Horace file that is {state}, or still being written ({error}). "
            "Try again later, or save it again."
        ) from error
