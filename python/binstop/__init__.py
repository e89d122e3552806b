"""Optimal bin widths for neutron event data, and when to stop counting."""

from binstop.api import load, optimize_events
from binstop.core.axis import Axis
from binstop.core.checks import Check
from binstop.core.errors import InputError
from binstop.core.forecast import Forecast
from binstop.core.histogram import Histogram
from binstop.core.optimization import optimize
from binstop.core.options import Rule
from binstop.core.replay import replay
from binstop.core.result import Result
from binstop.core.stopping import Decision, Verdict, decide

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
