"""Whether fine bins won by chance."""

from binstop.core.checks.check import Check
from binstop.core.uncertainty import Contrast


def no_structure(over_coarsest: Contrast) -> Check | None:
    """For an optimum that meets the criterion. In a region of few cells, noise alone does that now and then."""
    if over_coarsest.is_significant:
        return None
    return Check(
        "no_structure",
        "The best bins show no more than the widest ones do, within the statistical error, so they may have won by "
        "chance. Count on, or choose a larger region that holds the signal.",
    )
