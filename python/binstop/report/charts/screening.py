"""The count rates by detector and by run, with what was left out."""

from collections.abc import Sequence

import numpy as np

from binstop.report.charts.chart import BLUE, GREY, ORANGE, PURPLE, Chart, Curve, Panel
from binstop.report.charts.scales import Scale
from binstop.report.summary import Summary
from binstop.runs.flaws import Rate
from binstop.verdict.result import Result

_RATE = "rate over the median"
_STEEP = 5.0
"""A rate above this would press the others flat on a linear scale."""


def screening_chart(summary: Summary, result: Result) -> Chart | None:
    screening = summary.get("screening") or {}
    turns = len({run.angle for run in result.provenance.runs}) > 1
    sides = [
        ("By detector tube", "angle from the beam (°)", screening.get("by_detector", ())),
        ("By run", "sample angle (°)" if turns else "run, in order", screening.get("by_run", ())),
    ]
    panels = [_panel(title, label, rates) for title, label, rates in sides if len(rates) > 1]
    return Chart(panels) if panels else None


def _panel(title: str, label: str, rates: Sequence[Rate]) -> Panel:
    positions, levels, lost = np.array([(each["position"], each["rate"], each["left_out"]) for each in rates]).T
    margin = 0.04 * np.ptp(positions) or 1.0
    x = Scale(label, positions.min() - margin, positions.max() + margin)
    top, bottom = max(levels.max(), 1.5), min(levels.min(), 0)
    y = Scale(_RATE, bottom - 0.1, 1.5 * top, "log", knee=1) if top > _STEEP else Scale(_RATE, bottom - 0.1, 1.1 * top)
    groups = [
        ("used", BLUE, lost <= 0, "o", 3.5),
        ("partly left out", PURPLE, (lost > 0) & (lost < 1), "^", 5),
        ("left out", ORANGE, lost >= 1, "D", 5),
    ]
    dots = [
        Curve(name, colour, positions[chosen], levels[chosen], "", marker, size)
        for name, colour, chosen, marker, size in groups
        if chosen.any()
    ]
    return Panel(title, x, y, [Curve("", GREY, x.span, [1, 1]), *dots])
