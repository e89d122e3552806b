"""The report's figures. Each function returns a matplotlib `Figure`, to be saved with its `savefig`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from binstop.histogram.tiled import Binned
from binstop.report.charts.canvas import draw
from binstop.report.charts.costs import convergence_chart, costs_chart
from binstop.report.charts.section import Viewer
from binstop.report.charts.slices import slices_chart
from binstop.report.charts.widths import widths_chart
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

__all__ = ["plot_convergence", "plot_costs", "plot_slices", "plot_widths"]


def plot_widths(result: Result, history: Sequence[Step] = ()) -> Figure:
    """For each axis, the best width against the counts, with the resolution and the forecast."""
    return draw(widths_chart(result, history))


def plot_costs(result: Result) -> Figure:
    """The cost along each axis through the optimum, above the best and in units of the best's noise term."""
    return draw(costs_chart(result))


def plot_convergence(result: Result) -> Figure:
    """A Bayesian search's evaluations in order. An exact search has no path, so its candidates are ranked by cost."""
    return draw(convergence_chart(result))


def plot_slices(result: Result, histogram: Binned) -> Figure:
    """The rate at both binnings on one scale, through a well-measured place. Unmeasured cells are blank."""
    return draw(slices_chart(result, Viewer(histogram)))
