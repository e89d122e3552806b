"""The plan, the map and the features of a summary as tables. One that an earlier release stored has none."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from mantid.api import ITableWorkspace

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis, free_indices
from binstop.mantid.result_tables import LABEL, Column, make_table, unique_names
from binstop.report.advice import angle_ranges
from binstop.report.summary import Summary

_FORECAST = {"ForecastFactor": "factor", "ForecastLow": "low", "ForecastHigh": "high"}
_STOP = {
    "StopFactor": "factor",
    "SecondsToStop": "seconds",
    "SecondsToStopLow": "low_seconds",
    "SecondsToStopHigh": "high_seconds",
    "ChargeToStop": "charge",
}
_AT_ANGLES = {"StopFactorAtAngles": "factor", "SecondsToStopAtAngles": "seconds"}
_PACE = {
    "PaceFactor": "factor",
    "PresentSecondsPerAngle": "present_seconds",
    "SecondsPerAngle": "seconds",
    "SecondsPerAngleLow": "low_seconds",
    "SecondsPerAngleHigh": "high_seconds",
    "SecondsPerRemainingAngle": "rest_seconds",
}
"""Columns, and the keys that fill them."""


def plan_table(summary: Summary) -> ITableWorkspace:
    stop, pace = (summary.get(part) or {} for part in ("until_stop", "pace"))
    return make_table(
        Column("StopStatus", str, [stop.get("status", "none")], LABEL),
        *_numbers([summary], "until_stop", _STOP),
        Column("MissingAngles", int, [len(summary.get("missing_angles") or ())]),
        Column("PaceStatus", str, [pace.get("status", "none")], LABEL),
        *_numbers([summary], "pace", _PACE),
    )


def places_table(summary: Summary) -> ITableWorkspace:
    places = summary.get("places", ())
    return make_table(
        *(
            Column(f"{end.capitalize()} {name}", float, [place[end][index] for place in places])
            for index, name in enumerate(unique_names(summary["axes"]))
            for end in ("lower", "upper")
        ),
        Column("Status", str, [place["status"] for place in places], LABEL),
        Column("Counts", float, [place["counts"] for place in places]),
        *_numbers(places, "forecast", _FORECAST),
        Column("Feature", str, [f"place{n} {place['feature']}" for n, place in enumerate(places, 1)], LABEL),
    )


def features_table(summary: Summary) -> ITableWorkspace:
    features = summary.get("features", ())
    return make_table(
        Column("Name", str, [feature["name"] for feature in features], LABEL),
        Column("CriterionMet", bool, [feature["criterion_met"] for feature in features]),
        Column("Counts", float, [feature["counts"] for feature in features]),
        *(
            Column(f"Width {name}", float, [each["widths"][index] if each["widths"] else None for each in features])
            for index, name in enumerate(unique_names(summary["axes"]))
        ),
        *_numbers(features, "forecast", _FORECAST),
        *_numbers(features, "until_stop", _STOP),
        Column("Angles", str, [angle_ranges(feature["angles"]) or "none" for feature in features], LABEL),
        *_numbers(features, "until_stop_at_angles", _AT_ANGLES),
        Column("Feature", str, [feature["feature"] for feature in features], LABEL),
    )


def _numbers(rows: Sequence[Summary], part: str, keys: Mapping[str, str]) -> list[Column]:
    return [Column(name, float, [(row.get(part) or {}).get(key) for row in rows]) for name, key in keys.items()]


def needs_map(summary: Summary, grid: Sequence[Axis]) -> tuple[list[Axis], Floats]:
    """A bin for each place, with its forecast; NaN where nothing was measured.

    The places of an axis differ in width by up to one cell, and the bins of a workspace cannot.
    """
    places, free = summary.get("places", ()), free_indices(grid)
    axes = list(grid)
    for order, index in enumerate(free):
        span = grid[index].stop - grid[index].start
        limits = {(place["lower"][order], place["upper"][order]) for place in places}
        size = round(span / np.mean([high - low for low, high in limits] or [span]))
        axes[index] = replace(grid[index], step=span / size, size=size)
    needs = np.full([axes[index].size for index in free], math.nan)
    for place in places:
        ends = zip((axes[index] for index in free), place["lower"], place["upper"], strict=True)
        window = tuple(slice(*(round((end - axis.start) / axis.step) for end in pair)) for axis, *pair in ends)
        needs[window] = _need(place)
    return axes, needs.reshape([axis.size for axis in axes])


def _need(place: Summary) -> float:
    """Where the data cannot tell the factor, the least that it can be."""
    if place["status"] == "flat":
        return 0.0
    return float(place["forecast"]["factor"] or max(place["forecast"]["low"] or 0, 1.0))
