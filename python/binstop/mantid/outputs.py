"""What both algorithms tell besides their main table: the log, the forecast, the map, the report and the replay."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from mantid.api import (
    Algorithm,
    FileAction,
    FileProperty,
    IMDHistoWorkspaceProperty,
    ITableWorkspaceProperty,
    PropertyMode,
)
from mantid.kernel import Direction, EnabledWhenProperty, FloatArrayProperty, Property, PropertyCriterion

from binstop.core.errors import InputError
from binstop.core.options import Rule
from binstop.grid.axis import Axis
from binstop.histogram.tiled import Binned
from binstop.mantid.export import viewable
from binstop.mantid.framework import SEARCHING, reporter
from binstop.mantid.properties import blaming
from binstop.mantid.result_tables import replay_table
from binstop.mantid.summary_tables import features_table, needs_map, places_table, plan_table
from binstop.mantid.vocabulary import with_property_names
from binstop.monitor.status import describe_status
from binstop.report.files import write_report
from binstop.report.summary import Summary
from binstop.verdict.replay import TENTHS, replay, require_shares
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

CATEGORY = "MDAlgorithms\\Utility"
REPLAY = "OutputReplayWorkspace"

_MAP = "OutputMapWorkspace"
_TABLES = {
    "OutputPlacesWorkspace": (places_table, "A table of the places of the map, with what each needs."),
    "OutputFeaturesWorkspace": (features_table, "A table of the named features, with what each needs."),
    "OutputPlanWorkspace": (plan_table, "A table of the time until the expected stop, and the time for each angle."),
}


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
    algorithm.declareProperty(
        IMDHistoWorkspaceProperty(_MAP, "", Direction.Output, PropertyMode.Optional),
        doc="The map for the slice viewer: how many times the counts so far each place needs; 0 where it is flat.",
    )
    for name, (_, doc) in _TABLES.items():
        algorithm.declareProperty(ITableWorkspaceProperty(name, "", Direction.Output, PropertyMode.Optional), doc=doc)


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
    result: Result | None,
    histogram: Binned | None,
    rule: Rule,
    history: Sequence[Step] = (),
) -> None:
    """The report and the replay, if the user named them. There is no result while nothing has been measured."""
    if report := algorithm.getPropertyValue("ReportFile"):
        write_report(Path(report), _worded(summary), result, histogram, history)
    if algorithm.getPropertyValue(REPLAY) and result and histogram:
        shares, progress = algorithm.getProperty("ReplayShares").value, reporter(algorithm, SEARCHING)
        replayed = replay(histogram, shares, rule, progress=progress, **asdict(result.settings))
        algorithm.setProperty(REPLAY, replay_table(replayed))


def tell(algorithm: Algorithm, summary: Summary, grid: Sequence[Axis], *notes: str) -> None:
    """The log, and the outputs that need only the summary."""
    told = _worded(summary | {"notes": [*notes, *summary["notes"]]})
    algorithm.log().notice(with_property_names(describe_status(told)))
    algorithm.setProperty("ForecastFactor", float(summary["forecast_factor"] or math.nan))
    algorithm.setProperty("HoldingChecks", ",".join(summary["holding"]))
    for name, (make, _) in _TABLES.items():
        if algorithm.getPropertyValue(name):
            algorithm.setProperty(name, make(summary))
    if algorithm.getPropertyValue(_MAP) and grid:
        axes, needs = needs_map(summary, grid)
        algorithm.setProperty(_MAP, viewable(algorithm, axes, needs, np.zeros(needs.shape)))


def _worded(summary: Summary) -> Summary:
    """With the names of properties, before any sentence is broken into lines."""
    checks = [check | {"message": with_property_names(check["message"])} for check in summary["checks"]]
    return summary | {"checks": checks, "notes": list(map(with_property_names, summary["notes"]))}
