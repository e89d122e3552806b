"""Read a workspace: its axes, its runs and, if it is a histogram, its cells."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from mantid.api import (
    ExperimentInfo,
    IMDEventWorkspace,
    IMDHistoWorkspace,
    IMDWorkspace,
    MatrixWorkspace,
    MDNormalization,
)
from mantid.geometry import IMDDimension
from mantid.kernel import config

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis, Dimension
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import with_event_numbers
from binstop.io.histogram_file import HistogramFile
from binstop.io.source import EventSource
from binstop.runs.history import processing
from binstop.runs.logs import LogReader, summarized
from binstop.runs.provenance import Provenance, Run

_if_known = functools.partial(contextlib.suppress, AttributeError, RuntimeError)
"""For what only adds to the checks, and not every workspace or build of Mantid has."""


def dimensions_of(workspace: IMDWorkspace) -> list[Dimension]:
    return [Dimension(each.name, each.getUnits(), each.getMDFrame().name()) for each in _dimensions(workspace)]


def axes_of(workspace: IMDHistoWorkspace) -> list[Axis]:
    return [
        Axis.from_float32(dimension, each.getMinimum(), each.getMaximum(), each.getNBins())
        for dimension, each in zip(dimensions_of(workspace), _dimensions(workspace), strict=True)
    ]


def _dimensions(workspace: IMDWorkspace) -> list[IMDDimension]:
    return [workspace.getDimension(index) for index in range(workspace.getNumDims())]


def experiments_of(workspace: IMDWorkspace) -> list[ExperimentInfo]:
    if isinstance(workspace, MatrixWorkspace):
        return [workspace]
    return [workspace.getExperimentInfo(index) for index in range(workspace.getNumExperimentInfo())]


def provenance_of(workspace: IMDWorkspace, logs: Iterable[str] = ()) -> Provenance:
    """`logs` are read besides the usual ones."""
    experiments, ub = experiments_of(workspace), None
    if experiments and experiments[0].sample().hasOrientedLattice():
        ub = tuple(map(tuple, experiments[0].sample().getOrientedLattice().getUB().tolist()))
    steps: tuple[str, ...] = ()
    if isinstance(workspace, IMDHistoWorkspace):
        with _if_known():
            steps = processing(_algorithms(workspace.getHistory().getAlgorithmHistories()))
    runs = tuple(_run(experiment, logs) for experiment in experiments)
    # LoadMD converts to the convention that is configured.
    return Provenance(runs=runs, ub=ub, q_convention=config["Q.convention"], processing=steps)


def _algorithms(histories: Iterable[Any]) -> Iterator[tuple[str, dict[str, str]]]:
    for history in histories:
        yield history.name(), {each.name(): each.value() for each in history.getProperties()}
        yield from _algorithms(history.getChildHistories())


def _run(experiment: ExperimentInfo, logs: Iterable[str]) -> Run:
    read = _log_reader(experiment)
    sample = instrument = ""
    with _if_known():
        sample = experiment.sample().getName().strip()
    with _if_known():
        components = experiment.componentInfo()
        instrument = components.name(components.size() - 1) if components.size() else ""  # The last holds all others.
    return Run.from_logs(read, logs)._replace(angle=_angle(experiment, read), sample=sample, instrument=instrument)


def _log_reader(experiment: ExperimentInfo) -> LogReader:
    """Mantid finds a log by its name in any letter case."""
    run = experiment.run()
    if run.hasProperty("proton_charge") and not run.hasProperty("gd_prtn_chrg"):
        with _if_known():
            run.getProtonCharge()  # Live data have only the series. This adds its sum as a log.
    return lambda name: run.getProperty(name).value if run.hasProperty(name) else None


def rotation_of(experiment: ExperimentInfo) -> Floats | None:
    """The goniometer's matrix, unless it does not turn the sample."""
    with _if_known():
        matrix = np.array(experiment.run().getGoniometer().getR())
        return None if np.allclose(matrix, np.eye(3)) else matrix
    return None


def _angle(experiment: ExperimentInfo, read: LogReader) -> float | None:
    """The log omega or psi, or else how far the goniometer has turned about the vertical."""
    logged = next((value for _, value in summarized(read, ["omega", "psi"]) if isinstance(value, float)), None)
    if logged or (matrix := rotation_of(experiment)) is None:
        return logged
    return math.degrees(math.atan2(matrix[0, 2], matrix[2, 2]))


def event_header(workspace: IMDEventWorkspace, logs: Iterable[str]) -> EventSource:
    """Without the events, which Python cannot read."""
    return EventSource(
        label=workspace.name(),
        kind="MDEventWorkspace",
        dimensions=tuple(dimensions_of(workspace)),
        readers=(),
        rows=0,
        provenance=provenance_of(workspace, logs),
        extents=np.array([(each.getMinimum(), each.getMaximum()) for each in _dimensions(workspace)]),
    )


def histogram_header(workspace: IMDHistoWorkspace, logs: Iterable[str] = ()) -> HistogramFile:
    return HistogramFile(
        label=workspace.name(),
        kind="MDHistoWorkspace",
        axes=tuple(axes_of(workspace)),
        provenance=provenance_of(workspace, logs),
        reader=lambda header, normalization: read_histogram(workspace, header.axes, header.provenance, normalization),
    )


def read_histogram(
    workspace: IMDHistoWorkspace, axes: Sequence[Axis], provenance: Provenance, normalization: str = "none"
) -> Histogram:
    """The workspace's cells on these axes, with the number of events as exposure if `normalization` says so.

    Mantid's arrays are views that do not keep their workspace alive, so all that are kept are copied.
    """
    histogram = Histogram(axes, workspace.getSignalArray(), workspace.getErrorSquaredArray(), provenance=provenance)
    if normalization == "none":
        return histogram
    flagged = workspace.displayNormalization() == MDNormalization.NumEventsNormalization
    return with_event_numbers(histogram, np.array(workspace.getNumEventsArray(), order="C"), normalization, flagged)
