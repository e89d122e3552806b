"""Count a simulated experiment until it may stop."""

import argparse
import itertools
import os
import shlex
from pathlib import Path

import numpy as np

from binstop.cli.flags import add_report
from binstop.cli.output import progress_bar
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.report import wording
from binstop.report.files import write_report
from binstop.report.summary import summarize
from binstop.report.text import describe, printable
from binstop.simulation import Scan, example
from binstop.verdict.optimization import optimize
from binstop.verdict.stopping import Decision, Step, decide

_COUNTS_PER_PASS = 12_000
_COLUMN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="The seed of the simulation. Default: 0.")
    parser.add_argument(
        "--save",
        type=Path,
        metavar="DIR",
        help="Instead, write simulated runs into this folder as Mantid event files, to try the other commands on.",
    )
    add_report(parser)


def run(arguments: argparse.Namespace) -> None:
    seed = Settings(seed=arguments.seed).seed
    if arguments.save is None:
        _count(seed, arguments.report)
    elif arguments.report:
        raise InputError("With --save nothing is judged, so there is no report. Give --report to optimize instead.")
    else:
        _save(seed, arguments.save)


def _save(seed: int, folder: Path) -> None:
    experiment = example.experiment()
    paths = example.save(experiment, folder, np.random.default_rng(seed))
    first, second, *_, last = experiment.angles
    place = shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder)) + os.sep
    resolution = "--resolution " + ",".join(f"{value:g}" for value in experiment.resolution)
    print(
        f"Saved {len(paths)} runs in {printable(str(folder))}: magnons on a simulated direct-geometry spectrometer.\n"
        f"The crystal turns from {first:g}° to {last:g}° in steps of {second - first:g}°, {example.PASSES} times over. "
        f"The resolution is {experiment.resolution[0]:g} r.l.u. in H, K and L, and {experiment.resolution[3]:g} meV.\n"
    )
    for purpose, command in (
        ("See what a run holds", f"info {place}{paths[0].name}"),
        ("Judge the first pass, which is too little", f"optimize {place}pass1_*.nxs {resolution}"),
        ("Judge all, with figures", f"optimize {place}*.nxs {resolution} --report {place}report.html"),
        ("Add run after run, until it may stop", f"watch {place} --state {place}state.h5 {resolution} --until-stop"),
    ):
        print(f"{purpose}:\n  binstop {printable(command)}")


def _count(seed: int, report: Path | None) -> None:
    scan = Scan("magnons")
    settings = Settings(resolution=scan.resolution, seed=seed)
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
    if report:
        write_report(report, summary, result, total, history)


def _row(number: str, *cells: str) -> str:
    return f"{number:<6}" + " ".join(cell.ljust(_COLUMN) for cell in cells).rstrip()
