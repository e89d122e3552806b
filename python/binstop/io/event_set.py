"""Survey and bin the events of several files, here or on a cluster."""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.core.limits import fits, require_cells, require_memory
from binstop.core.memo import Memo
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis, join_names
from binstop.grid.spread import Limits, Sample, Spread, survey
from binstop.histogram.filling import fill
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import PIXEL_NOTE
from binstop.histogram.tiled import Binned, Tiled
from binstop.io.cluster import Workers
from binstop.io.preparation import TRACED_NOTE, Prepared, masked_boxes, prepare
from binstop.io.source import EventSource
from binstop.io.spill import Folder, SpillFile, spill
from binstop.io.spilled import Spilled
from binstop.runs.exposure import Exposure


class EventSet:
    """Files with the same dimensions, taken as one `Source`.

    With `as_measured`, a histogram keeps the flawed events in its arrays, and their correction beside them.
    """

    def __init__(
        self,
        sources: Sequence[EventSource],
        normalization: str = "none",
        settings: Settings | None = None,
        client: Any = None,
        progress: Progress = silent,
        memo: Memo | None = None,
        *,
        as_measured: bool = False,
    ) -> None:
        first, *others = self._sources = sources
        self.dimensions = first.dimensions
        for other in others:
            ours, theirs = join_names(first.dimensions), join_names(other.dimensions)
            if ours.casefold() != theirs.casefold():
                raise InputError(
                    f"{other.label} has the axes {theirs}, but {first.label} has {ours}. "
                    "Only data with the same axes can be added."
                )
        self._provenance = functools.reduce(operator.add, (source.provenance for source in sources))
        self._normalization = normalization
        self._as_measured = as_measured
        self._settings = settings or Settings()
        self._workers = Workers(client, progress, memo)

    def survey(self, limits: Limits) -> list[Spread] | None:
        return survey(self._sample, limits)

    def _sample(self, limits: Limits) -> Sample:
        samples = self._workers.recall(functools.partial(_sample_part, limits), _parts(self._sources), "Surveying")
        return functools.reduce(Sample.join, samples, Sample.over((), limits))

    def bin(self, axes: Sequence[Axis]) -> Binned:
        """Without their flaws; in tiles, if the grid does not fit the budget."""
        if fits(shape := [axis.size for axis in axes], self._settings.memory):
            return self.bin_whole(axes)
        require_cells(shape)
        prepared, _ = self._prepare(axes[-1])
        memo, traced = self._workers.memo, None if prepared.pixels else prepared.tracing
        folder, grid = Folder(memo.folder if memo else None), [replace(axis, reach=None) for axis in axes]
        work = functools.partial(_spill_part, folder.path, grid, prepared.pixels)
        try:
            parts = self._workers.recall(work, _parts(prepared.sources), "Sorting", functools.partial(_are_kept, memo))
            files = [file for part in parts for file in part]
            store = Spilled(axes, folder, files, prepared.pixels, traced, self._workers)
        except BaseException:
            folder.remove()
            raise
        on_tiles = functools.partial(Workers(self._workers.client).map, stage="")
        exposed = prepared.pixels or traced is not None
        return Tiled(tuple(axes), prepared.provenance, store, exposed, prepared.tracing, on_tiles, memo=memo)

    def bin_whole(self, axes: Sequence[Axis]) -> Histogram:
        require_memory([axis.size for axis in axes])
        screened, measured = self._prepare(axes[-1])
        corrected = self._bin(axes, screened)
        if not (self._as_measured and measured):
            return corrected
        histogram = self._bin(axes, measured)
        histogram.correct_like(histogram, corrected)
        histogram.tracing = corrected.tracing
        return histogram

    def bin_if_flawed(self, axes: Sequence[Axis]) -> Histogram | None:
        """With a traced exposure; None unless that can be had, and screening finds something."""
        screened, _ = self._prepare(axes[-1])
        return self._bin(axes, screened) if screened.is_flawed and not screened.pixels else None

    def correct(self, histogram: Histogram) -> None:
        """Take the flaws and the masked boxes out of these events as another program binned and normalised them.

        Its exposure has every detector alike that is not masked. Each cell is scaled as the traced one changes.
        """
        axes, (screened, _) = histogram.axes, self._prepare(histogram.axes[-1])
        self.blank_masked(axes, *histogram.arrays)
        if (examination := screened.examination) is None:
            return
        if screened.is_flawed or not examination.has_equal_detectors:
            tracing = None if screened.pixels else Exposure(examination.lines(as_declared=True))
            declared = self._bin(axes, screened._replace(sources=self._sources, tracing=tracing))
            for array, old, new in zip(
                histogram.arrays, declared.arrays, self._bin(axes, screened).arrays, strict=True
            ):
                array *= np.divide(new, old, out=old, where=old != 0)
        notes = [note for note in screened.provenance.notes if note not in (TRACED_NOTE, PIXEL_NOTE)]
        histogram.provenance = replace(histogram.provenance.noting(*notes), screening=screened.provenance.screening)
        histogram.tracing = screened.tracing

    def blank_masked(self, axes: Sequence[Axis], *arrays: Floats) -> None:
        """Zero the cells that touch a masked box, which a normalisation knows nothing of."""
        if masks := masked_boxes(self._sources):
            Exposure((), masks).on(axes, *arrays)

    def _bin(self, axes: Sequence[Axis], prepared: Prepared) -> Histogram:
        parts = _parts(prepared.sources)
        if self._workers.client and parts:
            histogram = self._workers.sum(functools.partial(_bin_part, axes, prepared.pixels), parts, "Binning")
        else:
            histogram = Histogram.empty(axes, pixels=prepared.pixels)
            add = functools.partial(_add_part, histogram, self._settings.threads)
            list(self._workers._replace(client=None).map(add, parts, "Binning"))
        if prepared.tracing and not prepared.pixels:
            self._workers.progress(0.0, "Tracing")
            histogram.exposure = prepared.tracing.on(axes, histogram.signal, histogram.variance)
        histogram.provenance, histogram.tracing = prepared.provenance, prepared.tracing
        return histogram

    def _prepare(self, last: Axis) -> tuple[Prepared, Prepared | None]:
        screened = last if self._settings.screening == "auto" else None
        return prepare(self._sources, self._provenance, self._normalization, screened, self._workers)


def _parts(sources: Sequence[EventSource]) -> list[EventSource]:
    return list(itertools.chain.from_iterable(source.parts() for source in sources))


def _sample_part(limits: Limits, part: EventSource) -> Sample:
    return Sample.over((events.coordinates for events in part.chunks()), limits)


def _spill_part(folder: Path, axes: Sequence[Axis], pixels: bool, part: EventSource) -> list[SpillFile]:
    return spill(folder, axes, pixels, part.chunks())


def _are_kept(memo: Memo | None, files: Sequence[SpillFile]) -> bool:
    return memo is not None and all(memo.keep(file.name) for file in files)


def _bin_part(axes: Sequence[Axis], pixels: bool, part: EventSource) -> Histogram:
    histogram = Histogram.empty(axes, pixels=pixels)
    _add_part(histogram, 1, part)
    return histogram


def _add_part(histogram: Histogram, threads: int | None, part: EventSource) -> None:
    for events in part.chunks():
        fill(histogram.axes, events.coordinates, list(zip(histogram.arrays, events.sums(), strict=False)), threads)
