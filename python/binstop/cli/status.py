"""Show the latest decision of an experiment, and how it came about."""

import argparse
from pathlib import Path

from binstop.cli.flags import add_json, add_report
from binstop.cli.output import progress_bar, show
from binstop.core.options import Settings
from binstop.monitor.state import State
from binstop.monitor.storage import read_state, read_total
from binstop.report.files import write_report
from binstop.report.text import table
from binstop.verdict.optimization import optimize

_ROWS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", type=Path, metavar="STATE", help="The experiment's state file.")
    add_json(parser)
    add_report(parser)


def run(arguments: argparse.Namespace) -> None:
    state, total = read_state(arguments.state), read_total(arguments.state)  # Reading the sums verifies them.
    show(state.summary, arguments.json)
    if not arguments.json:
        print(f"\n{_history(state)}")
    if arguments.report:
        with progress_bar() as progress:
            result = optimize(
                total, Settings.pick(state.options), progress=progress, initial_widths=state.summary["widths"]
            )
        write_report(arguments.report, state.summary, result, total, state.history)


def _history(state: State) -> str:
    rows = [
        [
            str(number),
            f"{step.counts:,.0f}",
            *(f"{width:.4g}" for width in step.widths),
            str(step.streak),
            step.decision.value,
        ]
        for number, step in enumerate(state.history, 1)
    ]
    return table([["evaluation", "counts", *state.summary["axes"], "streak", "decision"], *rows[-_ROWS:]])
