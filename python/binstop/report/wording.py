"""A summary in words: the answer first, then the reason, then what to do."""

import math

from binstop.report.summary import Summary

_LACKING = 3


def headline(summary: Summary) -> tuple[str, str]:
    """The decision in capitals, and why."""
    if summary["decision"] is None:
        return "NO VERDICT", "give the instrument's resolution to get one"
    needs_counts = summary["decision"] == "continue" and not summary["criterion_met"]
    return summary["decision"].upper(), _outlook(summary) if needs_counts else summary["reason"]


def _outlook(summary: Summary) -> str:
    lacking = [feature for feature in summary.get("features", ()) if not feature["criterion_met"]]
    if not lacking:
        return need(summary["forecast"])
    neediest = max(lacking, key=lambda feature: (feature["forecast"] or {}).get("factor") or math.inf)
    return f"for '{neediest['name']}', {need(neediest['forecast'])}"


def need(forecast: Summary | None) -> str:
    if forecast is None:
        return "nothing has been measured there yet"
    if forecast["status"] == "out_of_reach":
        bound = f": it needs over {times(forecast['low'])} the counts so far" if forecast["low"] else " on this grid"
        return f"the resolution is out of reach{bound}"
    if forecast["factor"] is None:
        return "too few counts to tell how many more are needed"
    more = [duration(forecast["more_seconds"])] if forecast["more_seconds"] else []
    more += [f"{two_digits(forecast['more_charge'])} µAh"] if forecast["more_charge"] else []
    hedge = "about" if forecast["status"] == "estimated" else "too few counts to be sure; perhaps"
    needed = f"{hedge} {times(forecast['factor'])} the counts so far are needed"
    return f"{needed} ({' or '.join(more)} more)" if more else needed


def forecast_sentence(summary: Summary) -> str | None:
    forecast = summary["forecast"]
    if not forecast or not forecast["low"]:
        return None
    if forecast["high"] and forecast["factor"]:
        factor, low, high = (times(forecast[key]) for key in ("factor", "low", "high"))
        span = f"{factor} the counts so far (90% range {low} to {high})"
    else:
        span = f"{times(forecast['low'])} the counts so far or more (the 90% range has no upper end)"
    limiting = f"; the limiting axis is {forecast['limiting_axis']}" if forecast["limiting_axis"] else ""
    return f"The criterion is met from {span}{limiting}."


def axis_rows(summary: Summary) -> list[tuple[str, str, str, str]]:
    """For each axis: its name, the best width, the resolution, and how they compare."""
    limiting = summary["forecast"] and summary["forecast"]["limiting_axis"]
    rows = []
    for index, (name, width) in enumerate(zip(summary["axes"], summary["widths"], strict=True)):
        if summary["resolution"] is None:
            judged = ("", "")
        elif (resolution := summary["resolution"][index]) is None:
            judged = ("inf", "exempt")
        else:
            judged = (
                f"{resolution:.4g}",
                "ok" if summary["met"][index] else "limiting" if name == limiting else "too wide",
            )
        rows.append((name, f"{width:.4g}", *judged))
    return rows


def feature_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """For each feature: its name, its best widths, and what it lacks."""
    return [
        (
            feature["name"],
            ", ".join(f"{width:.4g}" for width in feature["widths"] or ()),
            "resolved" if feature["criterion_met"] else need(feature["forecast"]),
        )
        for feature in summary.get("features", ())
    ]


def map_sentence(summary: Summary) -> str:
    """What the verdict rests on. A region of one place has no map to speak of."""
    places = summary.get("places", ())
    if len(places) < 2:
        return ""
    resolved, unresolved, flat = (
        sum(place["status"] == each for place in places) for each in ("resolved", "unresolved", "flat")
    )
    rests = "the features that you named" if summary["features"] else "the brightest of them"
    return (
        f"The region has {len(places):,} places, each a few resolutions wide: {resolved:,} resolved, {unresolved:,} "
        f"unresolved and {flat:,} flat. The verdict rests on {rests}."
    )


def lacking_places(summary: Summary) -> list[tuple[str, str]]:
    """The places with clear structure that need most: each as a feature, and its need."""
    places = summary.get("places", ())
    lacking = [place for place in places if place["status"] == "unresolved" and place["clear"] and len(places) > 1]
    # Those that can tell their need come first: one that is flat along an axis would need for ever.
    lacking.sort(key=lambda place: (place["forecast"]["status"] != "estimated", -(place["forecast"]["factor"] or 0)))
    return [
        (
            f"place{number} {place['feature']}",
            f"needs {times(factor)}" if (factor := place["forecast"]["factor"]) else "needs more",
        )
        for number, place in enumerate(lacking[:_LACKING], 1)
    ]


def check_status(summary: Summary, check: Summary) -> str:
    return "blocks a stop" if check["name"] in summary["holding"] else "accepted" if check["holds"] else "advice"


def facts(summary: Summary) -> str:
    parts = [f"{summary['counts']:,.0f} effective counts"]
    if "runs" in summary:
        parts.append(f"{summary['runs']} run{'s' * (summary['runs'] != 1)}")
    if summary["noise_ratio"] is not None:
        parts.append(f"noise ratio {summary['noise_ratio']:.2f}")
    search = "Bayesian" if summary["search"] == "bayesian" else "exact"
    return ", ".join([*parts, f"{search} search with {summary['evaluations']:,} evaluations"]) + "."


def call_arguments(arguments: Summary) -> str:
    """Keyword arguments, as Python."""
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())


def two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def times(factor: float) -> str:
    return (f"{factor:.2f}" if 0.95 < factor < 1.1 else two_digits(factor)) + "×"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 1:
        return f"{seconds:.0f} s"
    if minutes >= 72 * 60:
        return f"{two_digits(minutes / (24 * 60))} days"
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
