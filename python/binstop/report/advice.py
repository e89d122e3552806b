"""The plan for the rest of the beam time, in words."""

from collections.abc import Sequence

from binstop.planning.turntable import settings_of
from binstop.report.quantities import duration, times, two_digits
from binstop.report.summary import Summary

_WORTH_SAVING = 0.9


def sentences(summary: Summary) -> list[str]:
    """When to expect a stop, whether the pace will do, and which angles each feature needs."""
    lines = [
        _stop(summary),
        _pace(summary.get("pace")) or _one_angle(summary),
        *map(_angles, summary.get("features", ())),
    ]
    return list(filter(None, lines))


def time_left(summary: Summary) -> str:
    """Until the expected stop, such as 'about 2 h 10 min'; empty if there is no telling."""
    return _left(summary.get("until_stop"))


def angle_ranges(ranges: Sequence[Sequence[float]]) -> str:
    """Without the jitter of the motor's readings."""
    return ", ".join(" to ".join(dict.fromkeys(f"{round(20 * end) / 20:g}°" for end in ends)) for ends in ranges)


def _left(wait: Summary | None) -> str:
    if not wait:
        return ""
    if wait["status"] == "estimated" and wait["factor"]:
        return f"about {_more(wait['factor'], wait['seconds'])}"
    return f"at least {_more(wait['low'], wait['low_seconds'])}" if (wait["low"] or 0) > 1 else ""


def _more(factor: float, seconds: float | None) -> str:
    if seconds is None:
        return f"{two_digits(factor - 1)}× the counting so far"
    return _span(seconds)


def _span(seconds: float) -> str:
    """To two digits, for no forecast is better than that."""
    if seconds < 120:
        return f"{two_digits(seconds)} s"
    return duration(600 * round(seconds / 600) if seconds > 6000 else seconds)


def _stop(summary: Summary) -> str:
    if not (left := time_left(summary)):
        return ""
    wait, spread = summary["until_stop"], ""
    if wait["status"] == "estimated" and wait["low"] and wait["high"]:
        low, high = (_more(wait[end], wait[f"{end}_seconds"]) for end in ("low", "high"))
        spread = f" (90% range {low.removesuffix(' the counting so far')} to {high})" * (low != high)
    blocking = " or ".join(name for name in summary["holding"] if name != "angles_missing")  # The time includes those.
    condition = f", if {blocking} no longer blocks it then" * bool(blocking)
    return f"Counting time until the expected stop: {left}{spread}{condition}."


def _pace(pace: Summary | None) -> str:
    if not pace:
        return ""
    if pace["status"] == "cannot_tell":
        return f"It is too early to tell how long each angle needs: {pace['reason']}."
    if pace["present_seconds"]:
        keys = ("seconds", "low_seconds", "high_seconds", "rest_seconds")
        needed, low, high, rest = (_span(pace[key]) for key in keys)
        present = f"The present {_span(pace['present_seconds'])} at each angle"
    else:
        needed, rest = (f"{times(pace[key])} the present time" for key in ("factor", "rest"))
        low, high, present = times(pace["low"]), times(pace["high"]), "The present time at each angle"
    need = f"each needs about {needed} ({low} to {high}, as the rest of the scan shows more structure or less)"
    if pace["status"] == "will_do":
        return f"{present} {'will' if pace['high'] <= 1 else 'should'} do: {need}."
    judged = "is" if pace["low"] > 1 else "looks"
    return f"{present} {judged} too short: {need}. To meet the criterion in this pass, give the rest {rest} each."


def _one_angle(summary: Summary) -> str:
    """One angle fills only a surface of a crystal's grid, and the next may change everything."""
    angles = summary.get("run_angles") or [None]
    if summary["criterion_met"] is not False or len(summary["axes"]) < 3 or None in angles:
        return ""
    is_one = len(settings_of(angles)[0]) == 1
    return "One angle cannot tell what a scan needs. The forecast is for counting on at this angle alone." * is_one


def _angles(feature: Summary) -> str:
    if not feature.get("angles"):
        return ""
    reached = f"'{feature['name']}' is reached at {angle_ranges(feature['angles'])}"
    passes, alone = feature.get("until_stop"), feature.get("until_stop_at_angles")
    if feature["criterion_met"] or not (passes and alone and _left(passes) and _left(alone)):
        return f"{reached}."
    key = "factor" if passes["status"] == "estimated" else "low"
    if alone[key] - 1 > _WORTH_SAVING * (passes[key] - 1):
        return f"{reached}. Counting only there would save little."
    return f"{reached}. Counting only there, it needs {_left(alone)}; in whole passes, {_left(passes)}."
