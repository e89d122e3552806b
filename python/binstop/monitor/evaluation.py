"""Judge a measurement after a change to its runs."""

from dataclasses import replace
from typing import NamedTuple

from binstop.core.options import Rule
from binstop.core.progress import Progress
from binstop.grid.errors import NothingMeasuredError
from binstop.histogram.tiled import Binned
from binstop.monitor.copies import Copies
from binstop.monitor.identity import Change
from binstop.monitor.placement import Placement
from binstop.monitor.state import Measurement
from binstop.monitor.sums import Sums
from binstop.monitor.targets import resolution_assumed
from binstop.report.summary import summarize, waiting
from binstop.verdict.checks.angles import angles_missing, missing_angles
from binstop.verdict.optimization import optimize
from binstop.verdict.result import Result
from binstop.verdict.stopping import Verdict, decide


class Evaluation(NamedTuple):
    measurement: Measurement
    """With its new entries, grid, history and summary."""
    data: Binned | None = None
    """None, as are the others, while nothing has been measured in the region."""
    result: Result | None = None
    verdict: Verdict | None = None


def evaluate(placement: Placement, holding: Copies | Sums, change: Change, progress: Progress) -> Evaluation:
    history, rule = () if change.restarts else placement.measurement.history, Rule.pick(placement.options)
    measurement = replace(placement.measurement, entries=change.entries)
    try:
        data = holding.load(change)
        result = optimize(data, placement.settings, progress=progress)
    except NothingMeasuredError as error:
        return Evaluation(_waiting(replace(measurement, grid=holding.total.axes if holding.total else ()), rule, error))

    resolution = result.settings.resolution
    measurement = replace(
        measurement,
        target=replace(measurement.target, values=resolution),
        grid=(holding.total or data).axes,
        binned_for=(holding.total and measurement.binned_for) or resolution,
    )
    checks = (*result.checks, *filter(None, [resolution_assumed(measurement)]))
    evidence = replace(result.evidence, checks=checks, angles=_angles(measurement))
    verdict = decide(evidence, history, rule, new_data=change.new_data)
    if change.takes_run or history[-1:] != (verdict.step,):
        history = (*history, verdict.step)
    return Evaluation(replace(measurement, history=history, summary=summarize(result, verdict)), data, result, verdict)


def _angles(measurement: Measurement) -> tuple[float, ...]:
    """Also of the runs that missed the region."""
    return tuple(run.angle for entry in measurement.entries for run in entry.runs if run.angle is not None)


def _waiting(measurement: Measurement, rule: Rule, why: NothingMeasuredError) -> Measurement:
    summary = waiting("nothing has been measured in the region yet", [str(why)])
    if rule.planned_angles:
        angles = _angles(measurement)
        summary["missing_angles"] = list(missing := missing_angles(rule, angles))
        summary["notes"] += [angles_missing(rule, missing, angles).message] if missing else []
    return replace(measurement, history=(), summary=summary)
