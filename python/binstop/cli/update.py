"""Add one run to an experiment, and decide. The first run starts the state, and the options are remembered."""

import argparse
from pathlib import Path

from binstop.cli.add_run import add_following, add_run
from binstop.cli.flags import add_norm, add_report
from binstop.cli.output import show
from binstop.report.files import write_report
from binstop.report.wording import OUTCOMES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", type=Path, metavar="STATE", help="The experiment's state file.")
    parser.add_argument("file", type=Path, metavar="FILE", help="The run's events or histogram.")
    add_norm(parser)
    add_report(parser)
    add_following(parser)


def run(arguments: argparse.Namespace) -> None:
    done = add_run(arguments, arguments.file, arguments.norm)
    summary = done.state.summary
    notes = [] if done.outcome == "added" else [f"{arguments.file.name} {OUTCOMES[done.outcome]}."]
    show(summary | {"notes": notes + summary["notes"]}, arguments.json)
    if arguments.report:
        write_report(arguments.report, summary, done.result, done.total, done.state.history)
