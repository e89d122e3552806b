"""Whether the verdict of the brightest part hides a fainter one that is far from resolved."""

import math
from collections.abc import Sequence

from binstop.grid.features import Box
from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Findings
from binstop.verdict.places import Place

_FAR = 1.5
"""A place is far from resolved if it needs more than this many times the counts."""


def unresolved_structure(findings: Findings) -> Check | None:
    """Only where binstop chose the region: one that the user chose, or a feature, says what the experiment is for."""
    question, lacking = findings.question, far_from_resolved(findings.places)
    spatial = [axis for axis in question.axes if not axis.dimension.is_energy] or question.axes
    if not (findings.doubts and lacking and any(axis.reach for axis in spatial)) or question.settings.feature:
        return None
    return Check(
        "unresolved_structure",
        f"The brightest part of the region is resolved, but {len(lacking)} place(s) show clear structure that is far "
        "from it. Which place did you come for? Name it as a feature, such as "
        f"'{Box.around('place', question.grid, lacking[0].lower, lacking[0].upper)}'; or accept this check if the "
        "brightest part is all that you need.",
    )


def far_from_resolved(places: Sequence[Place]) -> list[Place]:
    """The clearest first."""
    lacking = [
        place
        for place in places
        if place.status == "unresolved" and place.is_clear and place.forecast
        if (place.forecast.factor or math.inf) > _FAR
    ]
    return sorted(lacking, key=lambda place: -place.sharpness)
