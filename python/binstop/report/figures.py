"""The report's figures. Each function returns a matplotlib `Figure`, to be saved with its `savefig`."""

from binstop.report.costs import plot_convergence, plot_costs
from binstop.report.slices import plot_slices
from binstop.report.widths import plot_widths

__all__ = ["plot_convergence", "plot_costs", "plot_slices", "plot_widths"]
