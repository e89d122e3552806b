"""Settle what a set of events needs before it is binned: where its exposure comes from, and what is left out."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.grid.axis import Axis
from binstop.histogram.normalizing import PIXEL_NOTE
from binstop.io.cluster import Workers
from binstop.io.examination import Examination
from binstop.io.source import EventSource
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import Provenance
from binstop.runs.reconstruction import UntraceableError

TRACED_NOTE = "The exposure is traced from the runs' detectors, angles and proton charges."


class Prepared(NamedTuple):
    sources: Sequence[EventSource]
    pixels: bool
    """Whether the rows bring their own exposure."""
    provenance: Provenance
    tracing: Exposure | None = None
    is_flawed: bool = False
    examination: Examination | None = None


def prepare(
    sources: Sequence[EventSource], provenance: Provenance, normalization: str, screened: Axis | None, workers: Workers
) -> tuple[Prepared, Prepared | None]:
    """The events without their flaws; and, if that is not the same, as they were measured.

    `screened` is the range of energy in which flaws are sought, or None to seek none.
    """
    pixels = _are_pixels(sources) if normalization == "auto" else normalization == "num-events"
    provenance = _of_pixels(provenance, normalization) if pixels else replace(provenance, exposure="given")
    if not (screened if pixels else normalization == "auto"):
        return Prepared(sources, pixels, provenance), None
    try:
        examination = Examination(sources, pixels, workers)
    except UntraceableError as lack:
        if not pixels and any(source.lacking or source.geometries for source in sources):
            provenance = provenance.noting(f"The exposure cannot be traced: {lack}.")
        return Prepared(sources, pixels, provenance), None

    if not pixels:
        provenance = replace(provenance.noting(TRACED_NOTE), exposure="traced")
    tracing = Exposure(examination.lines(), masked_boxes(sources))
    if screened:
        screening, notes = examination.screen(screened)
        provenance = replace(provenance.noting(*notes), screening=screening)
    measured = Prepared(sources, pixels, provenance, tracing, examination.has_dead_detectors, examination)
    if all(map(operator.is_, corrected := examination.sources(), sources)):
        return measured, None
    return measured._replace(
        sources=corrected, tracing=tracing._replace(runs=examination.lines()), is_flawed=True
    ), measured


def masked_boxes(sources: Sequence[EventSource]) -> list[Floats]:
    """Boxes on the sources' `dimensions` that hold the masked ones."""
    return [box for source in sources if source.masks is not None for box in source.around(source.masks)]


def _are_pixels(sources: Sequence[EventSource]) -> bool:
    kinds = {source.looks_like_pixels(): source.label for source in sources if source.rows != 0}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[True]} seems to hold detector pixels, and {kinds[False]} neutrons. "
            "If they are of one kind, say which with the normalization: num-events or none."
        )
    return True in kinds


def _of_pixels(provenance: Provenance, normalization: str) -> Provenance:
    """The cells of an exported histogram are pixels whose exposure is only assumed."""
    if normalization == "auto" and provenance.exposure == "assumed":
        return provenance
    if normalization == "auto" and provenance.exposure == "given":
        provenance = provenance.noting(PIXEL_NOTE)
    return replace(provenance, exposure="num-events")
