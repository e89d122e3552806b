"""The plan for the rest of the beam time, as part of a summary."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from binstop.planning.pace import Scan, pace
from binstop.planning.turntable import settings_of
from binstop.planning.waiting import Clock
from binstop.runs.provenance import Run, lengths_of
from binstop.verdict.forecast import UNKNOWN, Forecast
from binstop.verdict.futures import Futures
from binstop.verdict.result import Result
from binstop.verdict.stopping import Decision, Verdict

_LATEST = 3


def outlook(
    summary: dict[str, Any], verdict: Verdict, futures: Sequence[Futures | None], result: Result | None
) -> dict[str, Any]:
    """The keys that depend on the verdict. A summary is enough; its result adds the detectors and the runs' lengths."""
    features, angles = summary.get("features", []), summary.get("run_angles", [])
    clock, parts = Clock(verdict, len(angles), summary["seconds"]), features or [summary]
    if verdict.missing_angles:
        readings = [angle for angle in angles if angle is not None]
        done = [readings[first] for first in settings_of(readings)[0]]
        scan = Scan(done, verdict.missing_angles, summary["seconds"], _latest(result.provenance.runs) if result else 1)
        results = ([feature.result for feature in result.features] or [result]) if result else [None] * len(parts)
        needed = pace(scan, [(_forecast(part), each) for part, each in zip(parts, results, strict=True)])
        return {"pace": asdict(needed), "until_stop": asdict(clock.until_plan_ends(scan, needed))}
    if verdict.decision in (Decision.STOP, Decision.CHECK):
        return {"pace": None, "until_stop": None}

    ahead = list(itertools.zip_longest(parts, futures))
    waits = [clock.until_stop(_forecast(part) or UNKNOWN, courses) for part, courses in ahead]
    return {
        "pace": None,
        "until_stop": asdict(max(waits, key=lambda wait: (wait.factor or math.inf, wait.low or 0))),
        "features": [feature | _waits(feature, courses, clock) for feature, courses in ahead if features],
    }


def _forecast(part: dict[str, Any]) -> Forecast | None:
    return Forecast(**part["forecast"]) if part["forecast"] else None


def _waits(feature: dict[str, Any], futures: Futures | None, clock: Clock) -> dict[str, Any]:
    forecast = _forecast(feature)
    speeds = {"until_stop": feature.get("speed", 1.0), "until_stop_at_angles": feature.get("speed_at_angles")}
    return {
        key: asdict(clock.until_stop(forecast, futures, speed)) for key, speed in speeds.items() if forecast and speed
    }


def _latest(runs: Sequence[Run]) -> float:
    """The time at each of the latest angles, over the mean. One run that was cut short does not set the pace."""
    turned = sorted((run for run in runs if run.angle is not None), key=lambda run: run.start)
    if not turned:
        return 1.0
    _, settings = settings_of([run.angle or 0.0 for run in turned])
    spent = np.bincount(settings, lengths_of(turned))
    latest = list(dict.fromkeys(settings[::-1].tolist()))[:_LATEST]
    return float(np.median(spent[latest]) / spent.mean())
