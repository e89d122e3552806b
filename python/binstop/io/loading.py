"""From files to the one histogram that they make together."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis
from binstop.grid.projection import q_axes_of, require_q_axes
from binstop.grid.region import Region
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import is_ratio, require_same_names, with_normalization
from binstop.histogram.rebinning import select, summable
from binstop.histogram.source import measure
from binstop.io.cluster import Workers
from binstop.io.event_set import EventSet
from binstop.io.formats import open_all, open_normalization
from binstop.io.md_histogram import HistogramFile
from binstop.io.source import EventSource

_Item = TypeVar("_Item")


class Loader:
    """`previous` is the grid of the experiment that the data will be added to, if there is one, and `cache` a
    disposable folder for what makes its next update cheap."""

    def __init__(
        self,
        region: Region,
        settings: Settings,
        client: Any = None,
        progress: Progress = silent,
        previous: Sequence[Axis] | None = None,
        cache: Path | None = None,
    ) -> None:
        self._region = region
        self._resolution = settings.resolution
        self._settings = settings
        self._workers = Workers(client, progress)
        self._cache = cache
        self._previous = previous

    def load(self, files: Sequence[Path], norms: Sequence[Path]) -> Histogram:
        if not files:
            raise InputError("No data file is given.")
        if len({path.resolve() for path in files}) < len(files):
            raise InputError("A data file is given twice, which would count its events twice. Give each once.")
        data = open_all(files, self._region)
        normalizations = [open_normalization(path) for path in norms]
        events = [each for each in data if isinstance(each, EventSource)]
        histograms = [each for each in data if isinstance(each, HistogramFile)]
        if events and histograms:
            raise InputError(f"{events[0].label} holds events and {histograms[0].label} a histogram. Give one kind.")
        if events and not norms:
            return self.bin_events(events)
        total = self._bin_on_normalization(events, normalizations) if events else self._add(histograms, normalizations)
        dimensions = self._region.with_energy([axis.dimension for axis in total.axes])
        total.axes = tuple(replace(axis, units=each.units) for axis, each in zip(total.axes, dimensions, strict=True))
        return select(total, self._region.binnings([axis.name for axis in total.axes]), self._resolution)

    def bin_events(self, sources: Sequence[EventSource]) -> Histogram:
        events = self._event_set(sources, self._region.q_axes, self._region.normalization)
        names, grid = [dimension.name for dimension in events.dimensions], sources[0].grid
        if grid and all(source.grid == grid for source in sources) and self._keeps_cells(grid):
            axes = [replace(axis, units=each.units) for axis, each in zip(grid, events.dimensions, strict=True)]
            return select(events.bin(axes), self._region.binnings(names), self._resolution)
        shared = [text for text in sources[0].default_bin if all(text in source.default_bin for source in sources)]
        applies = not self._region.q_axes or not sources[0].provenance.ub
        return measure(events, self._region.over(shared * applies, names), self._resolution, self._previous)

    def _keeps_cells(self, grid: Sequence[Axis]) -> bool:
        """Whether an exported histogram can be taken as the histogram that it was."""
        ratios = [
            (binning.step or axis.step) / axis.step
            for axis, binning in zip(grid, self._region.binnings([axis.name for axis in grid]), strict=True)
        ]
        whole = all(math.isclose(ratio, round(ratio), rel_tol=1e-4) for ratio in ratios)
        return whole and not any(axis.reach for axis in self._previous or ())

    def _event_set(self, sources: Sequence[EventSource], q_axes: Sequence[str], normalization: str) -> EventSet:
        projected = [source.as_told(self._region).along(q_axes) for source in sources]
        return EventSet(projected, normalization, self._settings, *self._workers)

    def _bin_on_normalization(self, sources: Sequence[EventSource], norms: Sequence[HistogramFile]) -> Histogram:
        grid, first = norms[0].dimensions, sources[0]
        projectable = first.along(()).provenance.q_axes is not None
        events = self._event_set(sources, self._region.q_axes or (q_axes_of(grid) if projectable else ()), "none")
        require_same_names(events.dimensions, grid)
        normalization = self._sum(HistogramFile.read, norms)
        return with_normalization(events.bin(normalization.axes), normalization, may_be_ratio=False)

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
