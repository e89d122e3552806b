"""Add each run that appears in a folder, until interrupted. After a restart it carries on where it was."""

import argparse
import math
import time
from pathlib import Path

from binstop.cli.add_run import add_following, add_run, state_options
from binstop.cli.output import warn
from binstop.core.errors import InputError
from binstop.monitor.experiment import known_stamps
from binstop.monitor.folder import Folder, RunFiles
from binstop.monitor.options import merged_options
from binstop.monitor.state import State
from binstop.monitor.status import OUTCOMES
from binstop.monitor.storage import read_state
from binstop.report import wording
from binstop.report.files import to_json
from binstop.report.text import printable

_RETRY_SECONDS = 300
_PATTERNS = ("*.nxs", "*.nxspe")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="Where the runs appear, as in run12_data.nxs and run12_norm.nxs."
    )
    parser.add_argument("--state", type=Path, required=True, help="The experiment's state file.")
    parser.add_argument(
        "--pattern", action="append", help=f"Which files to take; may be repeated. Default: {' and '.join(_PATTERNS)}."
    )
    parser.add_argument(
        "--interval",
        type=_seconds,
        default=5.0,
        metavar="SECONDS",
        help="The time between looks; a file is taken once it is the same at two. Default: 5.",
    )
    parser.add_argument("--once", action="store_true", help="Add what is there now, then end.")
    parser.add_argument("--until-stop", action="store_true", help="End when the decision is stop.")
    add_following(parser)
    parser.set_defaults(measurement=None)


def _seconds(text: str) -> float:
    if not 0 < (seconds := float(text)) < math.inf:
        raise argparse.ArgumentTypeError("it must be above 0")
    return seconds


def run(arguments: argparse.Namespace) -> None:
    state = read_state(arguments.state) if arguments.state.exists() else State()
    options = merged_options(state.options, state_options(arguments))
    paired = options.get("normalization", "auto") == "auto"
    if "psi" in arguments:
        raise InputError("One psi cannot serve every run. Add files that lack their angle with 'binstop update'.")
    patterns = arguments.pattern or _PATTERNS
    folder = Folder(arguments.folder, patterns, arguments.interval, known_stamps(state, options), arguments.state)
    watcher, stopped = _Watcher(arguments, folder), state.summary.get("decision") == "stop"
    while True:
        for files, stamp in folder.ready(paired):
            if stopped and arguments.until_stop:
                return
            decision = watcher.add(files, stamp)
            stopped = stopped if decision is None else decision == "stop"
        if not folder.is_settling:
            for path in folder.unpaired:
                watcher.warn_once(f"{path.name} waits for its normalisation. To do without, give --normalization none.")
        if (stopped and arguments.until_stop) or (arguments.once and not folder.is_settling):
            return
        time.sleep(arguments.interval)


class _Watcher:
    def __init__(self, arguments: argparse.Namespace, folder: Folder) -> None:
        self._arguments = arguments
        self._folder = folder
        self._warned: set[str] = set()

    def add(self, files: RunFiles, stamp: str) -> str | None:
        """The decision after this run, or None if the run was not added."""
        try:
            done = add_run(self._arguments, files.data, [files.norm] if files.norm else [], stamp)
        except InputError as error:
            self.warn_once(f"{files.data.name} is left out for now. {error}")
            self._folder.retry(stamp, _RETRY_SECONDS)
            return None
        summary = done.summary
        line = f"{files.data.name} {OUTCOMES[done.outcome]}"
        if summary["measurement"]:
            line += f": {'   '.join(wording.headline(summary))}"
        remarks = list(done.notes)
        if summary.get("missing_angles") and "planned angles" not in line:
            remarks.insert(0, f"Planned angles still missing: {len(summary['missing_angles'])}.")
        print(to_json(summary) if self._arguments.json else printable("   ".join([line, *remarks])))
        return summary["decision"] if summary["measurement"] else None

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)
