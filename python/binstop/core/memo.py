"""Outcomes of earlier work, kept in a disposable folder, so that the next update repeats only what has changed."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from binstop.core.atomic import replacing
from binstop.core.errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_NUMPY = ("dtype", "ndarray", "_reconstruct", "_frombuffer", "scalar")
_RECORDS: dict[tuple[str, str], type] = {}
_MARK = "last-use"

_Record = TypeVar("_Record", bound=type)


def remembered(record: _Record) -> _Record:
    """Mark a class of plain data as one that a `Memo` may read back."""
    _RECORDS[record.__module__, record.__qualname__] = record
    return record


class _Unpickler(pickle.Unpickler):
    """Others may write to the folder, so nothing but arrays and marked records is built from it."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _NUMPY:
            return super().find_class(module, name)
        return _RECORDS[module, name]


def fingerprint(*values: object) -> str:
    """Equal for equal values, as long as binstop's code is the same."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, 4)
    pickler.fast = True  # Else it would matter which of the values are one and the same object.
    pickler.dump((_code_version(), values))
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


@functools.cache
def _code_version() -> float:
    return max(path.stat().st_mtime for path in Path(__file__).parents[1].rglob("*.py"))


class Memo:
    """Opening one removes what the last did not use. Whatever cannot be read or written is worked out again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with contextlib.suppress(OSError):
            since = (folder / _MARK).stat().st_mtime_ns
            for path in [path for path in folder.iterdir() if path.stat().st_mtime_ns < since]:
                path.unlink()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _MARK).touch()

    def keep(self, name: str) -> bool:
        """Spare a file of the folder next time. False if it is not there."""
        try:
            os.utime(self.folder / name)
        except OSError:
            return False
        return True

    def map(
        self,
        run: Callable[[Sequence[_Item]], Iterable[_Outcome]],
        items: Sequence[_Item],
        keys: Sequence[str],
        valid: Callable[[_Outcome], bool] = lambda outcome: True,
    ) -> Iterator[_Outcome]:
        """The outcomes in order. `run` gives those of the items whose keys are new."""
        known = [self.keep(key) for key in keys]
        fresh = iter(run([item for item, is_known in zip(items, known, strict=True) if not is_known]))
        for item, key, is_known in zip(items, keys, known, strict=True):
            if is_known and (stored := self._read(key)) and valid(stored[0]):
                yield stored[0]
                continue
            outcome = next(iter(run([item])) if is_known else fresh)
            with contextlib.suppress(InputError), replacing(self.folder / key) as file:
                file.write(zlib.compress(pickle.dumps([outcome], 4), 1))
            yield outcome
        next(fresh, None)  # Lets it finish.

    def _read(self, key: str) -> list[Any]:
        try:
            return _Unpickler(io.BytesIO(zlib.decompress((self.folder / key).read_bytes()))).load()
        except Exception:  # Unpickling fails in many ways.
            return []
