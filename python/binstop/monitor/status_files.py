"""The files beside a state that show its latest verdict."""

import html
from pathlib import Path

from binstop.core.atomic import share, write_text
from binstop.monitor.experiment import Update
from binstop.monitor.status import describe_status, list_measurements
from binstop.report.files import to_json, write_report
from binstop.report.summary import Summary

_PLAIN_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta http-equiv="refresh" content="60"><title>binstop</title>
<pre style="white-space: pre-wrap">{}</pre></html>
"""


def publish_beside(state: Path, update: Update) -> None:
    """Write STATE.json and STATE.html. A run that is left out changes neither."""
    if update.outcome == "skipped":
        return
    status, page = (state.with_name(f"{state.name}.{suffix}") for suffix in ("json", "html"))
    write_text(status, to_json(update.summary) + "\n")
    share(status)
    write_page(page, update)
    share(page)


def write_page(path: Path, update: Update) -> None:
    if update.result and update.total:
        write_report(path, update.summary, update.result, update.total, update.state.history)
    else:
        write_plain_page(path, update.summary)


def write_plain_page(path: Path, summary: Summary) -> None:
    """Where there is nothing to draw. An earlier verdict must not stay on show."""
    write_text(path, _PLAIN_PAGE.format(html.escape(f"{describe_status(summary)}\n\n{list_measurements(summary)}")))
