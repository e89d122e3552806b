"""A summary in words: the answer first, then the reason, then what to do."""

import math
import shlex
from collections import Counter

from binstop.grid.resolution import widest_passing
from binstop.report import advice
from binstop.report.quantities import duration as duration
from binstop.report.quantities import times, two_digits
from binstop.report.summary import Summary

TO_WAIT_FOR_A_PLACE = "These need most. To count until one is resolved, add its option:"
LISTED_PLACES = 3


def headline(summary: Summary) -> tuple[str, str]:
    """The decision in capitals; and why, with what is left to count."""
    decision, reason = verdict(summary)
    wait = summary.get("until_stop")
    left = time_left(summary)
    if not left and wait and wait["status"] == "estimated" and wait["charge"]:
        left = f"about {two_digits(wait['charge'])} µAh"
    return decision, f"{reason} ({left} until a stop)" if left else reason


def verdict(summary: Summary) -> tuple[str, str]:
    if summary["decision"] is None:
        return "NO VERDICT", "give the instrument's resolution to get one"
    needs_counts = summary["decision"] == "continue" and not summary["criterion_met"]
    return summary["decision"].upper(), _outlook(summary) if needs_counts else summary["reason"]


def time_left(summary: Summary) -> str:
    """Until the expected stop; empty unless the runs tell how long they took."""
    return advice.time_left(summary) if summary["seconds"] else ""


def _outlook(summary: Summary) -> str:
    feature = _neediest(summary)
    return f"for '{feature['name']}', {need(feature['forecast'])}" if feature else need(summary["forecast"])


def _neediest(summary: Summary) -> Summary | None:
    return max(
        summary.get("features", ()),
        key=lambda feature: (not feature["criterion_met"], (feature["forecast"] or {}).get("factor") or math.inf),
        default=None,
    )


def need(forecast: Summary | None) -> str:
    if forecast is None:
        return "nothing has been measured there yet"
    if forecast["status"] == "out_of_reach":
        bound = f": it needs over {times(forecast['low'])} the counts so far" if forecast["low"] else " on this grid"
        return f"the resolution is out of reach{bound}"
    if forecast["factor"] is None:
        return "too few counts to tell how many more are needed"
    hedge = "about" if forecast["status"] == "estimated" else "too few counts to be sure; perhaps"
    return f"{hedge} {times(forecast['factor'])} the counts so far are needed"


def _short_need(forecast: Summary | None) -> str:
    if forecast is None:
        return "not measured yet"
    if forecast["status"] == "out_of_reach":
        return "out of reach"
    if forecast["factor"] is None:
        return "needs more counts"
    return f"{'needs' if forecast['status'] == 'estimated' else 'may need'} {times(forecast['factor'])} its counts"


def forecast_sentence(summary: Summary) -> str:
    forecast = summary["forecast"]
    if not forecast or not forecast["low"]:
        return ""
    if forecast["high"] and forecast["factor"]:
        factor, low, high = (times(forecast[key]) for key in ("factor", "low", "high"))
        span = f"{factor} the counts so far (90% range {low} to {high})"
    else:
        span = f"{times(forecast['low'])} the counts so far or more (the 90% range has no upper end)"
    if summary["criterion_met"]:
        return f"The criterion was met at {span}."
    limiting = f"; {forecast['limiting_axis']} limits it" if forecast["limiting_axis"] else ""
    return f"The criterion will be met at {span}{limiting}."


def axis_header(summary: Summary) -> tuple[str, str, str, str]:
    feature = _neediest(summary)
    width = "best width" if feature is None else f"in '{feature['name']}'" if feature["widths"] else "whole region"
    return "axis", width, "resolution" if summary["resolution"] else "", ""


