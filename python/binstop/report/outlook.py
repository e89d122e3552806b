"""The plan for the rest of the beam time, as part of a summary."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from binstop.planning.pace import Scan, pace
from binstop.planning.turntable import lengths, nominal
from binstop.planning.waiting import Clock
from binstop.runs.provenance import Run
from binstop.verdict.forecast import Forecast
from binstop.verdict.result import Result
from binstop.verdict.stopping import Decision, Verdict

_LATEST = 3


def outlook(summary: dict[str, Any], verdict: Verdict, result: Result | None) -> dict[str, Any]:
    """The keys that depend on the verdict. A summary is enough; its result adds the detectors and the runs' lengths."""
    features, angles = summary.get("features", []), summary.get("run_angles", [])
    clock = Clock(verdict, len(angles), summary["seconds"])
    if verdict.missing_angles:
        done = sorted({nominal(angle) for angle in angles if angle is not None})
        scan = Scan(done, verdict.missing_angles, summary["seconds"], _latest(result.provenance.runs) if result else 1)
        parts = features or [summary]
        results = ([feature.result for feature in result.features] or [result]) if result else [None] * len(parts)
        needed = pace(scan, [(_forecast(part), each) for part, each in zip(parts, results, strict=True)])
        return {"pace": asdict(needed), "until_stop": asdict(clock.until_plan_ends(scan, needed))}
    if verdict.decision in (Decision.STOP, Decision.CHECK):
        return {"pace": None, "until_stop": None}

    unknown = Forecast("too_few", None, None, None, None, None, None)
    waits = [clock.until_stop(_forecast(part) or unknown) for part in features or [summary]]
    return {
        "pace": None,
        "until_stop": asdict(max(waits, key=lambda wait: wait.factor or math.inf)),
        "features": [feature | _waits(feature, clock) for feature in features],
    }


def _forecast(part: dict[str, Any]) -> Forecast | None:
    return Forecast(**part["forecast"]) if part["forecast"] else None


def _waits(feature: dict[str, Any], clock: Clock) -> dict[str, Any]:
    forecast = _forecast(feature)
    speeds = {"until_stop": feature.get("speed", 1.0), "until_stop_at_angles": feature.get("speed_at_angles")}
    return {key: asdict(clock.until_stop(forecast, speed)) for key, speed in speeds.items() if forecast and speed}


def _latest(runs: Sequence[Run]) -> float:
    """The time at each of the latest angles, over the mean. One run that was cut short does not set the pace."""
    spent: dict[float, float] = {}
    in_order = sorted(runs, key=lambda run: run.start)
    for run, length in zip(in_order, lengths(in_order).tolist(), strict=True):
        if run.angle is not None:
            spent[nominal(run.angle)] = spent.pop(nominal(run.angle), 0.0) + length
    times = list(spent.values()) or [1.0]
    return statistics.median(times[-_LATEST:]) / statistics.mean(times)
