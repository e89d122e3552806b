"""What the commands print."""

import contextlib
import sys
from collections.abc import Iterator

from binstop.core.progress import Progress, silent
from binstop.report.files import to_json
from binstop.report.summary import Summary
from binstop.report.text import describe, printable


def show(summary: Summary, as_json: bool) -> None:
    print(to_json(summary) if as_json else describe(summary))


def warn(message: str) -> None:
    print(f"binstop: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, which leaves no trace; nothing elsewhere."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(compact=True),
    )
    with progress.Progress(
        *columns,
        console=console.Console(stderr=True),
        transient=True,
        speed_estimate_period=3600,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("Starting", total=1.01)  # A bar that reaches its total stops its clock.

        def report(share: float, stage: str) -> None:
            if stage != bar.tasks[0].description:  # The time left is that of the stage.
                bar.reset(task)
            bar.update(task, completed=share, description=stage)

        yield report