def axis_rows(summary: Summary) -> list[tuple[str, str, str, str]]:
    """For each axis: its name, the best width, the resolution, and how they compare.

    With features the widths are the neediest one's, since they decide.
    """
    limiting = summary["forecast"] and summary["forecast"]["limiting_axis"]
    widths = (_neediest(summary) or summary)["widths"] or summary["widths"]
    rows = []
    for index, (name, width, step) in enumerate(zip(summary["axes"], widths, summary["steps"], strict=True)):
        if summary["resolution"] is None:
            judged = ("", "")
        elif (resolution := summary["resolution"][index]) is None:
            judged = ("inf", "exempt")
        else:
            is_met = round(width / step) <= widest_passing(step, resolution)
            judged = (f"{resolution:.4g}", "ok" if is_met else "limiting" if name == limiting else "too wide")
        rows.append((name, f"{width:.4g}", *judged))
    return rows


def feature_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """For each feature: its name, its best widths, and what it lacks."""
    return [
        (
            feature["name"],
            ", ".join(f"{width:.4g}" for width in feature["widths"] or ()),
            "resolved" if feature["criterion_met"] else _short_need(feature["forecast"]),
        )
        for feature in summary.get("features", ())
    ]


def map_sentence(summary: Summary) -> str:
    """What the verdict rests on. A region of one place, or of flat ones alone, has no map to speak of."""
    tally = Counter(place["status"] for place in summary.get("places", ()))
    if tally.total() < 2 or tally["flat"] == tally.total():
        return ""
    rests = f"The verdict rests on {'your features' if summary['features'] else 'the brightest parts'}."
    if not tally["unresolved"]:
        return rests if summary["features"] else "Every place in the region that shows structure is resolved."
    shares = ", ".join(f"{tally[each]:,} {each}" for each in ("resolved", "unresolved", "flat") if tally[each])
    return f"{rests} The region has {tally.total():,} places{': ' + shares if len(tally) > 1 else ', all unresolved'}."


def is_lacking(place: Summary) -> bool:
    """Whether more counts would resolve something there. A gentle slope is unresolved too, but has nothing to show."""
    return place["status"] == "unresolved" and (place["clear"] or place["forecast"]["status"] == "estimated")


def urgency(place: Summary) -> tuple[bool, bool, float]:
    """A key that sorts the place that needs most to the front.

    Those that can tell their need come first: one that is flat along an axis would need for ever.
    """
    if not is_lacking(place):
        return True, True, ("resolved", "unresolved", "flat").index(place["status"])
    return False, place["forecast"]["status"] != "estimated", -(place["forecast"]["factor"] or 0)


def lacking_places(summary: Summary) -> list[tuple[str, str]]:
    """The places that need most: each as the option that names it, and its need."""
    places = summary.get("places", ())
    lacking = sorted(filter(is_lacking, places), key=urgency) if len(places) > 1 else []
    return [
        (
            "--feature " + shlex.quote(f"place{number} {place['feature']}"),
            _short_need(place["forecast"]),
        )
        for number, place in enumerate(lacking[:LISTED_PLACES], 1)
    ]


def blocking_checks(summary: Summary) -> list[Summary]:
    return [check for check in summary["checks"] if check["name"] in summary["holding"]]


def other_checks(summary: Summary) -> list[Summary]:
    return [check for check in summary["checks"] if check["name"] not in summary["holding"]]


def check_status(summary: Summary, check: Summary) -> str:
    return "blocks a stop" if check["name"] in summary["holding"] else "accepted" if check["holds"] else "advice"


def facts(summary: Summary) -> str:
    parts = [f"{summary['counts']:,.0f} effective counts"]
    if "runs" in summary:
        parts.append(f"{summary['runs']} run{'s' * (summary['runs'] != 1)}")
    if summary["noise_ratio"] is not None:
        parts.append(f"noise ratio {summary['noise_ratio']:.2f}")
    if summary["search"]:
        search = "Bayesian" if summary["search"] == "bayesian" else "exact"
        parts.append(f"{search} search with {summary['evaluations']:,} evaluations")
    return ", ".join(parts) + "."


def binning_calls(summary: Summary) -> dict[str, str]:
    """For each algorithm that can bin these data, its keyword arguments as Python."""
    return {
        algorithm: ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        for algorithm in ("MDNorm", "BinMD")
        if (arguments := summary[algorithm.lower()])
    }
