"""Data and exposure from Mantid's MDNorm, for direct-geometry events."""

from collections.abc import Sequence

from mantid.api import IMDEventWorkspace, IMDWorkspace, MatrixWorkspace

from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import with_normalization
from binstop.mantid.events import ProjectedEvents
from binstop.mantid.framework import run_child
from binstop.mantid.workspaces import axes_of, dimensions_of, experiments_of, read_histogram
from binstop.report.mantid_calls import mdnorm_arguments
from binstop.runs.provenance import Provenance

_LOGS = ("MDNorm_low", "MDNorm_high", "Ei", "gd_prtn_chrg")


def obstacle(workspace: IMDWorkspace) -> str | None:
    """Why MDNorm cannot normalise this workspace, or None if it can."""
    if not isinstance(workspace, IMDEventWorkspace):
        return "MDNorm needs events, and this is a histogram"
    dimensions = dimensions_of(workspace)
    if [each.frame for each in dimensions[:3]] != ["QSample"] * 3 or [each.name for each in dimensions[3:4]] != [
        "DeltaE"
    ]:
        return "MDNorm needs events in Q_sample and DeltaE"
    runs = [experiment.run() for experiment in experiments_of(workspace)]
    if missing := [log for log in _LOGS if not (runs and all(run.hasProperty(log) for run in runs))]:
        hint = ", which CropWorkspaceForMDNorm adds before ConvertToMD" if set(missing) <= set(_LOGS[:2]) else ""
        return f"MDNorm needs every run's {', '.join(missing)}{hint}"
    return None


def normalized(events: ProjectedEvents, axes: Sequence[Axis], solid_angle: MatrixWorkspace | None) -> Histogram:
    """No symmetry is applied: it would count each event several times."""
    arguments = mdnorm_arguments(axes, events.provenance)
    child = run_child(
        events.algorithm, "MDNorm", InputWorkspace=events.workspace, SolidAngleWorkspace=solid_angle, **arguments
    )
    data, exposure = (child.getProperty(f"Output{name}Workspace").value for name in ("Data", "Normalization"))
    return with_normalization(
        read_histogram(data, axes, events.provenance),
        read_histogram(exposure, axes_of(exposure), Provenance()),
        may_be_ratio=False,
    )
