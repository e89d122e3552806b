"""Write a verdict where people and programs look for it."""

import json
from collections.abc import Sequence
from pathlib import Path

from binstop.core.atomic import write_text
from binstop.histogram.histogram import Histogram
from binstop.histogram.tiled import Binned
from binstop.report.summary import Summary
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step


def to_json(document: object) -> str:
    return json.dumps(document, allow_nan=False)


def write_report(path: Path, summary: Summary, result: Result, histogram: Binned, history: Sequence[Step] = ()) -> None:
    from binstop.report.page import render_page  # Imports matplotlib.

    write_text(path, render_page(summary, result, _viewable(histogram, result), history))


def _viewable(data: Binned, result: Result) -> Histogram:
    """Of a grid in tiles, the part around its best-counted place."""
    if isinstance(data, Histogram):
        return data.corrected()
    best = max(result.places, key=lambda place: place.counts, default=None)
    starts = iter(best.lower if best else [axis.edge(axis.size // 2) for axis in result.axes])
    firsts = [round((next(starts) - axis.start) / axis.step) if axis.size > 1 else 0 for axis in data.axes]
    return data.part(tuple(slice(at, min(at + 40, size)) for at, size in zip(firsts, data.shape, strict=True)))
