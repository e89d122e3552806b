"""Whether fine bins won by chance, or for want of rivals. All are for an optimum that meets the criterion."""

import math

from binstop.search.surface import neighbours
from binstop.verdict.checks.check import Check
from binstop.verdict.criterion import just_failing
from binstop.verdict.findings import Findings

_EARLY = 2.0
"""A stop is wrong if this many times the counts are needed."""
_DOUBTFUL = 1.6
"""For the first crossing, whose range is too narrow where a win is narrow."""


def no_structure(findings: Findings) -> Check | None:
    """In a region of few cells, noise alone meets the criterion now and then."""
    if not findings.doubts or findings.doubts.over_coarsest.is_significant:
        return None
    return Check(
        "no_structure",
        "The best bins show no more than the widest ones do, within the statistical error, so they may have won by "
        "chance. Count on, or choose a larger region that holds the signal.",
    )


def chance_win(findings: Findings) -> Check | None:
    """Where few bins hold the structure, an evaluation can pass long before it is due, as the forecast's ranges say."""
    outlook = findings.forecast
    if not (findings.doubts and outlook and outlook.factor) or no_structure(findings):
        return None
    is_narrow = outlook.factor >= 1 / _EARLY and (outlook.high or math.inf) > _DOUBTFUL
    may_not_last = outlook.steady_low and (outlook.steady_high or math.inf) > _EARLY
    if not (is_narrow or may_not_last):
        return None
    return Check(
        "chance_win",
        "The best bins beat wider ones by so little that, within the statistical error, the criterion may need far "
        "more counts than there are. Count on until this check clears.",
    )


def search_unfinished(findings: Findings) -> Check | None:
    surface, widest = findings.surface, findings.question.widest
    best = surface.best()
    if not findings.doubts or not any(map(surface.is_new, [*neighbours(best, 1), *just_failing(best, widest)])):
        return None
    return Check(
        "search_unfinished",
        f"The search spent its {surface.budget} evaluations before it had compared the best widths with their nearest "
        "rivals, so wider bins may be better. Allow more evaluations, or use the exact search.",
    )
