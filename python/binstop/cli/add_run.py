"""What `update` and `watch` share: add one run's files, publish, and start the command that waits for a stop."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from binstop.cli.flags import add_json, add_options, given_options
from binstop.cli.output import progress_bar, warn
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.grid.axis import Axis
from binstop.grid.region import Region
from binstop.histogram.histogram import Histogram
from binstop.io.loading import Loader
from binstop.monitor.experiment import Update, update
from binstop.monitor.status_files import publish_beside
from binstop.report import wording
from binstop.report.files import to_json
from binstop.report.summary import Summary


def add_following(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cumulative", action="store_true", help="Each file holds all data so far, and replaces what the state has."
    )
    parser.add_argument(
        "--on-stop",
        type=_command,
        metavar="COMMAND",
        help="Run this once, without a shell, when the decision becomes stop. The facts are in BINSTOP_* variables.",
    )
    add_json(parser)
    add_options(parser)


def _command(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"the command cannot be split into words ({error})") from None
    if not words or not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"there is no program '{''.join(words[:1])}'")
    return words


def add_run(arguments: argparse.Namespace, data: Path, norms: Sequence[Path], stamp: str | None = None) -> Update:
    def publish(done: Update) -> None:
        try:
            publish_beside(arguments.state, done)
        except InputError as error:
            warn(f"The run is in the state, but {error}")

    with progress_bar() as progress:

        def read(region: Region, settings: Settings, grid: Sequence[Axis] | None) -> Histogram:
            return Loader(region, settings, progress=progress, previous=grid).load([data], norms)

        done = update(
            arguments.state,
            read,
            str(data.resolve()),
            given_options(arguments),
            cumulative=arguments.cumulative,
            stamp=stamp,
            announces=bool(arguments.on_stop),
            publish=publish,
            progress=progress,
        )
    if done.announce:
        _announce(arguments.on_stop, arguments.state, done.state.summary)
    return done


def _announce(command: Sequence[str], state: Path, summary: Summary) -> None:
    facts = {
        "DECISION": summary["decision"],
        "REASON": wording.headline(summary)[1],
        "STATE": str(state.resolve()),
        "RUNS": str(summary["runs"]),
        "COUNTS": f"{summary['counts']:.0f}",
        "AXES": to_json(summary["axes"]),
        "WIDTHS": to_json(summary["widths"]),
    }
    environment = os.environ | {f"BINSTOP_{name}": value for name, value in facts.items()}
    try:
        # Its output goes to stderr, which keeps stdout valid JSON.
        output = sys.__stderr__
        status = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, check=False
        ).returncode
    except OSError as error:
        warn(f"The decision is stop, but {command[0]} could not be started: {error.strerror}.")
    else:
        if status:
            warn(f"The decision is stop, but {command[0]} ended with status {status}. It will not be run again.")
