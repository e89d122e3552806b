"""Survey and bin the events of several files, here or on a cluster."""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis, join_names
from binstop.grid.spread import Limits, Sample, Spread, survey
from binstop.histogram.filling import fill
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import PIXEL_NOTE
from binstop.histogram.traced import Exposure
from binstop.io.cluster import Workers
from binstop.io.examination import Examination
from binstop.io.source import EventSource
from binstop.runs.provenance import Provenance
from binstop.runs.reconstruction import UntraceableError

_TRACED_NOTE = "The exposure is traced from the runs' detectors, angles and proton charges."


class EventSet:
    """Files with the same dimensions, taken as one `Source`."""

    def __init__(
        self,
        sources: Sequence[EventSource],
        normalization: str = "none",
        settings: Settings | None = None,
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
        self._normalization = normalization
        self._settings = settings or Settings()
        self._workers = Workers(client, progress)

    def survey(self, limits: Limits) -> list[Spread] | None:
        return survey(self._sample, limits)

    def _sample(self, limits: Limits) -> Sample:
        samples = self._workers.map(functools.partial(_sample_part, limits), _parts(self._sources), "Surveying")
        return functools.reduce(Sample.join, samples, Sample.over((), limits))

    def bin(self, axes: Sequence[Axis]) -> Histogram:
        pixels = self._normalization == "num-events" or (self._normalization == "auto" and self._are_pixels())
        sources, exposure, provenance = self._examined(axes[-1], pixels)
        parts = _parts(sources)
        if self._workers.client and parts:
            histogram = self._workers.sum(functools.partial(_bin_part, axes, pixels), parts, "Binning")
        else:
            histogram = Histogram.empty(axes, pixels=pixels)
            add = functools.partial(_add_part, histogram, self._settings.threads)
            list(self._workers._replace(client=None).map(add, parts, "Binning"))
        if exposure:
            self._workers.progress(0.0, "Tracing")
            exposure.apply(histogram)
        histogram.provenance = provenance
        return histogram

    def _examined(self, last: Axis, pixels: bool) -> tuple[Sequence[EventSource], Exposure | None, Provenance]:
        """The events without their flaws, and their exposure unless they bring it themselves, as far as known."""
        provenance, automatic = self._provenance, self._normalization == "auto"
        if pixels and not (automatic and provenance.exposure == "assumed"):
            explained = provenance.exposure == "num-events" or not automatic
            provenance = replace(provenance.noting(*[PIXEL_NOTE] * (not explained)), exposure="num-events")
        elif not pixels:
            provenance = replace(provenance, exposure="given")
        screens = self._settings.screening == "auto"
        if not (screens if pixels else automatic):
            return self._sources, None, provenance
        try:
            examination = Examination(self._sources, pixels, self._workers)
        except UntraceableError as lack:
            told = not pixels and any(source.lacking or source.geometries for source in self._sources)
            return self._sources, None, provenance.noting(*[f"The exposure cannot be traced: {lack}."] * told)
        if screens:
            screening, notes = examination.screen(last)
            provenance = replace(provenance.noting(*notes), screening=screening)
        if pixels:
            return examination.sources(), None, provenance
        exposure = Exposure(examination.lines(), self._masks())
        return examination.sources(), exposure, replace(provenance.noting(_TRACED_NOTE), exposure="traced")

    def _masks(self) -> list[Floats]:
        """Boxes on `dimensions` that hold the masked ones."""
        boxes = []
        for source in (source for source in self._sources if source.masks is not None):
            assert source.masks is not None
            matrix = np.eye(len(self.dimensions)) if source.projection is None else source.projection
            centres, halves = source.masks.mean(axis=2) @ matrix, np.diff(source.masks)[..., 0] / 2 @ np.abs(matrix)
            boxes += list(np.stack([centres - halves, centres + halves], axis=2))
        return boxes

    def _are_pixels(self) -> bool:
        kinds = {source.looks_like_pixels(): source.label for source in self._sources if source.rows != 0}
        if len(kinds) > 1:
            raise InputError(
                f"{kinds[True]} seems to hold detector pixels, and {kinds[False]} neutrons. "
                "If they are of one kind, say which with the normalization: num-events or none."
            )
        return True in kinds


def _parts(sources: Sequence[EventSource]) -> list[EventSource]:
    return list(itertools.chain.from_iterable(source.parts() for source in sources))


def _sample_part(limits: Limits, part: EventSource) -> Sample:
    return Sample.over((events.coordinates for events in part.chunks()), limits)


def _bin_part(axes: Sequence[Axis], pixels: bool, part: EventSource) -> Histogram:
    histogram = Histogram.empty(axes, pixels=pixels)
    _add_part(histogram, 1, part)
    return histogram


def _add_part(histogram: Histogram, threads: int | None, part: EventSource) -> None:
    for events in part.chunks():
        fill(histogram.axes, events.coordinates, list(zip(histogram.arrays, events.sums(), strict=False)), threads)
