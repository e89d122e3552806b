"""Whether something very bright, which is not what the experiment is for, decides the verdict."""

import math

from binstop.grid.axis import join_names
from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Findings

_SPOT_MARGIN = 1.5
"""Spots decide the verdict if the rest fails today, and needs this many times the counts that the whole does. Near the
threshold, leaving out any bright place tips it."""
_SPOT_NARROWING = 3
_ELASTIC_REACH = 1.5
"""In resolutions (FWHM). The elastic line has fallen to 0.2% of its height there."""


def elastic_line(findings: Findings) -> Check | None:
    question = findings.question
    limits = dict(zip(question.axes, question.resolution, strict=True))
    for axis in question.grid:
        limit = limits.get(axis, math.inf)
        reach = _ELASTIC_REACH * limit * (1 - 1e-6) if math.isfinite(limit) else 0.0
        if axis.dimension.is_energy and axis.start <= reach and axis.stop >= -reach:
            start = f"at {2 * limit:g}" if math.isfinite(limit) else "above it"
            return Check(
                "elastic_line",
                f"The region includes the elastic line ({axis.name} from {axis.start:g} to {axis.stop:g}). It is far "
                f"brighter and sharper than the inelastic signal, and can decide the widths alone. "
                f"Start {axis.name} {start}.",
            )
    if findings.doubts and (line := findings.doubts.line):
        axis = question.axes[line.axis]
        return Check(
            "elastic_line",
            f"A sharp line on {axis.name}, from {axis.edge(line.cells.start):.4g} to {axis.edge(line.cells.stop):.4g}, "
            f"is {line.level:.0f} times as bright as the rest, and no axis is known for energy. An elastic line "
            "decides the widths alone. Name the energy axis, or choose a region without the line.",
        )
    return None


def bright_spots(findings: Findings) -> Check | None:
    record = findings.doubts.without_spots if findings.doubts else None
    needed = (findings.forecast and findings.forecast.factor) or 0.0
    if record is None or record.passes_at(max(_SPOT_MARGIN * needed, 1.0), findings.question.widest):
        return None
    return Check(
        "bright_spots",
        f"The criterion is met only because of bright spots at {_spots(findings)}. Hot detectors and Bragg "
        "peaks say nothing about how well the rest is counted. Mask them, or choose a region without them. If they are "
        "the signal that you came for, accept this check.",
    )


def spot_notes(findings: Findings) -> list[str]:
    """For spots that do not decide the verdict, but do change the widths."""
    record = findings.doubts.without_spots if findings.doubts else None
    if record is None or bright_spots(findings):
        return []
    narrowed = math.prod(record.candidate(record.best())) >= _SPOT_NARROWING * math.prod(findings.surface.best())
    return [f"Bright spots at {_spots(findings)} narrow the widths; the rest is well counted too."] * narrowed


def _spots(findings: Findings) -> str:
    axes, spots = findings.question.axes, findings.doubts.spots if findings.doubts else ()
    places = [
        "(" + ", ".join(f"{axis.edge(at):.4g}" for axis, at in zip(axes, spot.centre, strict=True)) + ")"
        for spot in spots[:5]
    ]
    more = f" and {len(spots) - len(places)} more" if len(spots) > len(places) else ""
    return f"({join_names(axes)}) = {', '.join(places)}{more}"
