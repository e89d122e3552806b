"""Add one run to an experiment, and decide. The first run starts the state, and the options are remembered."""

import argparse
from pathlib import Path

from binstop.cli.add_run import add_following, add_measurement, add_run
from binstop.cli.flags import add_norm, add_report
from binstop.core.errors import InputError
from binstop.monitor.status import OUTCOMES, describe_status
from binstop.monitor.status_files import write_page
from binstop.report.files import to_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", type=Path, metavar="STATE", help="The experiment's state file.")
    file = parser.add_argument(
        "file",
        type=Path,
        metavar="[FILE]",
        help="The run's events or histogram. Without one, a measurement is judged again with the options given.",
    )
    file.required = False  # With nargs="?", no option could stand between the state and the file.
    add_norm(parser)
    add_measurement(parser, "judge again")
    add_report(parser)
    add_following(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.file and arguments.measurement is not None:
        raise InputError("A run's conditions tell which measurement it belongs to. Leave --measurement out.")
    if arguments.norm and not arguments.file:
        raise InputError("A normalisation is given, but no data. Name the run's file after the state.")
    done = add_run(arguments, arguments.file, arguments.norm)
    notes = [f"{arguments.file.name} {OUTCOMES[done.outcome]}."] if arguments.file and done.outcome != "added" else []
    summary = done.summary | {"notes": notes + done.summary["notes"]}
    print(to_json(summary) if arguments.json else describe_status(summary))
    if arguments.report:
        write_page(arguments.report, done)
