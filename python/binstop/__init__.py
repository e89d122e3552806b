"""Optimal bin widths for neutron event data, and when to stop counting."""

from binstop.api import load, optimize_events
from binstop.core.errors import InputError
from binstop.core.options import Rule
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.verdict.checks import Check
from binstop.verdict.forecast import Forecast
from binstop.verdict.optimization import optimize
from binstop.verdict.replay import replay
from binstop.verdict.result import Result
from binstop.verdict.stopping import Decision, Verdict, decide

__version__ = "0.1.0"

__all__ = [
    "Axis",
    "Check",
    "Decision",
    "Forecast",
    "Histogram",
    "InputError",
    "Result",
    "Rule",
    "Verdict",
    "decide",
    "load",
    "optimize",
    "optimize_events",
    "replay",
]
