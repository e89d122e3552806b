"""The events of a workspace, as far as Python can reach them by binning."""

from collections.abc import Sequence

import numpy as np
from mantid.api import Algorithm, IMDEventWorkspace, IMDHistoWorkspace

from binstop.grid.axis import Axis
from binstop.grid.spread import Limits
from binstop.histogram.histogram import Histogram
from binstop.io.source import EventSource
from binstop.mantid.framework import run_child
from binstop.mantid.workspaces import read_histogram
from binstop.report.mantid_calls import binmd_arguments

_MAX_Q = 1000.0
"""In Å⁻¹, beyond any instrument. BinMD projects in float32, where a wider range on one axis would blur the others."""


class BinMD:
    """An event workspace along the axes of its `header`, which may be projected."""

    def __init__(self, algorithm: Algorithm, workspace: IMDEventWorkspace, header: EventSource) -> None:
        self._algorithm, self._workspace = algorithm, workspace
        self.dimensions, self._provenance = header.dimensions, header.provenance
        own = np.array(header.extents)
        if header.projection is not None and np.abs(own[:3]).max() > _MAX_Q:
            own[:3] = own[:3].clip(-_MAX_Q, _MAX_Q)
            self._provenance = self._provenance.noting(f"Events far outside |Q| = {_MAX_Q:g} Å⁻¹ are left out.")
        self.extents: Limits = [(low, high) for low, high in header.around(own).tolist()]
        """On `dimensions`. They hold the whole workspace."""

    def binned(self, axes: Sequence[Axis]) -> IMDHistoWorkspace:
        """BinMD runs serially: in parallel it can lose events that lie on an edge."""
        arguments = binmd_arguments(axes, self._provenance)
        child = run_child(self._algorithm, "BinMD", InputWorkspace=self._workspace, **arguments)
        return child.getProperty("OutputWorkspace").value

    def histogram(self, axes: Sequence[Axis], normalization: str) -> Histogram:
        return read_histogram(self.binned(axes), axes, self._provenance, normalization)
