"""The files beside a state that show its latest verdict."""

from pathlib import Path

from binstop.core.atomic import write_text
from binstop.monitor.experiment import Update
from binstop.report.files import to_json, write_report


def publish_beside(state: Path, update: Update) -> None:
    """Write STATE.json and STATE.html."""
    write_text(state.with_name(f"{state.name}.json"), to_json(update.state.summary) + "\n")
    page = state.with_name(f"{state.name}.html")
    write_report(page, update.state.summary, update.result, update.total, update.state.history)
