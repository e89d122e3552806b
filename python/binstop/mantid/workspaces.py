"""Read an MD workspace."""

from collections.abc import Sequence

import numpy as np
from mantid.api import ExperimentInfo, IMDHistoWorkspace, IMDWorkspace, MDNormalization
from mantid.geometry import IMDDimension
from mantid.kernel import config

from binstop.core.limits import require_memory
from binstop.grid.axis import Axis, Dimension
from binstop.grid.spread import Limits
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import with_event_numbers
from binstop.runs.logs import LogReader
from binstop.runs.provenance import Provenance, Run


def dimensions_of(workspace: IMDWorkspace) -> list[Dimension]:
    return [Dimension(each.name, each.getUnits(), each.getMDFrame().name()) for each in _dimensions(workspace)]


def extents_of(workspace: IMDWorkspace) -> Limits:
    return [(each.getMinimum(), each.getMaximum()) for each in _dimensions(workspace)]


def axes_of(workspace: IMDHistoWorkspace) -> list[Axis]:
    return [
        Axis.from_float32(dimension, each.getMinimum(), each.getMaximum(), each.getNBins())
        for dimension, each in zip(dimensions_of(workspace), _dimensions(workspace), strict=True)
    ]


def _dimensions(workspace: IMDWorkspace) -> list[IMDDimension]:
    return [workspace.getDimension(index) for index in range(workspace.getNumDims())]


def experiments_of(workspace: IMDWorkspace) -> list[ExperimentInfo]:
    return [workspace.getExperimentInfo(index) for index in range(workspace.getNumExperimentInfo())]


def provenance_of(workspace: IMDWorkspace) -> Provenance:
    experiments = experiments_of(workspace)
    ub = None
    if experiments and experiments[0].sample().hasOrientedLattice():
        ub = tuple(map(tuple, experiments[0].sample().getOrientedLattice().getUB().tolist()))
    runs = tuple(Run.from_logs(_log_reader(experiment)) for experiment in experiments)
    return Provenance(runs=runs, ub=ub, q_convention=config["Q.convention"])  # LoadMD converts to this convention.


def _log_reader(experiment: ExperimentInfo) -> LogReader:
    """Mantid finds a log by its name in any letter case."""
    run = experiment.run()
    return lambda name: run.getProperty(name).value if run.hasProperty(name) else None


def read_histogram(
    workspace: IMDHistoWorkspace, axes: Sequence[Axis], provenance: Provenance, normalization: str = "none"
) -> Histogram:
    """The workspace's cells on these axes, with the number of events as exposure if `normalization` says so.

    Mantid's arrays are views that do not keep their workspace alive, so all that are kept are copied.
    """
    require_memory([axis.size for axis in axes])
    histogram = Histogram(axes, workspace.getSignalArray(), workspace.getErrorSquaredArray(), provenance=provenance)
    if normalization == "none":
        return histogram
    flagged = workspace.displayNormalization() == MDNormalization.NumEventsNormalization
    return with_event_numbers(histogram, np.array(workspace.getNumEventsArray(), order="C"), normalization, flagged)
