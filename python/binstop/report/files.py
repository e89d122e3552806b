"""Write a verdict where people and programs look for it."""

import json
from collections.abc import Sequence
from pathlib import Path

from binstop.core.atomic import write_text
from binstop.histogram.histogram import Histogram
from binstop.report.summary import Summary
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step


def to_json(document: object) -> str:
    return json.dumps(document, allow_nan=False)


def write_report(
    path: Path, summary: Summary, result: Result, histogram: Histogram, history: Sequence[Step] = ()
) -> None:
    from binstop.report.page import render_page  # Imports matplotlib.

    write_text(path, render_page(summary, result, histogram, history))
