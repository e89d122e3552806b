"""From an algorithm's input workspaces to the fine histogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from mantid.api import Algorithm, IMDEventWorkspace, IMDHistoWorkspace, MatrixWorkspace, Workspace

from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension, join_names
from binstop.grid.projection import q_axes_of, require_q_axes
from binstop.grid.region import Binning, Region, on_grid, spread_resolution
from binstop.grid.spread import Limits, Spread
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import require_same_grid, require_same_names, with_normalization
from binstop.histogram.rebinning import select
from binstop.histogram.source import measure
from binstop.mantid import mdnorm
from binstop.mantid.data_properties import BINNINGS
from binstop.mantid.events import ProjectedEvents
from binstop.mantid.framework import READING, reporter
from binstop.mantid.properties import is_set
from binstop.mantid.survey import survey
from binstop.mantid.workspaces import axes_of, dimensions_of, provenance_of, read_histogram


@dataclass(frozen=True)
class _EventWorkspace:
    """A `Source` whose events Mantid bins."""

    events: ProjectedEvents
    normalization: str
    uses_mdnorm: bool
    solid_angle: MatrixWorkspace | None

    @property
    def dimensions(self) -> Sequence[Dimension]:
        return self.events.dimensions

    def survey(self, limits: Limits) -> Sequence[Spread] | None:
        return survey(self.events, reporter(self.events.algorithm, READING), limits)

    def bin(self, axes: Sequence[Axis]) -> Histogram:
        reporter(self.events.algorithm, READING)(1.0, "Binning")
        if self.uses_mdnorm:
            return mdnorm.normalized(self.events, axes, self.solid_angle)
        return self.events.histogram(axes, self.normalization)


class Measurement:
    """Constructing one checks all that can be checked without reading the data, which suits `validateInputs`."""

    def __init__(self, algorithm: Algorithm, region: Region, resolution: Sequence[float]) -> None:
        self._algorithm = algorithm
        self._region = region
        self._resolution = resolution
        self._data, self._norm, self._solid_angle = (
            algorithm.getProperty(f"{name}Workspace").value for name in ("Input", "Normalization", "SolidAngle")
        )
        _require_md(self._data)
        self._obstacle = mdnorm.obstacle(self._data)
        self._uses_mdnorm = self._choose_mdnorm()
        self._events = self._project() if isinstance(self._data, IMDEventWorkspace) else None
        self._binnings = self._choose_binnings()

    def _choose_mdnorm(self) -> bool:
        choice = self._algorithm.getPropertyValue("Normalization")
        if self._norm is not None and choice != "Auto":
            raise InputError("There is a NormalizationWorkspace, so leave this at Auto.", option="Normalization")
        if choice == "MDNorm" and self._obstacle:
            raise InputError(f"{self._obstacle}. Give a NormalizationWorkspace instead.", option="Normalization")
        by_default = self._norm is None and self._region.normalization == "auto" and not self._obstacle
        if self._solid_angle is not None and not (by_default or choice == "MDNorm"):
            reason = self._obstacle or "another normalisation is chosen"
            raise InputError(f"Only MDNorm uses this, and it will not run: {reason}.", option="SolidAngleWorkspace")
        return by_default or choice == "MDNorm"

    def _project(self) -> ProjectedEvents:
        """Beside a normalisation, the events take its Q axes."""
        events = ProjectedEvents(self._algorithm, self._data, self._region.q_axes)
        if self._norm is None:
            return events
        grid = dimensions_of(self._norm)
        if events.provenance.q_axes and not self._region.q_axes:
            events = ProjectedEvents(self._algorithm, self._data, q_axes_of(grid))
        require_same_names(events.dimensions, grid)
        return events

    def _choose_binnings(self) -> list[Binning]:
        dimensions = self._events.dimensions if self._events else dimensions_of(self._data)
        for name in BINNINGS[len(dimensions) :]:
            if is_set(self._algorithm, name):
                raise InputError(
                    f"The data have only the axes {join_names(dimensions)}. Leave this empty.", option=name
                )
        if self._events is None:
            require_q_axes(dimensions, self._region.q_axes)
            if self._norm is not None:
                require_same_grid(axes_of(self._data), axes_of(self._norm))
        binnings = self._region.binnings([dimension.name for dimension in dimensions])
        if self._events is None or self._norm is not None:
            binnings = on_grid(binnings, axes_of(self._norm if self._events else self._data))
        spread_resolution(dimensions, binnings, self._resolution)
        return binnings

    def read(self, previous: Sequence[Axis] | None = None) -> Histogram:
        """`previous` is the grid of earlier evaluations, which automatic limits continue."""
        if self._events and self._norm is None:
            source = _EventWorkspace(self._events, self._region.normalization, self._uses_mdnorm, self._solid_angle)
            histogram = cast(Histogram, measure(source, self._region, self._resolution, previous))
        else:
            histogram = select(self._read_on_given_grid(), self._binnings, self._resolution)
        if self._uses_mdnorm:
            vanadium = "without" if self._solid_angle is None else "with"
            note = f"The exposure is from MDNorm, {vanadium} vanadium and without symmetry operations."
            histogram.provenance = histogram.provenance.noting(note)
        elif not histogram.is_normalized and self._region.normalization == "auto":
            histogram.provenance = histogram.provenance.noting(f"No normalisation is in use: {self._obstacle}.")
        return histogram

    def _read_on_given_grid(self) -> Histogram:
        reporter(self._algorithm, READING)(0.0, "Reading")
        if self._norm is None:
            return _read(self._data, self._region.normalization)
        normalization = _read(self._norm)
        data = self._events.histogram(normalization.axes, "none") if self._events else _read(self._data)
        return with_normalization(data, normalization, may_be_ratio=self._events is None)


def _read(workspace: IMDHistoWorkspace, normalization: str = "none") -> Histogram:
    return read_histogram(workspace, axes_of(workspace), provenance_of(workspace), normalization)


def _require_md(workspace: Workspace) -> None:
    if not isinstance(workspace, IMDEventWorkspace | IMDHistoWorkspace):
        raise InputError(
            f"This is a {workspace.id()}, not an MD workspace. Convert data by detector with SetGoniometer and "
            "ConvertToMD(QDimensions='Q3D', dEAnalysisMode='Direct', Q3DFrames='Q_sample'); raw events need "
            "DgsReduction first."
        )
