"""The best widths against the counts: as found so far, and as expected."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from binstop.core.arrays import Floats
from binstop.report import canvas
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

_FARTHEST = 300.0
"""No curve or forecast is drawn beyond this factor on the counts, in either direction."""
_EXACT_REACH, _BAYESIAN_REACH = 4.0, 1.5
"""How far a record tells the widths, as a factor either side of today's counts and of the forecast's."""
_SAMPLES = 80
_EXPECTED: dict[str, Any] = {"color": canvas.BLUE, "linestyle": "--", "drawstyle": "steps-mid", "label": "expected"}


def plot_widths(result: Result, history: Sequence[Step] = ()) -> Figure:
    """For each axis, the best width against the counts, with the resolution and the forecast.

    Steps of the history that had another variance scale are left out: their widths answer another question.
    """
    figure, panels = canvas.panel_for_each(result.axes, sharex=True)
    steps = [step for step in history if step.counts > 0 and step.variance_scale == result.settings.variance_scale]
    today = result.counts or 1.0
    factors, expected = _expected_widths(result)
    if len(steps) > 1:
        factors, expected = factors[factors >= 1], expected[factors >= 1]

    for index, panel in enumerate(panels):
        if len(steps) > 1:
            counts, widths = [step.counts for step in steps], [step.widths[index] for step in steps]
            panel.plot(counts, widths, ".-", color=canvas.BLUE, zorder=3, label="found")
        panel.plot(today, result.widths[index], label="now", **canvas.OPTIMUM)
        if result.counts:
            panel.plot(today * factors, expected[:, index], **_EXPECTED)
        if result.resolution:
            _draw_resolution(panel, result.resolution[index])
        panel.set_ylim(0, 1.15 * panel.dataLim.y1)

    _set_counts_axis(panels[-1], [*(today * factors), *(step.counts for step in steps)], result)
    for panel in panels:
        _draw_forecast(panel, result)
    figure.supylabel("best bin width")
    canvas.add_legend(figure, panels)
    return canvas.finished(figure)


def _crossing(result: Result) -> float | None:
    factor = result.forecast_factor
    return factor if factor and result.counts and 1 / _FARTHEST < factor < _FARTHEST else None


def _expected_widths(result: Result) -> tuple[Floats, Floats]:
    """Factors on the counts, and the best widths at each; NaN where the search did not look."""
    anchors = np.array([1.0, _crossing(result) or 1.0])
    reach = _BAYESIAN_REACH if result.search == "bayesian" else _EXACT_REACH
    spread = np.geomspace(anchors.min() / reach, anchors.max() * reach, _SAMPLES)
    factors = np.unique([*spread, 1.0, *anchors[1] * np.array([0.999, 1.001])])
    best = [result.record.best(factor) for factor in factors]
    widths = result.record.multiples[best] * np.array([axis.step for axis in result.axes])
    if result.search == "bayesian":
        distance = np.abs(np.log(factors[:, np.newaxis] / anchors)).min(axis=1)
        widths[distance > 1.001 * math.log(reach)] = np.nan
    return factors, widths


def _set_counts_axis(panel: Axes, counts: Sequence[float], result: Result) -> None:
    ends = (result.forecast.low, result.forecast.high) if result.forecast and result.counts else ()
    counts = [*counts, *(result.counts * end for end in ends if end and 1 / _FARTHEST < end < _FARTHEST)]
    low, high = min(counts) / 1.15, max(counts) * 1.15
    panel.set(xscale="log", xlim=(low, high), xlabel="effective counts")
    leading_digits = (1, 1.5, 2, 3, 5, 7) if high < 6 * low else (1, 2, 5) if high < 100 * low else (1,)
    panel.xaxis.set_major_locator(LogLocator(subs=leading_digits, numticks=12))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter(EngFormatter(sep="", usetex=False, useMathText=False))
    if not result.counts:
        panel.set(xticks=[], xlabel="no positive signal yet")


def _draw_resolution(panel: Axes, resolution: float) -> None:
    if math.isinf(resolution):
        panel.set_title("exempt", loc="right", y=1, pad=4)
    else:
        panel.axhline(resolution, **canvas.RESOLUTION)
        panel.axhspan(0, resolution, **canvas.PASSING)


def _draw_forecast(panel: Axes, result: Result) -> None:
    """The counts at which the criterion is met. A range without an end runs to the panel's edge."""
    if crossing := _crossing(result):
        panel.axvline(result.counts * crossing, color=canvas.PURPLE, linewidth=1.2, label="forecast")
    if (forecast := result.forecast) and forecast.low:
        low, edge = result.counts * forecast.low, panel.get_xlim()[1]
        if 0 < low < edge:
            high = result.counts * forecast.high if forecast.high else edge
            panel.axvspan(low, high, color=canvas.PURPLE, alpha=0.13, linewidth=0, label="90% range")
