"""A result and its verdict as plain data: what `--json` prints, a state keeps, and the text and page are made from."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from binstop.core.options import Rule
from binstop.grid.features import Box
from binstop.planning.angles import reach
from binstop.report.mantid_calls import binmd_arguments, mdnorm_arguments, optimal_grid
from binstop.report.outlook import outlook
from binstop.resolution.estimate import Estimate
from binstop.verdict.futures import Futures
from binstop.verdict.places import Place
from binstop.verdict.result import Feature, Result
from binstop.verdict.stopping import Decision, Verdict, decide

Summary = dict[str, Any]
"""Strict JSON: null stands where there is no value, and for the resolution of an exempt axis."""

_EMPTY_LISTS = (
    *("axes", "units", "steps", "multiples", "widths", "checks", "holding"),
    *("features", "places", "left_out", "resolution_estimate", "run_angles"),
)
_UNKNOWN = (
    *("resolution", "met", "forecast_factor", "forecast", "noise_ratio", "charge", "seconds", "search"),
    *("screening", "missing_angles", "until_stop", "pace"),
)


def with_tuples(document: Any) -> Any:
    """JSON as read, with tuples in place of its lists: the fields of a frozen record again."""
    if isinstance(document, dict):
        return {key: with_tuples(item) for key, item in document.items()}
    return tuple(map(with_tuples, document)) if isinstance(document, list) else document


def summarize(result: Result, verdict: Verdict | None) -> Summary:
    grid, screening = optimal_grid(result), result.provenance.screening
    summary: Summary = {
        "decision": None,
        "reason": None,
        "streak": None,
        "criterion_met": result.criterion_met,
        "axes": [axis.name for axis in result.axes],
        "units": [axis.units for axis in result.axes],
        "steps": [axis.step for axis in result.axes],
        "multiples": list(result.multiples),
        "widths": list(result.widths),
        "resolution": [x if math.isfinite(x) else None for x in result.resolution] if result.resolution else None,
        "met": list(result.met) if result.met else None,
        "checks": [asdict(check) for check in result.checks],
        "holding": [check.name for check in result.checks if check.holds],
        "forecast_factor": result.forecast_factor,
        "forecast": asdict(result.forecast) if result.forecast else None,
        "until_stop": None,
        "pace": None,
        "features": [_feature(feature, result, verdict) for feature in result.features],
        "places": [_place(place, result) for place in result.places],
        "left_out": [dict(flaw) for flaw in result.provenance.flaws],
        "screening": screening and {name: list(screening[name]) for name in ("by_detector", "by_run")},
        "resolution_estimate": [Estimate(*each)._asdict() for each in result.provenance.estimates],
        "run_angles": [run.angle for run in result.provenance.runs],
        "missing_angles": None,
        "counts": result.counts,
        "signal_sum": result.signal_sum,
        "variance_sum": result.variance_sum,
        "noise_ratio": result.noise_ratio,
        "charge": result.provenance.charge,
        "seconds": result.provenance.seconds,
        "search": result.search,
        "evaluations": result.evaluations,
        "notes": list(result.provenance.notes),
        "mdnorm": mdnorm_arguments(grid, result.provenance),
        "binmd": binmd_arguments(grid, result.provenance),
    }
    return with_verdict(summary, verdict, result.futures, result) if verdict else summary


def waiting(reason: str, notes: Sequence[str] = ()) -> Summary:
    """With the fields of an evaluation, where there is nothing to evaluate."""
    return {
        "decision": "wait",
        "reason": reason,
        "streak": 0,
        "criterion_met": False,
        **{name: [] for name in _EMPTY_LISTS},
        **dict.fromkeys(_UNKNOWN),
        **dict.fromkeys(("counts", "signal_sum", "variance_sum"), 0.0),
        "evaluations": 0,
        "notes": list(notes),
        "mdnorm": {},
        "binmd": {},
    }


def _feature(feature: Feature, whole: Result, verdict: Verdict | None) -> Summary:
    result = feature.result
    angles = reach(feature.box, whole.grid, whole.tracing, (verdict and verdict.missing_angles) or ())
    return {
        "name": feature.name,
        "feature": str(feature.box),
        "criterion_met": feature.criterion_met,
        "widths": list(result.widths) if result else None,
        "forecast": asdict(result.forecast) if result and result.forecast else None,
        "counts": result.counts if result else 0.0,
        "angles": list(map(list, angles.ranges)),
        "speed": angles.passes,
        "speed_at_angles": angles.alone,
        "until_stop": None,
        "until_stop_at_angles": None,
    }


def _place(place: Place, result: Result) -> Summary:
    return {
        "lower": list(place.lower),
        "upper": list(place.upper),
        "status": place.status,
        "forecast": asdict(place.forecast) if place.forecast else None,
        "counts": place.counts,
        "clear": place.is_clear,
        "feature": str(Box.around("", result.grid, place.lower, place.upper)).strip(),
    }


def summarize_alone(result: Result, rule: Rule, follower: str) -> Summary:
    """Judge one evaluation as a finished scan. A stop then points to `follower`, which confirms over time."""
    verdict = decide(result.evidence, None, rule) if result.resolution else None
    summary = summarize(result, verdict)
    if verdict and verdict.decision is Decision.STOP:
        note = f"This is one evaluation of a scan taken as finished. For a running one, use {follower}."
        summary["notes"].append(note)
    return summary


def with_verdict(
    summary: Summary, verdict: Verdict, futures: Sequence[Futures | None] = (), result: Result | None = None
) -> Summary:
    """The summary's futures and result, where they are at hand, make the plan more exact."""
    return summary | {
        **outlook(summary, verdict, futures, result),
        "decision": verdict.decision.value,
        "reason": verdict.reason,
        "streak": verdict.step.streak,
        "checks": [asdict(check) for check in verdict.checks],
        "holding": list(verdict.holding),
        "missing_angles": None if verdict.missing_angles is None else list(verdict.missing_angles),
    }
