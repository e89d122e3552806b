"""Whether the runs belong together, and their exposure is known."""

from binstop.runs.repeats import repeated
from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Findings

_MARGIN = 1.5
"""Flaws decide the verdict if the data would fail without them, even with this factor on the counts."""


def mixed_conditions(findings: Findings) -> Check | None:
    if len(groups := findings.question.provenance.groups) < 2:
        return None
    return Check(
        "mixed_conditions",
        f"These are {len(groups)} measurements, not one: {'; '.join(groups)}. The counts of one say nothing about "
        "another. Judge each on its own, or follow them all in one state.",
    )


def repeated_runs(findings: Findings) -> Check | None:
    if not (numbers := repeated(findings.question.provenance.runs)):
        return None
    return Check(
        "repeated_runs",
        f"Run {', '.join(numbers)} comes twice, as when a sum of runs is given beside the runs. Neutrons that are "
        "counted twice pass for structure. Give each run once.",
    )


def instrument_flaws(findings: Findings) -> Check | None:
    """A given normalisation is used as it is, and may know nothing of the flaws that the events show."""
    doubts = findings.doubts
    if not (doubts and (record := doubts.screened)) or record.passes_at(_MARGIN, findings.question.widest):
        return None
    found = " ".join(flaw["message"] for flaw in doubts.flaws)
    return Check(
        "instrument_flaws",
        "The criterion is met only with flaws of the detectors or runs that the given normalisation does not allow "
        f"for. Mask them, or give the events without a normalisation. {'Then: ' * bool(found)}{found}".strip(),
    )


def no_normalization(findings: Findings) -> Check | None:
    if not findings.uneven:
        return None
    return Check(
        "no_normalization",
        "No normalisation is in use, and parts of the region are empty or fainter than the rest. The edges of the "
        "detector coverage then pass for structure, and make the bins too fine. Give events that name their runs and "
        "detectors, or a normalisation with the data; or choose a region that was measured evenly.",
    )
