"""Data and exposure from Mantid's MDNorm, for direct-geometry events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mantid.api import Algorithm, IMDEventWorkspace, IMDWorkspace, MatrixWorkspace

from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import Axis
from binstop.grid.region import Region
from binstop.histogram.histogram import Histogram
from binstop.mantid.framework import run_child
from binstop.mantid.workspaces import dimensions_of, experiments_of, provenance_of, read_histogram
from binstop.report.mantid_calls import mdnorm_arguments
from binstop.runs.provenance import Provenance

BYTES_PER_CELL = 96
"""MDNorm holds three workspaces of 25 bytes a cell, and sums its normalisation in an array of its own."""

_LOGS = ("MDNorm_low", "MDNorm_high", "Ei", "gd_prtn_chrg")


def is_for(workspace: IMDWorkspace) -> bool:
    """Whether the workspace is of the kind that MDNorm takes."""
    if not isinstance(workspace, IMDEventWorkspace):
        return False
    dimensions = dimensions_of(workspace)
    return len(dimensions) > 3 and dimensions[3].name == "DeltaE" and all(d.frame == "QSample" for d in dimensions[:3])


def obstacle(workspace: IMDWorkspace, region: Region) -> str | None:
    """Why MDNorm cannot normalise this workspace, or None if it can."""
    if not is_for(workspace):
        return "MDNorm needs events in Q_sample and DeltaE"
    has_lattice, runs = provenance_of(workspace).ub, [experiment.run() for experiment in experiments_of(workspace)]
    if missing := [log for log in _LOGS if not (runs and all(run.hasProperty(log) for run in runs))]:
        hint = ", which CropWorkspaceForMDNorm adds before ConvertToMD" if set(missing) <= set(_LOGS[:2]) else ""
        return f"MDNorm needs every run's {', '.join(missing)}{hint}"
    if region.lattice and not has_lattice:
        return "MDNorm needs the lattice in the workspace, where SetUB puts it"
    return None


class MDNorm(NamedTuple):
    algorithm: Algorithm
    workspace: IMDEventWorkspace
    vanadium: MatrixWorkspace | None
    is_demanded: bool
    """If not, a grid that is too large for it is traced."""

    def histogram(self, axes: Sequence[Axis], provenance: Provenance) -> Histogram:
        """No symmetry is applied: it would count each event several times."""
        inputs = {"InputWorkspace": self.workspace, "SolidAngleWorkspace": self.vanadium}
        child = run_child(self.algorithm, "MDNorm", **inputs, **mdnorm_arguments(axes, provenance))
        data, normalization = (child.getProperty(f"Output{name}Workspace").value for name in ("Data", "Normalization"))
        del child  # Each workspace is let go before the next copy is made.
        exposure = np.array(normalization.getSignalArray(), order="C")
        del normalization
        vanadium = "without" if self.vanadium is None else "with"
        note = f"The exposure is from MDNorm, {vanadium} vanadium and without symmetry operations."
        histogram = read_histogram(data, axes, replace(provenance.noting(note), exposure="given"))
        histogram.exposure = exposure
        return histogram


def by_detector(vanadium: MatrixWorkspace) -> tuple[Ints, Floats]:
    """The number of each of its detectors, and the first value of that one's spectrum, which is what MDNorm takes."""
    groups = [list(vanadium.getSpectrum(row).getDetectorIDs()) for row in range(vanadium.getNumberHistograms())]
    numbers = np.array([number for group in groups for number in group], np.int64)
    return numbers, np.repeat(vanadium.extractY()[:, 0], list(map(len, groups)))
