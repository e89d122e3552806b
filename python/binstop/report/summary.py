"""A result and its verdict as plain data: what `--json` prints, a state keeps, and the text and page are made from."""

import math
from dataclasses import asdict
from typing import Any

from binstop.core.options import Rule
from binstop.report.mantid_calls import binmd_arguments, mdnorm_arguments, optimal_grid
from binstop.verdict.result import Result
from binstop.verdict.stopping import Decision, Verdict, decide

Summary = dict[str, Any]
"""Strict JSON: null stands where there is no value, and for the resolution of an exempt axis."""


def with_tuples(document: Any) -> Any:
    """JSON as read, with tuples in place of its lists: the fields of a frozen record again."""
    if isinstance(document, dict):
        return {key: with_tuples(item) for key, item in document.items()}
    return tuple(map(with_tuples, document)) if isinstance(document, list) else document


def summarize(result: Result, verdict: Verdict | None) -> Summary:
    grid = optimal_grid(result)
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
    return with_verdict(summary, verdict) if verdict else summary


def summarize_alone(result: Result, rule: Rule, follower: str) -> Summary:
    """Judge one evaluation as a finished scan. A stop then points to `follower`, which confirms over time."""
    verdict = decide(result.evidence, None, rule) if result.resolution else None
    summary = summarize(result, verdict)
    if verdict and verdict.decision is Decision.STOP:
        note = f"This is one evaluation of a scan taken as finished. For a running one, use {follower}."
        summary["notes"].append(note)
    return summary


def with_verdict(summary: Summary, verdict: Verdict) -> Summary:
    return summary | {
        "decision": verdict.decision.value,
        "reason": verdict.reason,
        "streak": verdict.step.streak,
        "checks": [asdict(check) for check in verdict.checks],
        "holding": list(verdict.holding),
    }
