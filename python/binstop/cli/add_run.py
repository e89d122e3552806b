"""What the commands of a state share: add one run's files, publish, and start the command that waits for a stop."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from binstop.cli.flags import add_json, add_options, given_options
from binstop.cli.output import progress_bar, warn
from binstop.core.errors import InputError
from binstop.monitor.arrival import Files
from binstop.monitor.experiment import Update, update
from binstop.monitor.options import Sorting
from binstop.monitor.status_files import publish_beside
from binstop.report import wording
from binstop.report.files import to_json
from binstop.report.summary import Summary
from binstop.report.text import printable

_METAVARS = {"skip_title": "TEXT", "resolution_at": "EI:RESOLUTION"}


def add_following(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cumulative",
        action="store_true",
        help="Each file holds all data so far, and replaces what its measurement has.",
    )
    parser.add_argument(
        "--on-stop",
        type=_command,
        metavar="COMMAND",
        help="Run this, without a shell, when a measurement's decision first becomes stop. The facts are in BINSTOP_* "
        "variables.",
    )
    add_json(parser)
    group = parser.add_argument_group("measurements")
    for name, option in Sorting.options().items():
        flag, text = f"--{name.replace('_', '-')}", f"{option.help} May be repeated."
        group.add_argument(flag, action="append", default=argparse.SUPPRESS, metavar=_METAVARS[name], help=text)
    add_options(parser)


def add_measurement(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--measurement", type=int, metavar="N", help=f"The measurement to {purpose}; by default the one updated last."
    )


def state_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return given_options(arguments) | {name: getattr(arguments, name) for name in _METAVARS if name in arguments}


def _command(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"the command cannot be split into words ({error})") from None
    if not words or not shutil.which(words[0]):
        raise argparse.ArgumentTypeError(f"there is no program '{''.join(words[:1])}'")
    return words


def add_run(
    arguments: argparse.Namespace, data: Path | None, norms: Sequence[Path] = (), stamp: str | None = None
) -> Update:
    """Without data, judge again."""

    def publish(done: Update) -> None:
        try:
            publish_beside(arguments.state, done)
        except InputError as error:
            warn(f"The run is in the state, but {error}")

    with progress_bar() as progress:
        done = update(
            arguments.state,
            Files(data, norms, progress) if data else None,
            state_options(arguments),
            measurement=arguments.measurement,
            cumulative=arguments.cumulative,
            stamp=stamp,
            announces=bool(arguments.on_stop),
            publish=publish,
            progress=progress,
        )
    if done.announce:
        _announce(arguments.on_stop, arguments.state, done.summary)
    return done


def _announce(command: Sequence[str], state: Path, summary: Summary) -> None:
    facts = {
        "DECISION": summary["decision"],
        "REASON": wording.headline(summary)[1],
        "STATE": str(state.resolve()),
        "MEASUREMENT": str(summary["measurement"]["number"]),
        "CONDITIONS": printable(summary["measurement"]["conditions"]),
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
