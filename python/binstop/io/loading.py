"""From files to the one histogram that they make together."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from binstop.core.errors import InputError
from binstop.core.memo import Memo
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis, Dimension
from binstop.grid.plane import plane_notes
from binstop.grid.projection import HKL, in_q_sample, q_axes_of, require_q_axes
from binstop.grid.region import Binning, Region, on_grid, spread_resolution
from binstop.grid.resolution import Estimate, wants_estimate
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import is_ratio, require_same_names, with_normalization
from binstop.histogram.rebinning import select, summable
from binstop.histogram.source import measure
from binstop.histogram.tiled import Binned
from binstop.io.cluster import Workers
from binstop.io.estimating import estimate_resolution
from binstop.io.event_set import EventSet
from binstop.io.formats import open_all, open_normalization
from binstop.io.histogram_file import HistogramFile
from binstop.io.source import EventSource
from binstop.io.spectra import UP
from binstop.runs.conditions import Tolerances, groups, is_refinement
from binstop.runs.provenance import Provenance

_Item = TypeVar("_Item")


class Loader:
    """`previous` is the grid of the experiment that the data will be added to, if there is one, and `cache` a
    disposable folder for what makes its next update cheap. See `EventSet` for `as_measured`; `event_set` makes
    one, and lets another program do the binning."""

    def __init__(
        self,
        region: Region,
        settings: Settings,
        client: Any = None,
        progress: Progress = silent,
        previous: Sequence[Axis] | None = None,
        cache: Path | None = None,
        *,
        as_measured: bool = False,
        event_set: Callable[..., EventSet] = EventSet,
    ) -> None:
        self._region = region
        self._resolution = settings.resolution
        self._settings = settings
        self._workers = Workers(client, progress, Memo(cache) if cache else None)
        self._as_measured = as_measured
        self._event_set = event_set
        self._previous = previous

    def load(self, files: Sequence[Path], norms: Sequence[Path]) -> Binned:
        if not files:
            raise InputError("No data file is given.")
        if len({path.resolve() for path in files}) < len(files):
            raise InputError("A data file is given twice, which would count its events twice. Give each once.")
        return self.combine(open_all(files, self._region), [open_normalization(path) for path in norms])

    def combine(self, data: Sequence[EventSource | HistogramFile], normalizations: Sequence[HistogramFile]) -> Binned:
        events = [each for each in data if isinstance(each, EventSource)]
        histograms = [each for each in data if isinstance(each, HistogramFile)]
        if events and histograms:
            raise InputError(f"{events[0].label} holds events and {histograms[0].label} a histogram. Give one kind.")
        if not events:
            return self._select(self._add(histograms, normalizations), histograms)
        return self._bin_on_normalization(events, normalizations) if normalizations else self.bin_events(events)

    def bin_events(self, sources: Sequence[EventSource]) -> Binned:
        projected = self._projected(sources, self._region.q_axes)
        events = self._event_set(
            projected, self._region.normalization, self._settings, *self._workers, as_measured=self._as_measured
        )
        names, grid = [dimension.name for dimension in events.dimensions], sources[0].grid
        if grid and all(source.grid == grid for source in sources) and self._keeps_cells(grid):
            return self._select(events.bin_whole(grid), projected)
        shared = [text for text in sources[0].default_bin if all(text in source.default_bin for source in sources)]
        applies = not self._region.q_axes or not sources[0].provenance.ub
        region, estimates = self._region.over(shared * applies, names), self._estimates(projected)
        binnings = region.binnings(names)
        binned = measure(events, region, self._in_numbers(events.dimensions, binnings, estimates), self._previous)
        notes = () if region.q_axes else _on_default_axes(projected[0])
        binned.provenance = self._described(binned.provenance.noting(*notes), projected, estimates)
        return binned

    def _select(self, total: Histogram, data: Sequence[EventSource | HistogramFile]) -> Histogram:
        """The user's region, of data that come on a grid of their own."""
        dimensions, estimates = self._region.with_energy([axis.dimension for axis in total.axes]), self._estimates(data)
        total.axes = tuple(replace(axis, units=each.units) for axis, each in zip(total.axes, dimensions, strict=True))
        total.provenance = self._described(total.provenance, data, estimates)
        binnings = on_grid(self._region.binnings([axis.name for axis in total.axes]), total.axes)
        return select(total, binnings, self._in_numbers(dimensions, binnings, estimates))

    def _estimates(self, data: Sequence[EventSource | HistogramFile]) -> tuple[Estimate, ...]:
        """Where a resolution is given, they only serve to doubt it, and must be cheap."""
        return estimate_resolution(
            data, self._region, thorough=not self._resolution or wants_estimate(self._resolution)
        )

    def _in_numbers(
        self, dimensions: Sequence[Dimension], binnings: Sequence[Binning], estimates: Sequence[Estimate]
    ) -> Sequence[float]:
        return spread_resolution(dimensions, binnings, self._resolution, estimates) if self._resolution else ()

    def _described(
        self, provenance: Provenance, data: Sequence[EventSource | HistogramFile], estimates: tuple[Estimate, ...]
    ) -> Provenance:
        runs = [(run, each.provenance.ub) for each in data for run in each.provenance.runs]
        found = groups([run for run, _ in runs], Tolerances.parse(self._region.condition), [ub for _, ub in runs])
        return replace(
            provenance,
            estimates=estimates,
            groups=tuple(map(str, found)) if len(found) > 1 else (),
            came_as="events" if isinstance(data[0], EventSource) else "histogram",
        )

    def _keeps_cells(self, grid: Sequence[Axis]) -> bool:
        """Whether an exported histogram can be taken as the histogram that it was."""
        ratios = [
            (binning.step or axis.step) / axis.step
            for axis, binning in zip(grid, self._region.binnings([axis.name for axis in grid]), strict=True)
        ]
        whole = all(math.isclose(ratio, round(ratio), rel_tol=1e-4) for ratio in ratios)
        return whole and not any(axis.reach for axis in self._previous or ())

    def _projected(self, sources: Sequence[EventSource], q_axes: Sequence[str]) -> list[EventSource]:
        """Where the lattice of one mounting was refined along the way, the last one holds for all."""
        told = [source.as_told(self._region) for source in sources]
        latest = next((source.provenance.ub for source in reversed(told) if source.provenance.ub), None)
        for index, source in enumerate(told):
            ub = source.provenance.ub
            if latest and in_q_sample(source.dimensions) and (ub is None or is_refinement(ub, latest)):
                told[index] = replace(source, provenance=replace(source.provenance, ub=latest))
        return [source.along(q_axes) for source in told]

    def _bin_on_normalization(self, sources: Sequence[EventSource], norms: Sequence[HistogramFile]) -> Histogram:
        grid, projectable = norms[0].dimensions, self._projected(sources, ())[0].provenance.q_axes is not None
        projected = self._projected(sources, self._region.q_axes or (q_axes_of(grid) if projectable else ()))
        require_same_names(projected[0].dimensions, grid)
        normalization = self._sum(HistogramFile.read, norms)
        events = self._event_set(projected, "none", self._settings, *self._workers)
        data = events.bin_whole(normalization.axes)
        events.blank_masked(data.axes, *data.arrays, normalization.signal)
        histogram = self._select(with_normalization(data, normalization, may_be_ratio=False), projected)
        if self._settings.screening == "auto" and all(source.geometries for source in projected):
            traced = EventSet(projected, "auto", self._settings)
            histogram.screened = functools.cache(functools.partial(_second_look, traced, histogram.axes))
        return histogram

    def _add(self, files: Sequence[HistogramFile], norms: Sequence[HistogramFile]) -> Histogram:
        require_q_axes(files[0].dimensions, self._region.q_axes)
        prepare = summable if len(files) > 1 else lambda histogram: histogram
        if not norms:
            choice = self._region.normalization
            return self._sum(lambda file: prepare(file.read(choice)), files)
        if len(files) == len(norms):
            return self._sum(lambda pair: prepare(_read_pair(*pair)), list(zip(files, norms, strict=True)))
        if len(files) > 1 and is_ratio(files[0].read(), norms[0].read()):
            raise InputError("Ratios cannot be added as they are. Give each its own normalisation, in the same order.")
        return with_normalization(self._sum(HistogramFile.read, files), self._sum(HistogramFile.read, norms))

    def _sum(self, read: Callable[[_Item], Histogram], items: Sequence[_Item]) -> Histogram:
        if self._workers.client:
            return self._workers.sum(read, items, "Reading")
        self._workers.progress(0.0, "Reading")
        total = read(items[0])
        for done, item in enumerate(items[1:], 1):
            self._workers.progress(done / len(items), "Reading")
            part = read(item)
            with _naming(item[0] if isinstance(item, tuple) else item):
                total += part
        return total


def _on_default_axes(source: EventSource) -> list[str]:
    if source.provenance.q_axes != HKL or not source.provenance.ub:
        return []
    geometry = next(iter(source.geometries() if source.geometries else ()), None)
    return plane_notes(source.provenance.ub, geometry.rotations[0, 1] if geometry else UP)


def _second_look(events: EventSet, axes: Sequence[Axis]) -> Histogram | None:
    """The files may be gone by the time that a script asks for a verdict."""
    with contextlib.suppress(InputError):
        return events.bin_if_flawed(axes)
    return None


def _read_pair(data: HistogramFile, normalization: HistogramFile) -> Histogram:
    pair = data.read(), normalization.read()
    with _naming(data):
        return with_normalization(*pair)


@contextlib.contextmanager
def _naming(file: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file.label}: {error}", option=error.option) from error
