"""The events of a workspace, which Python can reach only by binning them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from mantid.api import Algorithm, IMDEventWorkspace, IMDHistoWorkspace

from binstop.core.limits import require_memory
from binstop.grid.axis import Axis
from binstop.grid.projection import basis, choose_q_axes, projected
from binstop.grid.spread import Limits
from binstop.histogram.histogram import Histogram
from binstop.mantid.framework import run_child
from binstop.mantid.workspaces import dimensions_of, extents_of, provenance_of, read_histogram
from binstop.report.mantid_calls import binmd_arguments

_MAX_Q = 1000.0
"""In Å⁻¹, beyond any instrument. BinMD projects in float32, where a wider range on one axis would blur the others."""


class ProjectedEvents:
    """An event workspace along the given Q axes, or along H, K, L, if it is in Q_sample and has a lattice."""

    def __init__(self, algorithm: Algorithm, workspace: IMDEventWorkspace, q_axes: Sequence[str]) -> None:
        self.algorithm = algorithm
        self.workspace = workspace
        own, provenance = dimensions_of(workspace), provenance_of(workspace)
        chosen = choose_q_axes(own, provenance.ub, q_axes)
        self.dimensions = projected(own, chosen) if chosen else own
        self.provenance = replace(provenance, q_axes=chosen)
        self._own_extents = np.array(extents_of(workspace))
        if chosen and np.abs(self._own_extents[:3]).max() > _MAX_Q:
            self._own_extents[:3] = self._own_extents[:3].clip(-_MAX_Q, _MAX_Q)
            self.provenance = self.provenance.noting(f"Events far outside |Q| = {_MAX_Q:g} Å⁻¹ are left out.")

    @property
    def extents(self) -> Limits:
        """Limits on `dimensions` that hold the whole workspace."""
        ub, q_axes, size = self.provenance.ub, self.provenance.q_axes, len(self.dimensions)
        inverse = np.linalg.inv(basis(ub, q_axes, size)) if ub and q_axes else np.eye(size)
        low, high = self._own_extents.T
        centre, half = (high + low) / 2 @ inverse, (high - low) / 2 @ np.abs(inverse)
        return list(zip((centre - half).tolist(), (centre + half).tolist(), strict=True))

    def binned(self, axes: Sequence[Axis]) -> IMDHistoWorkspace:
        """BinMD runs serially: in parallel it can lose events that lie on an edge."""
        require_memory([axis.size for axis in axes])
        arguments = binmd_arguments(axes, self.provenance)
        child = run_child(self.algorithm, "BinMD", InputWorkspace=self.workspace, **arguments)
        return child.getProperty("OutputWorkspace").value

    def histogram(self, axes: Sequence[Axis], normalization: str) -> Histogram:
        return read_histogram(self.binned(axes), axes, self.provenance, normalization)
