"""Write a verdict where people and programs look for it."""

import json
from collections.abc import Sequence
from pathlib import Path

from binstop.core.atomic import write_text
from binstop.histogram.tiled import Binned
from binstop.report.summary import Summary
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step


def to_json(document: object) -> str:
    return json.dumps(document, allow_nan=False)


def write_report(
    path: Path,
    summary: Summary,
    result: Result | None = None,
    histogram: Binned | None = None,
    history: Sequence[Step] = (),
) -> None:
    """Without a result and its data, the page has no figures."""
    from binstop.report.page import render_page  # Only a page needs jinja2 and Pillow.

    write_text(path, render_page(summary, result, histogram, history))
