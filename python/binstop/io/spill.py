"""Events on disk, sorted by where they lie, for a grid that does not fit in memory."""

import functools
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from binstop.core.arrays import Floats, Ints
from binstop.core.errors import InputError
from binstop.core.memo import remembered
from binstop.grid.axis import Axis
from binstop.histogram.filling import locate
from binstop.runs.events import Chunk

_BLOCK_CELLS = 20_000
_FILE_EVENTS = 2_000_000


class Folder:
    """Unless a path is given, a temporary one that is removed when this process no longer needs it."""

    def __init__(self, path: Path | None = None) -> None:
        try:
            self.path = path or Path(tempfile.mkdtemp(prefix="binstop-"))
        except OSError as error:
            raise _cannot_write(Path(tempfile.gettempdir()), error) from error
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        if path:
            self.remove.detach()

    def __getstate__(self) -> dict[str, Path]:
        """Copies in other processes leave it alone."""
        return {"path": self.path}


@remembered
class SpillFile(NamedTuple):
    """Records of a cell and its sums, in the order of their blocks."""

    name: str
    record: np.dtype[np.void]
    blocks: Ints
    """Those that have any records."""
    offsets: Ints
    """Where each block's records begin, and where the last ends."""

    def read(self, folder: Path, blocks: Ints) -> NDArray[np.void]:
        """The records of these blocks, of which it must have some."""
        at, stretches = positions(self.blocks, blocks), []
        firsts, stops = at[np.diff(at, prepend=-2) > 1], at[np.diff(at, append=at[-1] + 2) > 1] + 1
        try:
            with (folder / self.name).open("rb", buffering=0) as file:
                for first, stop in (self.offsets[np.c_[firsts, stops]] * self.record.itemsize).tolist():
                    file.seek(first)
                    stretches.append(file.read(stop - first))
        except OSError as error:
            raise InputError(
                f"The sorted events in {folder} cannot be read: {error.strerror}. On a cluster, set TMPDIR to a folder "
                "that all workers see."
            ) from error
        return np.frombuffer(b"".join(stretches), self.record)


def positions(present: Ints, wanted: Ints) -> Ints:
    """Where those of the wanted blocks stand that are among the sorted ones present."""
    at = present.searchsorted(wanted)
    return at[present.take(at, mode="clip") == wanted] if len(present) else at[:0]


def spill(folder: Path, axes: Sequence[Axis], pixels: bool, chunks: Iterable[Chunk]) -> list[SpillFile]:
    files, cells, sums = [], list[Ints](), list[Floats]()
    for events in chunks:
        kept, located = locate(axes, events.coordinates)
        cells.append(located)
        sums.append(np.stack([column[kept] for column in events.sums()[: 2 + pixels]], axis=1))
        if sum(map(len, cells)) >= _FILE_EVENTS:
            files.append(_write(folder, axes, np.concatenate(cells), np.concatenate(sums)))
            cells, sums = [], []
    if any(map(len, cells)):
        files.append(_write(folder, axes, np.concatenate(cells), np.concatenate(sums)))
    return files


def _write(folder: Path, axes: Sequence[Axis], cells: Ints, sums: Floats) -> SpillFile:
    shape = tuple(axis.size for axis in axes)
    side, blocks_shape = blocking(shape)
    indices = np.unravel_index(cells, shape)
    blocks = np.ravel_multi_index([index // side for index in indices], blocks_shape)
    order = blocks.argsort()
    records = np.empty(
        len(cells), [("cell", np.min_scalar_type(-max(shape)), (len(shape),)), ("sums", sums.dtype, sums.shape[1:])]
    )
    records["cell"], records["sums"] = np.stack(indices, axis=1)[order], sums[order]
    blocks = blocks[order]
    offsets = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
    path = folder / uuid.uuid4().hex
    try:
        path.write_bytes(records.data)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    return SpillFile(path.name, records.dtype, blocks[offsets[:-1]], offsets)


@functools.cache
def blocking(shape: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    """The side of a block in cells, and the number of blocks on each axis."""
    side = round(_BLOCK_CELLS ** (1 / max(sum(size > 1 for size in shape), 1)))
    return side, tuple(-(-size // side) for size in shape)


def _cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"The grid does not fit in memory, and its events cannot be written to {folder}: "
        f"{error.strerror}. They need about 20 bytes each; TMPDIR names the folder, unless they belong to a state."
    )
