"""Live data: at each update, decide whether the measurement may stop.

Give this to StartLiveData as PostProcessingScriptFilename, or copy it for livereduce to
/SNS/<INSTR>/shared/livereduce/reduce_<INSTR>_live_post_proc.py. Edit STATE, STOPPING and to_md().
The output workspace is the history of decisions; the verdict is also in STATE.html and STATE.json.
"""

# Mantid pastes this file into a function whose arguments are `input`, the run so far, and `output`, a name.
# mypy: disable-error-code="name-defined"
# ruff: noqa: F821

import traceback
from typing import Any

from mantid import simpleapi

STATE = "/SNS/INSTR/IPTS-00000/shared/binstop_live.h5"

STOPPING: dict[str, Any] = {"TargetResolution": "0.06, 0.06, 0.06, 1.0", "MinGrowth": 0.1}
"""Properties of EvaluateStoppingCriterion. Without MinGrowth, updates seconds apart would confirm one another."""


def to_md(events: Any) -> Any:
    """The instrument's own conversion of the raw events, which must leave them as they are."""
    import shiver.models.convert_dgs_to_single_mde  # type: ignore[import-not-found]  # noqa: F401

    copy = simpleapi.CloneWorkspace(events, OutputWorkspace="__binstop_events")
    return simpleapi.ConvertDGSToSingleMDE(InputWorkspace=copy, OutputWorkspace="__binstop_run")


try:
    import binstop.mantid

    binstop.mantid.register()
    # The run replaces its earlier self in the state, which outlives the accumulation's restart at each new run.
    simpleapi.EvaluateStoppingCriterion(to_md(input), StateFile=STATE, OutputWorkspace=output, **STOPPING)
except Exception:
    simpleapi.logger.warning(f"binstop: no decision at this update.\n{traceback.format_exc()}")
    # Monitoring ends unless there is an output. An empty one shows no stale decision.
    simpleapi.CreateEmptyTableWorkspace(OutputWorkspace=output)
