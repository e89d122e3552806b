"""Survey and bin the events of several sources, here or on a cluster."""

import functools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from binstop.core.errors import InputError
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis, join_names
from binstop.grid.spread import Limits, Sample, Spread, survey
from binstop.histogram.filling import fill
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import PIXEL_NOTE
from binstop.io import cluster
from binstop.io.source import EventSource
from binstop.runs.events import Chunk


class EventSet:
    """Files with the same dimensions, taken as one `Source`."""

    def __init__(
        self,
        sources: Sequence[EventSource],
        normalization: str = "none",
        threads: int | None = None,
        client: Any = None,
        progress: Progress = silent,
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
        self._parts = [part for source in sources for part in source.parts()]
        self._client = client if self._parts else None
        self._progress = progress
        self._normalization = normalization
        self._threads = threads

    def survey(self, limits: Limits) -> list[Spread] | None:
        return survey(self._sample, limits)

    def _sample(self, limits: Limits) -> Sample:
        if self._client:
            work = functools.partial(_sample_part, limits)
            return cluster.map_reduce(self._client, work, self._parts, Sample.join, self._progress)
        return Sample.over((events.coordinates for events in self._chunks("Surveying")), limits)

    def bin(self, axes: Sequence[Axis]) -> Histogram:
        normalization = self._normalization
        pixels = normalization == "num-events" or (normalization == "auto" and self._are_pixels())
        if self._client:
            work = functools.partial(_bin_part, axes, pixels)
            histogram = cluster.sum_histograms(self._client, work, self._parts, self._progress)
        else:
            histogram = _bin(axes, pixels, self._chunks("Binning"), self._threads)
        notes = [PIXEL_NOTE] if pixels and normalization == "auto" else []
        histogram.provenance = replace(self._provenance.noting(*notes), exposure=histogram.provenance.exposure)
        return histogram

    def _are_pixels(self) -> bool:
        kinds = {source.looks_like_pixels(): source.label for source in self._sources if source.rows != 0}
        if len(kinds) > 1:
            raise InputError(
                f"{kinds[True]} seems to hold detector pixels, and {kinds[False]} neutrons. "
                "If they are of one kind, say which with the normalization: num-events or none."
            )
        return True in kinds

    def _chunks(self, stage: str) -> Iterator[Chunk]:
        for index, source in enumerate(self._sources):
            rows = 0
            for events in source.chunks():
                yield events
                rows += len(events.signal)
                self._progress((index + (rows / source.rows if source.rows else 0)) / len(self._sources), stage)


def _sample_part(limits: Limits, part: EventSource) -> Sample:
    return Sample.over((events.coordinates for events in part.chunks()), limits)


def _bin_part(axes: Sequence[Axis], pixels: bool, part: EventSource) -> Histogram:
    return _bin(axes, pixels, part.chunks(), threads=1)


def _bin(axes: Sequence[Axis], pixels: bool, chunks: Iterator[Chunk], threads: int | None) -> Histogram:
    histogram = Histogram.empty(axes, pixels=pixels)
    for events in chunks:
        sums = [events.signal, events.variance, events.exposure]
        if events.exposure is None:
            sums[2] = np.broadcast_to(1.0, len(events.signal))
        fill(axes, events.coordinates, list(zip(histogram.arrays, sums, strict=False)), threads)  # type: ignore[arg-type]
    return histogram
