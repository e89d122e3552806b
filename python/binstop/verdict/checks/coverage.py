"""Whether a scan is still opening new parts of the region."""

import math

from binstop.verdict.checks.check import Check
from binstop.verdict.measures.coverage import Coverage

_GROWTH = 0.1
"""Coverage is growing if it rose by this fraction of the rise in counts. In a first pass the two rise alike."""


def coverage_growing(now: Coverage, earlier_extent: int | None, earlier_share: float) -> Check | None:
    """Compare with the extent when there were `earlier_share` of today's counts; None at the first evaluation."""
    if earlier_extent is None:
        if now.complete:
            return None
        seen = "This is the first evaluation, so nothing shows yet that the scan has stopped opening new regions."
    else:
        new_share = 1 - earlier_share
        by_chance = now.rare * new_share
        if now.extent - earlier_extent <= _GROWTH * new_share * now.extent + by_chance + 3 * math.sqrt(by_chance):
            return None
        seen = f"The latest data opened new regions: {1 - earlier_extent / now.extent:.1%} of the coverage is new."
    return Check(
        "coverage_growing",
        f"{seen} A rotation scan is not finished because its first wedge is well counted. "
        "Give the scan's angles with --planned-angles, and it can stop once they are in; or, if they are all done, "
        "accept this check.",
    )
