"""The cost around the optimum, and how the search got there."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from binstop.core.arrays import Floats
from binstop.report import canvas
from binstop.verdict.result import Result

_EXCESS = "cost above the best"
_NEGLIGIBLE = 0.01
"""An excess below this is drawn as next to none, so that rounding on a flat cost does not look like structure."""
_RANKS_DRAWN = 200
_RING: dict[str, Any] = {"fillstyle": "none", "markersize": 10, "markeredgewidth": 1.5}
_STAGES = {
    "warm": ("previous optimum", canvas.INK, "D"),
    "initial": ("first spread", canvas.GREY, "s"),
    "improvement": ("expected gain", canvas.BLUE, "o"),
    "explore": ("exploring", "#56b4e9", "^"),
    "polish": ("local descent", canvas.GREEN, "v"),
    "forecast": ("verdict, forecast", canvas.PURPLE, "P"),
}


def plot_costs(result: Result) -> Figure:
    """The cost along each axis through the optimum, above the best and in units of the best's noise term."""
    figure, panels = canvas.panel_for_each(result.axes)
    for index, panel in enumerate(panels):
        widths, costs = result.profile(index)
        excess = _excess(costs, result)
        panel.plot(widths, excess, ".-", color=canvas.BLUE, label="evaluated")
        panel.plot(result.widths[index], 0, label="best", **canvas.OPTIMUM)
        if result.resolution and math.isfinite(limit := result.resolution[index]):
            panel.axvline(limit, **canvas.RESOLUTION)
            panel.axvspan(0, limit, **canvas.PASSING)
        top = max(excess.max(), _NEGLIGIBLE)
        panel.set(xlim=(0, 1.05 * panel.dataLim.x1), ylim=(-0.12 * top, 1.1 * top))
    panels[-1].set_xlabel("bin width")
    figure.supylabel(_EXCESS)
    canvas.add_legend(figure, panels)
    return canvas.finished(figure)


def plot_convergence(result: Result) -> Figure:
    """A Bayesian search's evaluations in order. An exact search has no path, so its candidates are ranked by cost."""
    figure, (panel,) = canvas.column(1, 2.8)
    excess = _excess(result.record.cost, result)
    draw = _draw_path if result.search == "bayesian" else _draw_ranking
    draw(panel, excess, result)
    panel.set_yscale("symlog", linthresh=_NEGLIGIBLE, linscale=0.6)
    panel.set(ylim=(-0.25 * _NEGLIGIBLE, 2 * max(excess.max(), _NEGLIGIBLE)), ylabel=_EXCESS)
    for scale in (panel.xaxis, panel.yaxis):
        scale.set_major_formatter("{x:,g}")
        scale.set_minor_locator(NullLocator())
    canvas.add_legend(figure, [panel])
    return canvas.finished(figure)


def _excess(costs: Floats, result: Result) -> Floats:
    record = result.record
    best = record.best()
    return np.maximum(costs - record.cost[best], 0) / (abs(record.noise[best]) or 1.0)


def _draw_path(panel: Axes, excess: Floats, result: Result) -> None:
    numbers, stages = np.arange(1, len(excess) + 1), np.array(result.record.stages)
    for stage, (label, color, marker) in _STAGES.items():
        if (chosen := stages == stage).any():
            panel.plot(numbers[chosen], excess[chosen], marker, color=color, markersize=3.5, label=label)
    panel.step(numbers, np.minimum.accumulate(excess), where="post", color=canvas.ORANGE, label="best so far")
    panel.plot(numbers[result.record.best()], 0, label="best", **canvas.OPTIMUM | _RING)
    panel.locator_params("x", integer=True)
    panel.set_xlabel("evaluation")


def _draw_ranking(panel: Axes, excess: Floats, result: Result) -> None:
    ranks = np.unique(np.geomspace(1, result.evaluations, _RANKS_DRAWN).round().astype(int))
    panel.plot(
        ranks, np.sort(excess)[ranks - 1], ".-", color=canvas.BLUE, label=f"all {result.evaluations:,} candidates"
    )
    panel.plot(1, 0, label="best", **canvas.OPTIMUM)
    panel.set(xscale="log", xlim=(0.8, 1.25 * max(result.evaluations, 10)), xlabel="candidates, from best to worst")
