"""Show what a file holds: its kind, axes, ranges, counts and lattice."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from binstop.cli.flags import add_json, add_options, given_options
from binstop.cli.output import progress_bar
from binstop.core.options import Rule, Settings
from binstop.core.progress import Progress
from binstop.grid.projection import lattice_parameters
from binstop.grid.region import Region
from binstop.io.event_set import EventSet
from binstop.io.formats import open_data
from binstop.io.md_histogram import HistogramFile
from binstop.io.source import EventSource
from binstop.report import wording
from binstop.report.files import to_json
from binstop.report.text import table
from binstop.runs.provenance import Provenance


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    add_json(parser)
    add_options(parser, without=[*Settings.options(), *Rule.options(), "bin", "normalization"])


def run(arguments: argparse.Namespace) -> None:
    region = Region.pick(given_options(arguments))
    data = open_data(arguments.file, region)
    with progress_bar() as progress:
        facts = _of_events(data, region, progress) if isinstance(data, EventSource) else _of_histogram(data)
    facts |= _of_runs(data.provenance)
    print(to_json(facts) if arguments.json else _describe(facts))


def _of_events(source: EventSource, region: Region, progress: Progress) -> dict[str, Any]:
    """Along the axes that `optimize` would use."""
    source = source.along(region.q_axes)
    spreads = EventSet([source], progress=progress).survey([(-math.inf, math.inf)] * len(source.dimensions))
    limits = [(spread.low, spread.high) for spread in spreads] if spreads else [(None, None)] * len(source.dimensions)
    sums = np.zeros(3)
    for _, signal, variance, *_ in source.chunks():
        sums += len(signal), *(np.sum(each, where=np.isfinite(each), dtype=float) for each in (signal, variance))
    kind = [source.kind, "detector pixels" if source.looks_like_pixels() else "neutrons"]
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
        "kind": f"Mantid histogram file, version {file.version}, {content}",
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
        "lattice": lattice_parameters(provenance.ub) if provenance.ub else None,
        "q_convention": provenance.q_convention,
    }


def _describe(facts: dict[str, Any]) -> str:
    signal, variance = facts["signal_sum"], facts["variance_sum"]
    lines = {
        "kind": facts["kind"],
        "events": facts["events"] is not None and f"{facts['events']:,}",
        "signal": f"{signal:.8g}" + (f" ({signal**2 / variance:,.0f} effective counts)" if variance > 0 else ""),
        "runs": facts["runs"] and str(facts["runs"]),
        "charge": facts["charge"] and f"{facts['charge']:.5g} µAh",
        "duration": facts["seconds"] and wording.duration(facts["seconds"]),
        "lattice": facts["lattice"] and "{:.4f}, {:.4f}, {:.4f} Å; {:.2f}°, {:.2f}°, {:.2f}°".format(*facts["lattice"]),
        "Q convention": facts["q_convention"],
    }
    columns = [key for key in ("min", "max", "step", "bins") if facts["axes"][0][key] is not None]
    axes = [[str(i), a["name"], *(f"{a[key]:.6g}" for key in columns), a["units"]] for i, a in enumerate(facts["axes"])]
    return "\n\n".join(
        [table([row for row in lines.items() if row[1]]), table([["", "axis", *columns, "units"], *axes])]
    )
