"""Any box of a grid, from its spilled events and the runs that reach it."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Ints, Window, shape_of
from binstop.core.memo import fingerprint
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Gridded, Histogram
from binstop.io.cluster import Workers
from binstop.io.spill import Folder, SpillFile, blocking, positions
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import Run
from binstop.runs.tracing import Lines, trace


class _Reach(NamedTuple):
    run: tuple[Run, Sequence[Lines]]
    blocks: Ints
    """Those that it exposes."""
    fingerprint: str


def _reach(blocks: Sequence[Axis], lines: Sequence[Lines]) -> tuple[Ints, str]:
    return np.flatnonzero(trace(blocks, lines)), fingerprint(lines)


class Spilled(Gridded):
    """A `Store` of spilled events. Their exposure is traced when it is asked for."""

    def __init__(
        self,
        axes: Sequence[Axis],
        folder: Folder,
        files: Sequence[SpillFile],
        pixels: bool,
        tracing: Exposure | None,
        workers: Workers,
    ) -> None:
        self.axes, self.tracing = tuple(axes), tracing
        self._folder, self._files, self._pixels = folder, files, pixels
        side, _ = blocking(self.shape)
        blocks = [replace(axis.coarsened(min(side, axis.size)), reach=None) for axis in axes]
        runs = tracing.runs if tracing else ()
        reached = workers.recall(functools.partial(_reach, blocks), [lines for _, lines in runs], "Tracing")
        self._reaches = [_Reach(run, *found) for run, found in zip(runs, reached, strict=True)]

    def holds(self, window: Window) -> bool:
        return any(self._touching(window))

    def fingerprint(self, window: Window) -> str:
        files, reaches = self._touching(window)
        masks = self.tracing.masks if self.tracing else [axis.reach for axis in self.axes]
        return fingerprint([file.name for file in files], [each.fingerprint for each in reaches], masks)

    def part(self, window: Window) -> Histogram:
        axes, blocks, (files, reaches) = self.axes_of(window), self._blocks(window), self._touching(window)
        arrays = [np.zeros(shape_of(window)) for _ in range(2 + self._pixels)]
        for file in files:
            records = file.read(self._folder.path, blocks)
            cells, inside = np.zeros(len(records), np.int64), np.ones(len(records), bool)
            for index, part in zip(records["cell"].T.astype(np.int64), window, strict=True):
                inside &= (index >= part.start) & (index < part.stop)
                cells = cells * (part.stop - part.start) + index - part.start
            for array, values in zip(arrays, records["sums"][inside].T.astype(float), strict=True):
                np.add.at(array.reshape(-1), cells[inside], values)
        if self.tracing:
            arrays.append(self.tracing._replace(runs=[each.run for each in reaches]).on(axes, *arrays))
        return Histogram(axes, *arrays, copy=False)

    def _touching(self, window: Window) -> tuple[list[SpillFile], list[_Reach]]:
        blocks = self._blocks(window)
        return (
            [file for file in self._files if len(positions(file.blocks, blocks))],
            [reach for reach in self._reaches if len(positions(reach.blocks, blocks))],
        )

    def _blocks(self, window: Window) -> Ints:
        side, blocks_shape = blocking(self.shape)
        ranges = [np.arange(part.start // side, (part.stop - 1) // side + 1) for part in window]
        return np.ravel_multi_index(np.ix_(*ranges), blocks_shape).ravel()
