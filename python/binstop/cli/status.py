"""Show the latest decision of an experiment, how it came about, and all its measurements."""

import argparse
from pathlib import Path

from binstop.cli.add_run import add_measurement, add_run
from binstop.cli.flags import add_json, add_report
from binstop.cli.output import progress_bar
from binstop.monitor.experiment import look_again
from binstop.monitor.placement import numbered
from binstop.monitor.state import Measurement
from binstop.monitor.status import describe_status, list_measurements, status
from binstop.monitor.storage import read_state, read_total
from binstop.report.files import to_json, write_report
from binstop.report.text import table

_ROWS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", type=Path, metavar="STATE", help="The experiment's state file.")
    add_measurement(parser, "show")
    parser.add_argument(
        "--feature",
        action="append",
        default=argparse.SUPPRESS,
        metavar="'NAME AXIS=MIN:MAX ...'",
        help="Judge the measurement again for these features, and remember them.",
    )
    add_json(parser)
    add_report(parser)
    parser.set_defaults(cumulative=False, on_stop=None)


def run(arguments: argparse.Namespace) -> None:
    done = add_run(arguments, None) if "feature" in arguments else None
    state = done.state if done else read_state(arguments.state)
    if state.latest and state.latest.has_total:
        read_total(arguments.state)  # Reading the sums verifies them.
    measurement = numbered(state, arguments.measurement) if state.latest or arguments.measurement else None
    summary = status(state, measurement)
    print(to_json(summary) if arguments.json else describe_status(summary))
    if not arguments.json and len(state.measurements) > 1:
        print(f"\n{list_measurements(summary)}")
    if not arguments.json and measurement and measurement.history:
        print(f"\n{_history(measurement)}")
    if arguments.report:
        with progress_bar() as progress:
            found = measurement and look_again(arguments.state, state, measurement.number, progress)
        if measurement and found:
            write_report(arguments.report, summary, *found, measurement.history)
        else:
            write_report(arguments.report, summary)


def _history(measurement: Measurement) -> str:
    rows = [
        [
            str(number),
            f"{step.counts:,.0f}",
            *(f"{width:.4g}" for width in step.widths),
            str(step.streak),
            step.decision.value,
        ]
        for number, step in enumerate(measurement.history, 1)
    ]
    return table([["evaluation", "counts", *measurement.summary["axes"], "streak", "decision"], *rows[-_ROWS:]])
