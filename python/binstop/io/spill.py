"""Events on disk, sorted by where they lie, for a grid that does not fit in memory."""

import functools
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints, Window, shape_of
from binstop.core.errors import InputError
from binstop.grid.axis import Axis
from binstop.histogram.filling import locate
from binstop.histogram.histogram import Gridded, Histogram
from binstop.runs.events import Chunk
from binstop.runs.exposure import Exposure

_BLOCK_CELLS = 20_000
_FILE_EVENTS = 2_000_000


class Folder:
    """A temporary folder that is removed when this process no longer needs it. Copies in others leave it alone."""

    def __init__(self) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="binstop-"))
        except OSError as error:
            raise _cannot_write(error) from error
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __getstate__(self) -> dict[str, Path]:
        return {"path": self.path}


class SpillFile(NamedTuple):
    """Records of a cell and its sums, in the order of their blocks."""

    path: Path
    record: np.dtype[np.void]
    blocks: Ints
    """Those that have any records."""
    offsets: Ints
    """Where each block's records begin, and where the last ends."""

    def read(self, blocks: Ints) -> Iterator[np.ndarray[tuple[int], np.dtype[np.void]]]:
        """The records of these blocks, in stretches."""
        at = np.searchsorted(self.blocks, blocks).clip(max=len(self.blocks) - 1)
        if not len(at := at[self.blocks[at] == blocks]):
            return
        try:
            with self.path.open("rb") as file:
                for stretch in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1):
                    first, stop = self.offsets[[stretch[0], stretch[-1] + 1]] * self.record.itemsize
                    file.seek(first)
                    yield np.frombuffer(file.read(stop - first), self.record)
        except OSError as error:
            raise InputError(
                f"The sorted events in {self.path.parent} cannot be read: {error.strerror}. On a cluster, set TMPDIR "
                "to a folder that all workers see."
            ) from error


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
    side, blocks_shape = _blocking(shape)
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
        raise _cannot_write(error) from error
    return SpillFile(path, records.dtype, blocks[offsets[:-1]], offsets)


@functools.cache
def _blocking(shape: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    """The side of a block in cells, and the number of blocks on each axis."""
    side = round(_BLOCK_CELLS ** (1 / max(sum(size > 1 for size in shape), 1)))
    return side, tuple(-(-size // side) for size in shape)


def _cannot_write(error: OSError) -> InputError:
    return InputError(
        f"The grid does not fit in memory, and its events cannot be written to {tempfile.gettempdir()}: "
        f"{error.strerror}. Set TMPDIR to a folder with about 20 bytes free for each event, which all workers see."
    )


class Spilled(Gridded):
    """A `Store` of spilled events. Their exposure is traced when it is asked for."""

    def __init__(
        self, axes: Sequence[Axis], folder: Folder, files: Sequence[SpillFile], pixels: bool, tracing: Exposure | None
    ) -> None:
        self.axes, self.tracing = tuple(axes), tracing
        self._folder, self._files, self._pixels = folder, files, pixels
        self._occupied = np.unique(np.concatenate([np.empty(0, np.int64), *(file.blocks for file in files)]))

    def holds(self, window: Window) -> bool:
        if np.isin(self._blocks(window), self._occupied, assume_unique=True).any():
            return True
        return self.tracing is not None and self.tracing.may_reach(self.axes_of(window))

    def part(self, window: Window) -> Histogram:
        shape, blocks = shape_of(window), self._blocks(window)
        arrays = [np.zeros(shape) for _ in range(2 + self._pixels)]
        for file in self._files:
            if not (stretches := list(file.read(blocks))):
                continue
            records = np.concatenate(stretches)
            cells, inside = np.zeros(len(records), np.int64), np.ones(len(records), bool)
            for index, part in zip(records["cell"].T, window, strict=True):
                inside &= (index >= part.start) & (index <= part.stop - 1)
                cells = cells * (part.stop - part.start) + index - part.start
            for array, values in zip(arrays, records["sums"][inside].T.astype(float), strict=True):
                np.add.at(array.reshape(-1), cells[inside], values)
        if self.tracing:
            arrays.append(self.tracing.on(self.axes_of(window), *arrays))
        return Histogram(self.axes_of(window), *arrays, copy=False)

    def _blocks(self, window: Window) -> Ints:
        side, blocks_shape = _blocking(self.shape)
        ranges = [np.arange(part.start // side, (part.stop - 1) // side + 1) for part in window]
        return np.ravel_multi_index(np.ix_(*ranges), blocks_shape).ravel()
