"""What both algorithms tell besides their tables: the log, the forecast, the holding checks and the report."""

import math
from pathlib import Path

from mantid.api import Algorithm, FileAction, FileProperty
from mantid.kernel import Direction, Property

from binstop.core.errors import InputError
from binstop.core.summary import Summary
from binstop.report.text import describe

CATEGORY = "MDAlgorithms\\Utility"


def declare_outputs(algorithm: Algorithm) -> None:
    algorithm.declareProperty(
        FileProperty("ReportFile", "", FileAction.OptionalSave, [".html"]),
        doc="A page with the verdict and its figures, which works offline.",
    )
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
        doc="The checks that hold a stop and were not accepted, separated by commas.",
    )


def report_path(algorithm: Algorithm) -> Path | None:
    """Mantid does not enforce the suffix. It keeps a slip from overwriting a data file."""
    text = algorithm.getPropertyValue("ReportFile")
    if text and Path(text).suffix.lower() not in (".html", ".htm"):
        raise InputError("The name of the report must end in .html.", option="ReportFile")
    return Path(text) if text else None


def tell(algorithm: Algorithm, summary: Summary, *notes: str) -> None:
    algorithm.log().notice(describe(summary | {"notes": [*notes, *summary["notes"]]}))
    algorithm.setProperty("ForecastFactor", float(summary["forecast_factor"] or math.nan))
    algorithm.setProperty("HoldingChecks", ",".join(summary["holding"]))
