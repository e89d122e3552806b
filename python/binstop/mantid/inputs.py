"""From an algorithm's input workspaces to the fine histogram, by the way that files take."""

import functools
from collections.abc import Sequence
from pathlib import Path

from mantid.api import Algorithm, IMDEventWorkspace, IMDHistoWorkspace, MatrixWorkspace

from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.grid.axis import Axis, Dimension, join_names
from binstop.grid.features import parse_features
from binstop.grid.projection import q_axes_of, require_q_axes
from binstop.grid.region import Region, on_grid, spread_resolution
from binstop.grid.resolution import wants_estimate
from binstop.histogram.normalizing import require_same_grid, require_same_names
from binstop.histogram.tiled import Binned
from binstop.io.histogram_file import HistogramFile
from binstop.io.loading import Loader
from binstop.io.source import EventSource
from binstop.mantid import mdnorm
from binstop.mantid.data_properties import BINNINGS
from binstop.mantid.events import WorkspaceEvents
from binstop.mantid.framework import READING, reporter
from binstop.mantid.properties import is_set
from binstop.mantid.spectra import spectra_header
from binstop.mantid.temporary import TemporaryCopy
from binstop.mantid.workspaces import axes_of, event_header, histogram_header
from binstop.runs.conditions import Tolerances
from binstop.runs.provenance import Provenance


class Inputs:
    """It is an `Arrival` for a state. What `read` gives can be used until `close`."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm = algorithm
        self._data, self._norm, self._vanadium = (
            algorithm.getProperty(f"{name}Workspace").value for name in ("Input", "Normalization", "SolidAngle")
        )
        if not isinstance(self._data, IMDEventWorkspace | IMDHistoWorkspace | MatrixWorkspace):
            raise InputError(f"This is a {self._data.id()}, not an MD workspace or a run in energy transfer.")
        is_binned = isinstance(self._data, IMDHistoWorkspace)
        self._copy = None if is_binned else TemporaryCopy(algorithm, self._data, self._vanadium)
        self.name: str = self._data.name() or "all data"

    def glance(self, region: Region) -> EventSource | HistogramFile:
        """What the workspace says of itself without a copy."""
        if isinstance(self._data, MatrixWorkspace):
            return spectra_header(self._data, region)
        if region.psi:
            raise InputError("This is for a run by detector. MD data have their angles already.", option="psi")
        return (histogram_header if self._copy is None else event_header)(self._data, region.logs)

    def check(self, region: Region, settings: Settings) -> None:
        """All that can be checked without reading the data, which suits `validateInputs`."""
        header = self.glance(region)
        self._mdnorm(region)
        Tolerances.parse(region.condition)
        dimensions, grid = self._axes(header, region)
        for name in BINNINGS[len(dimensions) :]:
            if is_set(self._algorithm, name):
                raise InputError(
                    f"The data have only the axes {join_names(dimensions)}. Leave this empty.", option=name
                )
        names = [dimension.name for dimension in dimensions]
        binnings = on_grid(region.binnings(names), grid) if grid else region.binnings(names)
        estimates = [(name, 1.0, "") for name in names] * wants_estimate(settings.resolution)
        spread_resolution(dimensions, binnings, settings.resolution, estimates)
        parse_features(settings.feature, names)

    def _axes(self, header: EventSource | HistogramFile, region: Region) -> tuple[Sequence[Dimension], Sequence[Axis]]:
        """The dimensions, and the grid if that is given. Beside a normalisation, events take its Q axes."""
        grid = () if self._norm is None else axes_of(self._norm)
        if isinstance(header, HistogramFile):
            require_q_axes(header.dimensions, region.q_axes)
            require_same_grid(header.axes, grid or header.axes)
            return region.with_energy(header.dimensions), header.axes
        events = (told := header.as_told(region)).along(region.q_axes)
        if grid:
            theirs = [axis.dimension for axis in grid]
            if events.provenance.q_axes and not region.q_axes:
                events = told.along(q_axes_of(theirs))
            require_same_names(events.dimensions, theirs)
        return events.dimensions, grid

    def _mdnorm(self, region: Region) -> mdnorm.MDNorm | None:
        """None if it is not to run."""
        choice, obstacle = self._algorithm.getPropertyValue("Normalization"), mdnorm.obstacle(self._data, region)
        if self._norm is not None and choice != "Auto":
            raise InputError("There is a NormalizationWorkspace, so leave this at Auto.", option="Normalization")
        if choice == "MDNorm" and obstacle:
            raise InputError(f"{obstacle}. Leave this at Auto, or give a normalisation.", option="Normalization")
        if choice == "MDNorm" or (self._norm is None and region.normalization == "auto" and not obstacle):
            return mdnorm.MDNorm(self._algorithm, self._data, self._vanadium, is_demanded=choice == "MDNorm")
        if self._vanadium is not None:
            reason = obstacle or "another normalisation is chosen"
            raise InputError(f"Only MDNorm uses this, and it will not run: {reason}.", option="SolidAngleWorkspace")
        return None

    def header(self, region: Region) -> Provenance:
        glance = self.glance(region)
        return ((self._copy and self._copy.open(region)) or glance).provenance

    def file(self, region: Region) -> Path | None:
        if self._copy is None or self._norm is not None:
            return None
        if (source := self._copy.open(region)) is None:
            self._algorithm.log().warning(f"The state gets no copy of this run: {self._copy.failure}.")
        return self._copy.path if source and source.geometries else None

    def read(self, region: Region, settings: Settings, grid: Sequence[Axis] | None = None) -> Binned:
        """`grid` is that of earlier evaluations, which automatic limits continue."""
        glance, source = self.glance(region), self._copy.open(region) if self._copy else None
        event_set = functools.partial(
            WorkspaceEvents, self._algorithm, None if source else self._data, self._mdnorm(region)
        )
        loader = Loader(region, settings, None, reporter(self._algorithm, READING), grid, event_set=event_set)
        binned = loader.combine([source or glance], [] if self._norm is None else [histogram_header(self._norm)])
        binned.provenance = binned.provenance.noting(*self._notes(binned, region))
        return binned

    def _notes(self, binned: Binned, region: Region) -> list[str]:
        notes = []
        if self._copy and self._copy.failure:
            notes.append(
                f"SaveMD could make no copy of the events ({self._copy.failure}). So their exposure cannot be traced, "
                "and flawed detectors and masked boxes cannot be seen."
            )
        if not binned.is_normalized and region.normalization == "auto":
            reason = f": {mdnorm.obstacle(self._data, region)}" if mdnorm.is_for(self._data) else ""
            notes.append(f"No normalisation is in use{reason}.")
        return notes

    def close(self) -> None:
        if self._copy:
            self._copy.close()
