"""Histograms as MDHistoWorkspaces."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from mantid import simpleapi
from mantid.api import Algorithm, IMDHistoWorkspace, IMDWorkspace, MatrixWorkspace, MDNormalization

from binstop.core.arrays import Floats, Matrix
from binstop.core.limits import require_memory
from binstop.grid.axis import Axis, on_every_axis
from binstop.grid.projection import direction_of
from binstop.histogram.histogram import Histogram
from binstop.histogram.overview import coarsened
from binstop.histogram.rebinning import rates, rebin
from binstop.histogram.tiled import Binned, Tiled
from binstop.mantid.framework import run_child

_Q_FRAMES = ("HKL", "QSample", "QLab")
_BYTES = 120
"""For each cell of a workspace, with the arrays that it is made from."""


def to_workspaces(histogram: Histogram, name: str) -> tuple[IMDHistoWorkspace, IMDHistoWorkspace | None]:
    """Put the data in the workspace list as `name`, and their exposure, if they have one, as `name_norm`."""

    def create(output: str, signal: Floats, variance: Floats) -> IMDHistoWorkspace:
        return simpleapi.CreateMDHistoWorkspace(OutputWorkspace=output, **_arguments(histogram.axes, signal, variance))

    if histogram.exposure is None or not histogram.is_normalized:
        return create(name, *rates(histogram)), None  # An assumed exposure marks the cells that must be NaN.
    data = create(name, histogram.signal, histogram.variance)
    return data, create(f"{name}_norm", histogram.exposure, np.zeros(histogram.shape))


def rebinned_workspace(algorithm: Algorithm, data: Binned, multiples: Sequence[int]) -> IMDHistoWorkspace:
    """Signal over exposure at these multiples of the free axes' steps; NaN where nothing was measured."""
    if isinstance(data, Tiled):
        every = on_every_axis(multiples, data.axes)
        require_memory([math.ceil(size / multiple) for size, multiple in zip(data.shape, every, strict=True)], _BYTES)
        histogram = coarsened(data, every)
    else:
        histogram = rebin(data, multiples)
    return viewable(algorithm, histogram.axes, *rates(histogram), q_axes=histogram.provenance.q_axes)


def viewable(
    algorithm: Algorithm, axes: Sequence[Axis], signal: Floats, variance: Floats, q_axes: Matrix | None = None
) -> IMDHistoWorkspace:
    """For the slice viewer, with the logs and the lattice of the algorithm's input."""
    workspace, source = _create(algorithm, axes, signal, variance), algorithm.getProperty("InputWorkspace").value
    workspace.setDisplayNormalization(MDNormalization.NoNormalization)
    if isinstance(source, MatrixWorkspace):  # Added as it is, it would stay in memory, spectra and all.
        carrier = _create(algorithm, [Axis("x", 0, 1, 1, units="none")], *np.zeros((2, 1)))
        carrier.addExperimentInfo(source)
        workspace.copyExperimentInfos(carrier)
    elif isinstance(source, IMDWorkspace):
        workspace.copyExperimentInfos(source)
    directions = q_axes or [direction for axis in axes if (direction := direction_of(axis.name))]
    if len(directions) == 3 and workspace.getNumExperimentInfo():
        # The slice viewer takes the angles between the axes from this log.
        matrix = np.transpose(directions).ravel().tolist()
        workspace.getExperimentInfo(0).mutableRun().addProperty("W_MATRIX", matrix, True)
    return workspace


def _create(algorithm: Algorithm, axes: Sequence[Axis], signal: Floats, variance: Floats) -> IMDHistoWorkspace:
    child = run_child(algorithm, "CreateMDHistoWorkspace", **_arguments(axes, signal, variance))
    return child.getProperty("OutputWorkspace").value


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
