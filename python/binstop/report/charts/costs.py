"""The cost around the optimum, and how the search got there."""

import math

import numpy as np

from binstop.core.arrays import Floats
from binstop.report.charts.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Chart,
    Curve,
    Mark,
    Panel,
    Rectangle,
    axis_label,
    dot,
)
from binstop.report.charts.scales import Scale
from binstop.verdict.result import Result

_EXCESS = "cost above the best"
_NEGLIGIBLE = 0.01
"""An excess below this is drawn as next to none, so that rounding on a flat cost does not look like structure."""
_RANKS_DRAWN = 200
_STAGES = {
    "warm": ("previous optimum", INK, "D"),
    "initial": ("first spread", GREY, "s"),
    "improvement": ("expected gain", BLUE, "o"),
    "explore": ("exploring", "#56b4e9", "^"),
    "polish": ("local descent", GREEN, "v"),
    "forecast": ("verdict, forecast", PURPLE, "P"),
}


def costs_chart(result: Result) -> Chart:
    return Chart([_profile(result, index) for index in range(len(result.axes))])


def _profile(result: Result, index: int) -> Panel:
    widths, costs = result.profile(index)
    excess, limit = _excess(costs, result), result.resolution[index] if result.resolution else math.inf
    top = max(excess.max(), _NEGLIGIBLE)
    x = Scale("bin width", 0, 1.05 * max(widths.max(), limit if math.isfinite(limit) else 0))
    y = Scale(_EXCESS, -0.12 * top, 1.1 * top)
    marks: list[Mark] = []
    if math.isfinite(limit):
        marks += [Rectangle("", GREEN, (0, limit), y.span), Curve("resolution", GREEN, [limit, limit], y.span)]
    marks += [Curve("evaluated", BLUE, widths, excess, marker="o"), dot("best", result.widths[index], 0)]
    return Panel(axis_label(result.axes[index]), x, y, marks)


def convergence_chart(result: Result) -> Chart:
    excess = _excess(result.record.cost, result)
    y = Scale(_EXCESS, -0.5 * _NEGLIGIBLE, 2 * max(excess.max(), _NEGLIGIBLE), "log", knee=_NEGLIGIBLE)
    x, marks = _path(excess, result) if result.search == "bayesian" else _ranking(excess)
    return Chart([Panel("", x, y, marks)])


def _excess(costs: Floats, result: Result) -> Floats:
    record = result.record
    best = record.best()
    return np.maximum(costs - record.cost[best], 0) / (abs(record.noise[best]) or 1.0)


def _path(excess: Floats, result: Result) -> tuple[Scale, list[Curve]]:
    numbers, stages = np.arange(1, len(excess) + 1), np.array(result.record.stages)
    marks = [
        Curve(label, colour, numbers[chosen], excess[chosen], line="", marker=marker)
        for stage, (label, colour, marker) in _STAGES.items()
        if (chosen := stages == stage).any()
    ]
    lowest = Curve("best so far", ORANGE, numbers.repeat(2)[1:], np.minimum.accumulate(excess).repeat(2)[:-1])
    x = Scale("evaluation", 0, 1.03 * max(len(excess), 5))
    return x, [*marks, lowest, dot("best", numbers[result.record.best()], 0)]


def _ranking(excess: Floats) -> tuple[Scale, list[Curve]]:
    ranks = np.unique(np.geomspace(1, len(excess), _RANKS_DRAWN).round().astype(int))
    x = Scale("candidates, from best to worst", 0.8, 1.25 * max(len(excess), 10), "log")
    return x, [Curve(f"all {len(excess):,} candidates", BLUE, ranks, np.sort(excess)[ranks - 1]), dot("best", 1, 0)]
