"""Which of a rotation scan's planned angles are still to be measured."""

import math
from collections.abc import Sequence

import numpy as np

from binstop.core.options import Rule
from binstop.verdict.checks.check import Check

_SLACK_DEGREES, _SLACK_STEPS = 0.5, 0.4
"""A run counts for a planned angle if it is this near by both measures."""
_NAMED = 5


def planned(rule: Rule) -> tuple[float, ...]:
    """The angles of the plan, in degrees; none without one."""
    if not rule.planned_angles:
        return ()
    low, step, high = rule.planned_angles
    return tuple(round(low + index * step, 9) for index in range(math.floor((high - low) / step + 1e-6) + 1))


def missing_angles(rule: Rule, measured: Sequence[float]) -> tuple[float, ...]:
    """Angles that differ by whole turns are the same."""
    slack, angles = min(_SLACK_DEGREES, _SLACK_STEPS * abs(rule.planned_angles[1])), np.asarray(measured, float)
    return tuple(angle for angle in planned(rule) if not np.any(abs((angles - angle + 180) % 360 - 180) <= slack))


def angles_missing(rule: Rule, missing: Sequence[float], measured: Sequence[float]) -> Check:
    """It cannot be accepted: to end a scan early, change its plan."""
    total = len(planned(rule))
    named = ", ".join([f"{angle:g}°" for angle in missing[:_NAMED]] + ["…"] * (len(missing) > _NAMED))
    if not measured:
        advice = "The data record no goniometer angle, so the plan cannot be followed. Set one, or do without a plan."
    elif len(missing) == total:
        advice = f"The runs lie at {min(measured):g}° to {max(measured):g}°. If they are the scan, correct the plan."
    else:
        advice = "Measure them; or, if the scan has ended, give the angles that it really had."
    verb = "is" if len(missing) == 1 else "are"
    return Check("angles_missing", f"{len(missing)} of {total} planned angles {verb} missing: {named}. {advice}")
