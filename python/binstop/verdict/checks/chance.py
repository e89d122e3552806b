"""Whether fine bins won by chance, or for want of rivals. Both are for an optimum that meets the criterion."""

from collections.abc import Sequence

from binstop.search.surface import Surface, neighbours
from binstop.verdict.checks.check import Check
from binstop.verdict.criterion import just_failing
from binstop.verdict.uncertainty import Contrast


def no_structure(over_coarsest: Contrast) -> Check | None:
    """In a region of few cells, noise alone meets the criterion now and then."""
    if over_coarsest.is_significant:
        return None
    return Check(
        "no_structure",
        "The best bins show no more than the widest ones do, within the statistical error, so they may have won by "
        "chance. Count on, or choose a larger region that holds the signal.",
    )


def search_unfinished(surface: Surface, widest: Sequence[float]) -> Check | None:
    best = surface.best()
    if not any(map(surface.is_new, [*neighbours(best, 1), *just_failing(best, widest)])):
        return None
    return Check(
        "search_unfinished",
        f"The search spent its {surface.budget} evaluations before it had compared the best widths with their nearest "
        "rivals, so wider bins may be better. Allow more evaluations, or use the exact search.",
    )
