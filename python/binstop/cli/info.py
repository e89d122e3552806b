"""Show what files hold: their kind, axes, ranges, counts and lattice, and an estimate of the resolution."""

import argparse
import functools
import math
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from binstop.cli.flags import add_json, add_options, given_options
from binstop.cli.output import progress_bar
from binstop.core.errors import InputError
from binstop.core.options import Rule, Settings
from binstop.core.progress import Progress
from binstop.grid.projection import lattice_parameters
from binstop.grid.region import Region
from binstop.io.estimating import estimate_resolution
from binstop.io.event_set import EventSet
from binstop.io.formats import open_all
from binstop.io.histogram_file import HistogramFile
from binstop.io.source import EventSource
from binstop.report import wording
from binstop.report.files import to_json
from binstop.report.text import describe_estimates, paragraph, table
from binstop.runs.provenance import Provenance

_MOST_ANGLES = 12
"""More than this many are given as a range."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="One histogram, or any files of events.")
    add_json(parser)
    add_options(parser, without=[*Settings.options(), *Rule.options(), "normalization"])


def run(arguments: argparse.Namespace) -> None:
    region = Region.pick(given_options(arguments))
    opened = open_all(arguments.files, region)
    sources = [each.as_told(region).along(region.q_axes) for each in opened if isinstance(each, EventSource)]
    histograms = [each for each in opened if isinstance(each, HistogramFile)]
    if histograms and len(opened) > 1:
        raise InputError(f"{histograms[0].label} is a histogram, and those are shown one at a time. Give it alone.")
    data = sources or histograms
    estimates = estimate_resolution(data, region)
    with progress_bar() as progress:
        facts = _of_events(sources, progress) if sources else _of_histogram(histograms[0])
    facts |= _of_runs(functools.reduce(operator.add, (each.provenance for each in data)))
    if arguments.json:
        print(to_json(facts | {"resolution_estimate": [estimate._asdict() for estimate in estimates]}))
    else:
        print("\n\n".join(filter(None, [_describe(facts), describe_estimates(estimates)])))


def _of_events(sources: Sequence[EventSource], progress: Progress) -> dict[str, Any]:
    source = sources[0]
    spreads = EventSet(sources, progress=progress).survey([(-math.inf, math.inf)] * len(source.dimensions))
    limits = [(spread.low, spread.high) for spread in spreads] if spreads else [(None, None)] * len(source.dimensions)
    sums = np.zeros(3)
    for _, signal, variance, *_ in (chunk for each in sources for chunk in each.unprojected()):
        sums += len(signal), *(np.sum(each, where=np.isfinite(each), dtype=float) for each in (signal, variance))
    kind = [source.kind]
    if source.kind not in ("binned table", "scan"):
        kind.append("detector pixels" if source.looks_like_pixels() else "neutrons")
    return {
        "kind": ", ".join(kind + ["in Q_sample, shown projected"] * bool(source.provenance.q_axes)),
        "axes": [
            {"name": dimension.name, "units": dimension.units, "min": low, "max": high, "step": None, "bins": None}
            for dimension, (low, high) in zip(source.dimensions, limits, strict=True)
        ],
        "events": int(sums[0]),
        "signal_sum": sums[1],
        "variance_sum": sums[2],
    }


def _of_histogram(file: HistogramFile) -> dict[str, Any]:
    histogram = file.read("auto")
    finite = np.isfinite(histogram.signal) & np.isfinite(histogram.variance)
    signal, variance = (float(array.sum(where=finite)) for array in (histogram.signal, histogram.variance))
    if signal and not variance:
        content = "a normalisation (no errors)"
    elif not finite.all():
        content = f"a ratio or masked data ({1 - finite.mean():.1%} of the cells are not finite)"
    else:
        content = "detector pixels" if histogram.is_normalized else "data"
    return {
        "kind": f"{file.kind}, {content}",
        "axes": [
            {
                "name": axis.name,
                "units": axis.units,
                "min": axis.start,
                "max": axis.stop,
                "step": axis.step,
                "bins": axis.size,
            }
            for axis in histogram.axes
        ],
        "events": None,
        "signal_sum": signal,
        "variance_sum": variance,
    }


def _of_runs(provenance: Provenance) -> dict[str, Any]:
    return {
        "runs": len(provenance.runs),
        "charge": provenance.charge,
        "seconds": provenance.seconds,
        "angles": [run.angle for run in provenance.runs],
        "lattice": lattice_parameters(provenance.ub) if provenance.ub else None,
        "q_convention": provenance.q_convention,
        "notes": list(provenance.notes),
    }


def _describe(facts: dict[str, Any]) -> str:
    signal, variance = facts["signal_sum"], facts["variance_sum"]
    lines = {
        "kind": facts["kind"],
        "events": facts["events"] is not None and f"{facts['events']:,}",
        "signal": f"{signal:.8g}" + (f" ({signal**2 / variance:,.0f} effective counts)" if variance > 0 else ""),
        "runs": facts["runs"] and str(facts["runs"]),
        "angles": _describe_angles(facts["angles"]),
        "charge": facts["charge"] and f"{facts['charge']:.5g} µAh",
        "duration": facts["seconds"] and wording.duration(facts["seconds"]),
        "lattice": facts["lattice"] and "{:.4f}, {:.4f}, {:.4f} Å; {:.2f}°, {:.2f}°, {:.2f}°".format(*facts["lattice"]),
        "Q convention": facts["q_convention"],
    }
    columns = [key for key in ("min", "max", "step", "bins") if facts["axes"][0][key] is not None]
    axes = [[str(i), a["name"], *(f"{a[key]:.6g}" for key in columns), a["units"]] for i, a in enumerate(facts["axes"])]
    tables = [table([row for row in lines.items() if row[1]]), table([["", "axis", *columns, "units"], *axes])]
    return "\n\n".join(filter(None, [*tables, "\n".join(map(paragraph, facts["notes"]))]))


def _describe_angles(angles: Sequence[float | None]) -> str:
    distinct = sorted({round(angle, 2) + 0.0 for angle in angles if angle is not None and math.isfinite(angle)})
    if len(distinct) > _MOST_ANGLES:
        return f"{len(distinct)}, from {distinct[0]:g}° to {distinct[-1]:g}°"
    return ", ".join(f"{angle:g}°" for angle in distinct)
