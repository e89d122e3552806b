"""Write a verdict where people and programs look for it."""

import json
from collections.abc import Sequence
from pathlib import Path

from binstop.core.histogram import Histogram
from binstop.core.result import Result
from binstop.core.stopping import Step
from binstop.core.summary import Summary
from binstop.io.atomic import write_text
from binstop.monitor.experiment import Update


def to_json(document: object) -> str:
    return json.dumps(document, allow_nan=False)


def write_report(
    path: Path, summary: Summary, result: Result, histogram: Histogram, history: Sequence[Step] = ()
) -> None:
    from binstop.report.page import render_page  # Imports matplotlib.

    write_text(path, render_page(summary, result, histogram, history))


def publish_beside(state: Path, update: Update) -> None:
    """Write STATE.json and STATE.html."""
    write_text(state.with_name(f"{state.name}.json"), to_json(update.state.summary) + "\n")
    page = state.with_name(f"{state.name}.html")
    write_report(page, update.state.summary, update.result, update.total, update.state.history)
