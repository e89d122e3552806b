"""What both algorithms tell besides their tables: the log, the forecast, the blocking checks, report and replay."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from mantid.api import Algorithm, FileAction, FileProperty, ITableWorkspaceProperty, PropertyMode
from mantid.kernel import Direction, EnabledWhenProperty, FloatArrayProperty, Property, PropertyCriterion

from binstop.core.errors import InputError
from binstop.core.options import Rule
from binstop.histogram.histogram import Histogram
from binstop.mantid.framework import SEARCHING, reporter
from binstop.mantid.properties import blaming
from binstop.mantid.result_tables import replay_table
from binstop.report.files import write_report
from binstop.report.summary import Summary
from binstop.report.text import describe
from binstop.verdict.replay import TENTHS, replay, require_shares
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

CATEGORY = "MDAlgorithms\\Utility"
REPLAY = "OutputReplayWorkspace"


def declare_outputs(algorithm: Algorithm) -> None:
    algorithm.declareProperty(
        FileProperty("ReportFile", "", FileAction.OptionalSave, [".html"]),
        doc="A page with the verdict and its figures, which works offline.",
    )
    algorithm.declareProperty(
        ITableWorkspaceProperty(REPLAY, "", Direction.Output, PropertyMode.Optional),
        doc="A table of the widths and decisions at shares of the counts, to see where it could have stopped.",
    )
    algorithm.declareProperty(
        FloatArrayProperty("ReplayShares", list(TENTHS)), doc="The shares of the counts for the replay, besides 1."
    )
    algorithm.setPropertySettings("ReplayShares", EnabledWhenProperty(REPLAY, PropertyCriterion.IsNotDefault))
    algorithm.declareProperty(
        "ForecastFactor",
        Property.EMPTY_DBL,
        direction=Direction.Output,
        doc="The criterion is met at this many times the counts so far; NaN if the data cannot tell.",
    )
    algorithm.declareProperty(
        "HoldingChecks",
        "",
        direction=Direction.Output,
        doc="The checks that block a stop and were not accepted, separated by commas.",
    )


def check_outputs(algorithm: Algorithm) -> None:
    """Mantid does not enforce the report's suffix, which keeps a slip from overwriting a data file."""
    report = algorithm.getPropertyValue("ReportFile")
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError("The name of the report must end in .html.", option="ReportFile")
    with blaming("ReplayShares"):
        require_shares(algorithm.getProperty("ReplayShares").value)


def write_requested(
    algorithm: Algorithm,
    summary: Summary,
    result: Result,
    histogram: Histogram,
    rule: Rule,
    history: Sequence[Step] = (),
) -> None:
    """The report and the replay, if the user named them."""
    if report := algorithm.getPropertyValue("ReportFile"):
        write_report(Path(report), summary, result, histogram, history)
    if algorithm.getPropertyValue(REPLAY):
        shares, progress = algorithm.getProperty("ReplayShares").value, reporter(algorithm, SEARCHING)
        replayed = replay(histogram, shares, rule, progress=progress, **asdict(result.settings))
        algorithm.setProperty(REPLAY, replay_table(replayed))


def tell(algorithm: Algorithm, summary: Summary, *notes: str) -> None:
    algorithm.log().notice(describe(summary | {"notes": [*notes, *summary["notes"]]}))
    algorithm.setProperty("ForecastFactor", float(summary["forecast_factor"] or math.nan))
    algorithm.setProperty("HoldingChecks", ",".join(summary["holding"]))
