"""Estimate the resolution of opened files, from their headers and a bounded sample of their events."""

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.grid.region import Region, on_grid
from binstop.histogram.normalizing import has_empty_pixels
from binstop.io.histogram_file import HistogramFile
from binstop.io.source import EventSource
from binstop.resolution.elastic import Profile
from binstop.resolution.estimate import Estimate, UnknownError
from binstop.resolution.measured import Measured
from binstop.resolution.widths import estimate_widths
from binstop.runs.events import Chunk
from binstop.runs.geometry import Geometry
from binstop.runs.provenance import Provenance

_Item = TypeVar("_Item")
_ROWS_PER_PART = 500_000
"""Where not all can be read, the first so many of several parts are."""


class _Budget(NamedTuple):
    files: int
    rows_read: int
    rows_parsed: int
    """The same for files that do not know their length: they are text, and slow."""
    rows_kept: int
    runs: int
    """The most whose geometry is read."""
    cells: int
    """Of the largest histogram that is read."""


_THOROUGH = _Budget(
    files=8, rows_read=30_000_000, rows_parsed=1_000_000, rows_kept=1_000_000, runs=64, cells=30_000_000
)
_QUICK = _Budget(files=1, rows_read=250_000, rows_parsed=10_000, rows_kept=250_000, runs=8, cells=500_000)


def estimate_resolution(
    data: Sequence[EventSource | HistogramFile], region: Region, *, thorough: bool = True
) -> tuple[Estimate, ...]:
    """One estimate for each dimension of the files of one measurement, whose events are projected already.

    Unless it is `thorough`, it reads so little that any command can afford it, and may then know less.
    """
    first, budget = data[0], _THOROUGH if thorough else _QUICK
    provenance = replace(first.provenance, runs=tuple(run for each in data for run in each.provenance.runs))
    if isinstance(first, EventSource):
        sources = [
            each for each in data if isinstance(each, EventSource) and len(each.dimensions) == len(first.dimensions)
        ]
        return estimate_widths(_of_events(sources, provenance, region, budget), region)
    affordable = math.prod(axis.size for axis in first.axes) <= budget.cells
    read = functools.partial(first.read, region.normalization) if affordable else None
    return estimate_widths(Measured.on_axes(first.axes, provenance, region, read), region)


def _of_events(sources: Sequence[EventSource], provenance: Provenance, region: Region, budget: _Budget) -> Measured:
    first = sources[0]
    whole_files = budget.rows_read // max(1, *(each.rows or 0 for each in sources))
    chosen = _spread(sources, max(1, min(budget.files, whole_files)))
    chunks: list[Chunk] = []
    geometries: list[Geometry] = []
    complete = True
    with contextlib.suppress(InputError):  # What is wrong with a file is for its loading to say.
        for source in chosen:
            read = budget.rows_read if source.rows else budget.rows_parsed
            sample, is_all = _sample(source, read // len(chosen), budget.rows_kept // len(chosen))
            chunks, complete = chunks + sample, complete and is_all
            if source.geometries and len(source.provenance.runs) * len(chosen) <= budget.runs:
                geometries += filter(None, source.geometries())
    events = _joined(chunks, len(first.dimensions))
    points, like_pixels = events.coordinates, first.flagged_as_pixels or has_empty_pixels(events.signal)
    pixels = like_pixels if region.normalization == "auto" else region.normalization == "num-events"
    exposed = pixels or any(each.exposure is not None for each in chunks)

    def profile(index: int) -> Profile:
        if not (complete or exposed or first.extents is None):  # Its events are sorted into boxes, by energy too.
            raise UnknownError("The file is too large to read it all for its elastic line")
        return Profile.of_events(points[:, index], events.signal, events.variance, events.exposure if exposed else None)

    names, whole = [dimension.name for dimension in first.dimensions], complete and len(chosen) == len(sources)
    binnings = region.over(() if region.q_axes else first.default_bin, names).binnings(names)
    return Measured(
        dimensions=first.dimensions,
        provenance=provenance,
        binnings=on_grid(binnings, first.grid) if first.grid else binnings,
        ranges=[_range(sources, index, points[:, index] if whole else None, geometries) for index in range(len(names))],
        profile=profile,
        points=points,
        geometries=geometries,
        q_unit=first.q_unit,
    )


def _spread(items: Sequence[_Item], count: int) -> list[_Item]:
    """At most `count`, evenly from the first to the last."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)]


def _sample(source: EventSource, read: int, kept: int) -> tuple[list[Chunk], bool]:
    """About `kept` of `read` events, and whether those were all."""
    share = kept / min(read, source.rows or read)
    fits = source.rows is not None and source.rows <= read
    readers = source.readers if fits else _spread(source.readers, max(1, read // _ROWS_PER_PART))
    chunks, complete, random = [], len(readers) == len(source.readers), np.random.default_rng(0)
    for reader in readers:
        left = math.inf if fits else read / len(readers)
        for chunk in reader():
            # Not every n-th row: pixels come in the order of their energies, and n may divide the number of those.
            rows = len(chunk.signal)
            chunks.append(
                source.project(chunk.take(np.flatnonzero(random.random(rows) < share)) if share < 1 else chunk)
            )
            if (left := left - rows) <= 0:
                complete = False
                break
    return chunks, complete


def _joined(chunks: Sequence[Chunk], dimensions: int) -> Chunk:
    """With an exposure of 1 for the rows that have none."""
    parts = [(*each[:3], np.ones_like(each.signal) if each.exposure is None else each.exposure) for each in chunks]
    empty = np.empty((0, dimensions), np.float32), *np.empty((3, 0), np.float32)
    return Chunk(*map(np.concatenate, zip(empty, *parts, strict=True)))


def _range(
    sources: Sequence[EventSource], index: int, values: Floats | None, geometries: Sequence[Geometry]
) -> tuple[float, float]:
    """Bounds of a coordinate. What the headers say comes first, since it does not change as events are added."""
    spans = [each.energy_range for each in geometries if each.energy_range]
    if spans and sources[0].dimensions[index].is_energy:
        values = np.concatenate([np.ravel(limit) for span in spans for limit in span])
    elif values is None and (index >= 3 or not sources[0].provenance.q_axes):
        extents = [each.extents[index] for each in sources if each.extents is not None]
        values = np.ravel(extents) if len(extents) == len(sources) else None
    finite = () if values is None else values[np.isfinite(values)]
    return (float(np.min(finite)), float(np.max(finite))) if len(finite) else (-math.inf, math.inf)
