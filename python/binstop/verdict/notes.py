"""What the user should know of an analysis, besides its checks."""

from dataclasses import replace

from binstop.runs.flaws import Flaw
from binstop.runs.provenance import Provenance
from binstop.verdict.analysis import Analysis
from binstop.verdict.checks.brightness import spot_notes
from binstop.verdict.checks.structure import far_from_resolved, unresolved_structure
from binstop.verdict.findings import Findings
from binstop.verdict.measures.bands import Band
from binstop.verdict.question import Question

_TOO_WIDE = 3.0


def explained(analysis: Analysis) -> Provenance:
    """The data's provenance, with the band that was left out and with notes on the analysis."""
    question = analysis.findings.question
    provenance = question.provenance.noting(
        *analysis.notes,
        *analysis.census.describe_dropped(question.provenance),
        *spot_notes(analysis.findings),
        *_too_wide(question),
        *_unresolved(analysis.findings),
        *_unchecked(question) * bool(analysis.findings.doubts),
    )
    return replace(provenance, band=_describe(analysis.band, question) if analysis.band else None)


def _describe(band: Band, question: Question) -> Flaw:
    axis = question.axes[band.axis]
    message = (
        f"A band at {axis.name} from {axis.edge(band.cells.start):.4g} to {axis.edge(band.cells.stop):.4g} is left "
        f"out: it is {band.level:.0f} times as bright as the rest, at the top of the range, as the next pulse is. If "
        "it is the sample's, turn the screening off."
    )
    return Flaw(kind="band", message=message, detectors=[], runs=[])


def _too_wide(question: Question) -> list[str]:
    estimates = {name: value for name, value, _ in question.provenance.estimates if value}
    wide = [
        f"{limit / estimates[axis.name]:.0f} times the estimate on {axis.name}"
        for axis, limit in zip(question.axes, question.resolution, strict=True)
        if _TOO_WIDE * estimates.get(axis.name, limit) < limit < float("inf")
    ]
    return [f"The resolution is {', '.join(wide)}. Is it in the axis's own units? Too wide a one stops early."] * bool(
        wide
    )


def _unresolved(findings: Findings) -> list[str]:
    lacking = far_from_resolved(findings.places)
    if not (findings.doubts and lacking) or findings.question.settings.feature or unresolved_structure(findings):
        return []
    return [
        f"{len(lacking)} place(s) show clear structure that is far from resolved. If you came for one, name it as a "
        "feature."
    ]


def _unchecked(question: Question) -> list[str]:
    if question.provenance.screening or question.settings.screening == "none":
        return []
    return ["Not checked, for want of the events by detector and run: dead or noisy detectors, spurions, run levels."]
