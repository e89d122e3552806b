"""The decision over a history of evaluations."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from binstop.core.errors import InputError
from binstop.core.options import Rule
from binstop.verdict.checks import Check
from binstop.verdict.checks.angles import angles_missing, missing_angles, planned
from binstop.verdict.checks.coverage import coverage_growing
from binstop.verdict.measures.coverage import Coverage

_MORE = 1 + 1e-6
"""Counts must grow by this factor to be new data, and not the same data summed in another order."""


class Decision(str, Enum):
    WAIT = "wait"
    """Below the activation threshold: too early to judge."""
    CONTINUE = "continue"
    """The criterion is not met, or has not yet held often enough, or planned angles are missing."""
    CHECK = "check"
    """It would be a stop, but a check blocks it."""
    STOP = "stop"


@dataclass(frozen=True)
class Evidence:
    """What the stopping rule needs of one evaluation."""

    counts: float
    """Effective counts in the region."""
    charge: float | None
    widths: tuple[float, ...]
    criterion_met: bool
    checks: tuple[Check, ...]
    coverage: Coverage
    variance_scale: float
    angles: tuple[float, ...] = ()
    """The goniometer angles of the runs, in degrees."""


@dataclass(frozen=True)
class Step:
    """One row of the history."""

    counts: float
    charge: float | None
    widths: tuple[float, ...]
    criterion_met: bool
    streak: int
    """At how many evaluations in a row, each with new data, the criterion has held."""
    decision: Decision
    coverage: int
    """The extent of the coverage; see `Coverage`."""
    variance_scale: float
    finished: bool = False
    """Whether there was a plan, and all its angles were in."""


@dataclass(frozen=True)
class Verdict:
    step: Step
    """The decision, as the row to append to the history."""
    checks: tuple[Check, ...]
    """Those of the evaluation, and those that need the history."""
    holding: tuple[str, ...]
    """The names of the checks that block a stop and were not accepted."""
    reason: str
    missing_angles: tuple[float, ...] | None = None
    """The planned angles that are not in yet; None without a plan."""
    rule: Rule = field(default_factory=Rule, compare=False, repr=False)
    history: tuple[Step, ...] | None = field(default=None, compare=False, repr=False)
    """What it was decided by, and after; planning looks ahead from these."""

    @property
    def decision(self) -> Decision:
        return self.step.decision


def decide(
    evidence: Evidence, history: Sequence[Step] | None = None, rule: Rule | None = None, *, new_data: bool | None = None
) -> Verdict:
    """Judge an evaluation after those in `history`, which is empty at the start of an experiment.

    With None for the history, the data are judged alone, as a finished scan: no streak is asked for, and nothing can
    show that the coverage is growing. `new_data` says whether there is more data than at the last evaluation; by
    default, whether there are more counts than at any.

    With planned angles, nothing stops before they are all in. The scan is then finished, and needs no streak either.
    If it falls short and counting goes on, it does again: of many looks, one would pass by chance.
    """
    rule = rule or Rule()
    checks, needed = evidence.checks, 1 if history is None else rule.consecutive
    missing = missing_angles(rule, evidence.angles) if rule.planned_angles else None
    if missing:
        checks += (angles_missing(rule, missing, evidence.angles),)
    elif missing is None and history is not None:
        checks += tuple(filter(None, [_coverage_check(evidence, history, rule)]))
    elif all(step.streak for step in history or () if step.finished):
        needed = 1

    waiting = _reason_to_wait(evidence, rule)
    streak = _streak(evidence, history or (), rule, new_data) if evidence.criterion_met and not waiting else 0
    holding = tuple(check.name for check in checks if check.holds and check.name not in rule.accept)
    if waiting:
        decision, reason = Decision.WAIT, waiting
    elif not streak:
        decision, reason = Decision.CONTINUE, "the best bins are not yet finer than the resolution"
    elif missing:
        decision = Decision.CONTINUE
        reason = f"the criterion is met so far, with {len(missing)} of {len(planned(rule))} planned angles missing"
    elif streak < needed:
        decision, reason = Decision.CONTINUE, f"the criterion has held at {streak} of {needed} evaluations in a row"
    elif holding:
        decision, reason = Decision.CHECK, f"the criterion is met, but first look into {', '.join(holding)}"
    else:
        confirmed = f", at {streak} evaluations in a row" if streak > 1 else ""
        confirmed = ", and all planned angles are in" if missing == () else confirmed
        decision, reason = Decision.STOP, f"the best bins are finer than the resolution{confirmed}"

    step = Step(
        evidence.counts,
        evidence.charge,
        evidence.widths,
        evidence.criterion_met,
        streak,
        decision,
        evidence.coverage.extent,
        evidence.variance_scale,
        finished=missing == (),
    )
    return Verdict(step, checks, holding, reason, missing, rule, None if history is None else tuple(history))


def _streak(evidence: Evidence, history: Sequence[Step], rule: Rule, new_data: bool | None) -> int:
    """Given that the criterion holds now."""
    # Verdicts from other error bars confirm nothing, and their effective counts are on another scale.
    earlier = history[-1].streak if history and history[-1].variance_scale == evidence.variance_scale else 0
    if not earlier:
        return 1
    if new_data is None:
        new_data = all(_raw_counts(evidence) > _MORE * _raw_counts(step) for step in history)
    *_, confirmation = itertools.takewhile(lambda step: step.streak == earlier, reversed(history))
    return earlier + (new_data and _raw_counts(evidence) >= (1 + rule.min_growth) * _raw_counts(confirmation))


def _raw_counts(evaluation: Evidence | Step) -> float:
    return evaluation.counts * evaluation.variance_scale


def _reason_to_wait(evidence: Evidence, rule: Rule) -> str | None:
    if evidence.counts <= 0:
        return "the region holds no positive signal"
    if evidence.counts < rule.min_events:
        return f"{evidence.counts:,.0f} effective counts are too few to judge; the threshold is {rule.min_events:,.0f}"
    if rule.planned_charge is None:
        return None
    if evidence.charge is None:
        raise InputError(
            "A planned charge is set, but the data carry no proton charge (the log gd_prtn_chrg). "
            "Use a minimum of events instead.",
            option="planned_charge",
        )
    threshold = rule.charge_fraction * rule.planned_charge
    return (
        f"{evidence.charge:.4g} µAh are collected; the threshold is {threshold:.4g}"
        if evidence.charge < threshold
        else None
    )


def _coverage_check(evidence: Evidence, history: Sequence[Step], rule: Rule) -> Check | None:
    """Look back as far as a streak reaches, so that one repeated angle does not end a first pass."""
    counts, reference, span = _raw_counts(evidence), None, rule.consecutive
    for step in reversed(history):
        if span and (_MORE + rule.min_growth) * _raw_counts(step) < counts:
            counts, reference, span = _raw_counts(step), step, span - 1
    if reference is None:
        return coverage_growing(evidence.coverage, None, 0.0)
    return coverage_growing(evidence.coverage, reference.coverage, counts / _raw_counts(evidence))
