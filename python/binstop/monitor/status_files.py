"""The files beside a state that show its latest verdict."""

from pathlib import Path

from binstop.core.atomic import share, write_text
from binstop.monitor.experiment import Update
from binstop.report.files import to_json, write_report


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
    """Also where there is nothing to draw: an earlier verdict must not stay on show."""
    write_report(path, update.summary, update.result, update.total, update.state.history)
