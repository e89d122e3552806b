"""The best widths against the counts: as found so far, and as expected."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from binstop.core.arrays import Floats
from binstop.report.charts.chart import (
    BLUE,
    GREEN,
    PURPLE,
    Chart,
    Curve,
    Mark,
    Panel,
    Rectangle,
    axis_label,
    dot,
    short,
)
from binstop.report.charts.scales import Scale
from binstop.verdict.result import Feature, Result
from binstop.verdict.stopping import Step

_FARTHEST = 300.0
"""No curve or forecast is drawn beyond this factor on the counts, in either direction."""
_EXACT_REACH, _BAYESIAN_REACH = 4.0, 1.5
"""How far a record tells the widths, as a factor beyond today's counts and the forecast's."""
_SAMPLES = 80


def neediest(result: Result) -> Feature | None:
    """Of the features in which something has been measured."""
    return max((each for each in result.features if each.result), key=lambda each: each.need, default=None)


def widths_chart(result: Result, history: Sequence[Step] = ()) -> Chart:
    """With features it is about the neediest, as the forecast is, and without the history of the whole region."""
    label = "effective counts"
    if (feature := neediest(result)) and feature.result:
        result, history, label = feature.result, (), f"{label} in {short(feature.name)}"
    steps = _comparable(history, result)
    today, past = result.counts or 1.0, [step.counts for step in steps]
    factors, expected = _expected_widths(result, ahead_only=bool(steps))
    x = _counts_scale(label, [*(today * factors), *past], result)

    panels = []
    for index, axis in enumerate(result.axes):
        curves = [Curve("expected", BLUE, today * factors, expected[:, index], "--")] * bool(result.counts)
        curves += [Curve("found", BLUE, past, [step.widths[index] for step in steps], marker="o")] * bool(steps)
        curves += [dot("now", today, result.widths[index])]
        limit, passing = result.resolution[index] if result.resolution else math.nan, []
        if math.isfinite(limit):
            curves.insert(0, Curve("resolution", GREEN, x.span, [limit, limit]))
            passing.append(Rectangle("", GREEN, x.span, (0, limit)))
        y = Scale("best bin width", 0, 1.15 * max(np.max(curve.y) for curve in curves))
        marks = [*passing, *_forecast_marks(result, x, y), *curves]
        panels.append(Panel(axis_label(axis), x, y, marks, "exempt" * math.isinf(limit)))
    return Chart(panels)


def _comparable(history: Sequence[Step], result: Result) -> list[Step]:
    """The steps that lead up to today's, or none if they make no line.

    Those with another variance scale answer another question. One with more counts than a later one had data that
    have since been replaced or left out.
    """
    steps: list[Step] = []
    for step in reversed(history):
        later = steps[-1].counts if steps else math.inf
        if step.variance_scale == result.settings.variance_scale and 0 < step.counts < later:
            steps.append(step)
    return steps[::-1] if len(steps) > 1 else []


def _crossing(result: Result) -> float | None:
    factor = result.forecast_factor
    return factor if factor and result.counts and 1 / _FARTHEST < factor < _FARTHEST else None


def _expected_widths(result: Result, ahead_only: bool) -> tuple[Floats, Floats]:
    """Factors on the counts, and at each the best widths of those that the search has tried."""
    anchors = np.array([1.0, _crossing(result) or 1.0])
    reach = _BAYESIAN_REACH if result.search == "bayesian" else _EXACT_REACH
    spread = np.geomspace(anchors.min() / reach, anchors.max() * reach, _SAMPLES)
    factors = np.unique([*spread, 1.0])
    factors = factors[factors >= 1] if ahead_only else factors
    best = [result.record.best(factor) for factor in factors]
    return factors, result.record.multiples[best] * np.array([axis.step for axis in result.axes])


def _counts_scale(label: str, counts: Sequence[float], result: Result) -> Scale:
    if not result.counts:
        return Scale("no positive signal yet", 0, 2 * max(counts), "bare")
    ends = (result.forecast.low, result.forecast.high) if result.forecast else ()
    counts = [*counts, *(result.counts * end for end in ends if end and 1 / _FARTHEST < end < _FARTHEST)]
    return Scale(label, min(counts) / 1.15, max(counts) * 1.15, "log")


def _forecast_marks(result: Result, x: Scale, y: Scale) -> Iterator[Mark]:
    """The counts at which the criterion is met. A range without an end runs to the panel's edge."""
    if (forecast := result.forecast) and forecast.low and 0 < (low := result.counts * forecast.low) < x.high:
        yield Rectangle("90% range", PURPLE, (low, result.counts * forecast.high if forecast.high else x.high), y.span)
    if crossing := _crossing(result):
        yield Curve("forecast", PURPLE, [result.counts * crossing] * 2, y.span)
