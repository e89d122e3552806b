"""Count a simulated experiment until it may stop."""

import argparse
import itertools

import numpy as np

from binstop.cli.flags import add_report
from binstop.cli.output import progress_bar
from binstop.core.options import Settings
from binstop.report import wording
from binstop.report.files import write_report
from binstop.report.summary import summarize
from binstop.report.text import describe
from binstop.simulation import Scan
from binstop.verdict.optimization import optimize
from binstop.verdict.stopping import Decision, Step, decide

_COUNTS_PER_PASS = 12_000
_COLUMN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="The seed of the simulation. Default: 0.")
    add_report(parser)


def run(arguments: argparse.Namespace) -> None:
    scan = Scan("magnons")
    settings = Settings(resolution=scan.resolution, seed=arguments.seed)
    random, history = np.random.default_rng(settings.seed), list[Step]()
    print("Magnons on a simulated direct-geometry spectrometer: a 90° rotation scan, repeated until it may stop.\n")
    print(_row("pass", "counts", *(axis.name for axis in scan.axes), "decision"))
    print(_row("", "resolution", *(f"{value:.3f}" for value in scan.resolution)))

    total = scan.measure(_COUNTS_PER_PASS, random)
    for number in itertools.count(1):
        with progress_bar() as progress:
            result = optimize(total, settings, progress=progress, initial_widths=history[-1].widths if history else ())
        verdict = decide(result.evidence, history)
        history.append(verdict.step)
        summary, widths = summarize(result, verdict), (f"{width:.3f}" for width in result.widths)
        print(_row(str(number), f"{result.counts:,.0f}", *widths, *wording.headline(summary)))
        if verdict.decision is Decision.STOP:
            break
        total += scan.measure(_COUNTS_PER_PASS, random)

    print(f"\n{describe(summary)}")
    if arguments.report:
        write_report(arguments.report, summary, result, total, history)


def _row(number: str, *cells: str) -> str:
    return f"{number:<6}" + " ".join(cell.ljust(_COLUMN) for cell in cells).rstrip()
