"""Histograms as MDHistoWorkspaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mantid import simpleapi
from mantid.api import Algorithm, IMDHistoWorkspace, IMDWorkspace, MDNormalization

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.grid.projection import direction_of
from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import rates
from binstop.mantid.framework import run_child

_Q_FRAMES = ("HKL", "QSample", "QLab")


def to_workspaces(histogram: Histogram, name: str) -> tuple[IMDHistoWorkspace, IMDHistoWorkspace | None]:
    """Put the data in the workspace list as `name`, and their exposure, if they have one, as `name_norm`."""

    def create(output: str, signal: Floats, variance: Floats) -> IMDHistoWorkspace:
        return simpleapi.CreateMDHistoWorkspace(OutputWorkspace=output, **_arguments(histogram.axes, signal, variance))

    if histogram.exposure is None or not histogram.is_normalized:
        return create(name, *rates(histogram)), None  # An assumed exposure marks the cells that must be NaN.
    data = create(name, histogram.signal, histogram.variance)
    return data, create(f"{name}_norm", histogram.exposure, np.zeros(histogram.shape))


def rates_workspace(algorithm: Algorithm, histogram: Histogram, source: IMDWorkspace) -> IMDHistoWorkspace:
    """Signal over exposure, NaN where nothing was measured, with the logs and lattice of `source`."""
    child = run_child(algorithm, "CreateMDHistoWorkspace", **_arguments(histogram.axes, *rates(histogram)))
    workspace = child.getProperty("OutputWorkspace").value
    workspace.setDisplayNormalization(MDNormalization.NoNormalization)
    workspace.copyExperimentInfos(source)
    directions = histogram.provenance.q_axes or [d for axis in histogram.axes if (d := direction_of(axis.name))]
    if len(directions) == 3 and workspace.getNumExperimentInfo():
        # The slice viewer takes the angles between the axes from this log.
        matrix = np.transpose(directions).ravel().tolist()
        workspace.getExperimentInfo(0).mutableRun().addProperty("W_MATRIX", matrix, True)
    return workspace


def _arguments(axes: Sequence[Axis], signal: Floats, variance: Floats) -> dict[str, Any]:
    """For CreateMDHistoWorkspace, which takes flat arrays with the first dimension fastest."""
    return {
        "SignalInput": signal.ravel("F"),
        "ErrorInput": np.sqrt(variance).ravel("F"),
        "Dimensionality": len(axes),
        "Extents": [float(limit) for axis in axes for limit in (axis.start, axis.stop)],
        "NumberOfBins": [axis.size for axis in axes],
        "Names": [axis.name for axis in axes],
        "Units": [axis.units for axis in axes],
        "Frames": [axis.frame if axis.frame in _Q_FRAMES else "General Frame" for axis in axes],
    }
