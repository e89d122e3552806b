"""A run as it is handed to a state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis
from binstop.grid.region import Region
from binstop.histogram.tiled import Binned
from binstop.io.formats import open_all
from binstop.io.histogram_file import HistogramFile
from binstop.io.loading import Loader
from binstop.io.source import EventSource
from binstop.runs.provenance import Provenance

RunReader = Callable[[Region, Settings, Sequence[Axis] | None], Binned]


class Arrival(Protocol):
    """A state first asks for the header. Then it takes the file or, if it gets none or has no use for one, reads."""

    @property
    def name(self) -> str:
        """A path, or a workspace's name: what the run is known by if it has no number."""

    def header(self, region: Region) -> Provenance:
        """Its runs, with the logs that the region names, and its UB. They tell which measurement it belongs to."""

    def file(self, region: Region) -> Path | None:
        """A file that knows its runs and detectors, if it can give one. The state copies it, name and all."""

    def read(self, region: Region, settings: Settings, grid: Sequence[Axis] | None) -> Binned:
        """Its fine histogram, which continues the measurement's grid if there is one yet."""


@dataclass(frozen=True)
class Files:
    """A data file, with its normalisations if it has any."""

    data: Path
    norms: Sequence[Path] = ()
    progress: Progress = silent
    known_as: str = ""
    """For a temporary file: the name of what it was saved from."""
    _opened: list[EventSource | HistogramFile] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def name(self) -> str:
        return self.known_as or str(self.data.resolve())

    def header(self, region: Region) -> Provenance:
        (opened,) = self._opened[:] = open_all([self.data], region)
        return opened.provenance

    def file(self, region: Region) -> Path | None:
        (opened,) = self._opened or open_all([self.data], region)
        return self.data if isinstance(opened, EventSource) and opened.geometries and not self.norms else None

    def read(self, region: Region, settings: Settings, grid: Sequence[Axis] | None) -> Binned:
        return Loader(region, settings, progress=self.progress, previous=grid).load([self.data], self.norms)


@dataclass(frozen=True)
class InMemory:
    """Data that only their owner can bin."""

    name: str
    reader: RunReader
    provenance: Provenance = field(default_factory=Provenance)

    def header(self, region: Region) -> Provenance:
        return self.provenance

    def file(self, region: Region) -> None:
        return None

    def read(self, region: Region, settings: Settings, grid: Sequence[Axis] | None) -> Binned:
        return self.reader(region, settings, grid)
