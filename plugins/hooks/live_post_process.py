"""Live data: at each update, decide whether the measurement may stop.

Give this to StartLiveData as PostProcessingScriptFilename, or copy it for livereduce to
/SNS/<INSTR>/shared/livereduce/reduce_<INSTR>_live_post_proc.py. Edit the settings and to_md().
The output workspace is the history of decisions; the verdict is also in STATE.html and STATE.json.
"""

# Mantid pastes this file into a function whose arguments are `input`, the run so far, and `output`, a name.
# mypy: disable-error-code="name-defined"
# ruff: noqa: F821

import contextlib
import traceback
from typing import Any

from mantid import simpleapi

STATE = "/SNS/INSTR/IPTS-00000/shared/binstop_live.h5"

CRYSTAL: dict[str, Any] = {}
"""Properties of SetUB, such as {"a": 4.45, "b": 4.45, "c": 4.45, "u": "0,0,1", "v": "1,1,0"}. Without them the axes are
Q_sample_x, y (vertical) and z, and the resolution is in 1/Angstrom, not in r.l.u."""

INCIDENT: dict[str, Any] = {}
"""{"Ei": in meV, "T0": in microseconds}. ARCS and SEQUOIA need these, unless the live stream has their monitors."""

STOPPING: dict[str, Any] = {"TargetResolution": "0.06, 0.06, 0.06, 1.0", "MinGrowth": 0.1}
"""Properties of EvaluateStoppingCriterion. Without MinGrowth, updates seconds apart would confirm one another."""


def to_md(events: Any) -> Any:
    """The instrument's own conversion of the raw events, which must leave them as they are."""
    import shiver.configuration  # type: ignore[import-not-found]

    shiver.configuration.Configuration()  # Writes the settings that the converter needs, on an account that has none.
    import shiver.models.convert_dgs_to_single_mde  # type: ignore[import-not-found]

    inputs = {"InputWorkspace": simpleapi.CloneWorkspace(events, OutputWorkspace="__binstop_events"), **INCIDENT}
    with contextlib.suppress(RuntimeError):  # There are no monitors.
        monitors = events.getMonitorWorkspace()
        inputs["InputMonitorWorkspace"] = simpleapi.CloneWorkspace(monitors, OutputWorkspace="__binstop_monitors")
    run = simpleapi.ConvertDGSToSingleMDE(**inputs, OutputWorkspace="__binstop_run")
    if CRYSTAL:
        simpleapi.SetUB(run, **CRYSTAL)
    return run


try:
    import binstop.mantid

    binstop.mantid.register()
    # The run replaces its earlier self in the state, which outlives the accumulation's restart at each new run.
    simpleapi.EvaluateStoppingCriterion(to_md(input), StateFile=STATE, OutputWorkspace=output, **STOPPING)
except Exception:
    simpleapi.logger.warning(f"binstop: no decision at this update.\n{traceback.format_exc()}")
    # Monitoring ends unless there is an output. An empty one shows no stale decision.
    simpleapi.CreateEmptyTableWorkspace(OutputWorkspace=output)
finally:
    # These would count against the memory at which livereduce clears all workspaces.
    for name in ("__binstop_events", "__binstop_monitors", "__binstop_run"):
        if name in simpleapi.mtd:
            simpleapi.mtd.remove(name)
