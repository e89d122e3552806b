"""The candidates, and which of them are finer than the resolution."""

import math
from collections.abc import Sequence

from binstop.core.errors import InputError
from binstop.core.limits import require_candidates
from binstop.grid.axis import Axis
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.resolution import TOLERANCE, widest_passing
from binstop.search.surface import Candidate

_DEFAULT_MAX_MULTIPLE = 10


def clipped(candidate: Candidate, widest: Sequence[float]) -> Candidate:
    """The nearest candidate that meets the criterion."""
    return tuple(int(min(multiple, limit)) for multiple, limit in zip(candidate, widest, strict=True))


def just_failing(candidate: Candidate, widest: Sequence[float]) -> list[Candidate]:
    """The candidate with one axis, each in turn, made just too wide."""
    limited = [axis for axis, limit in enumerate(widest) if math.isfinite(limit)]
    return [(*candidate[:axis], int(widest[axis]) + 1, *candidate[axis + 1 :]) for axis in limited]


def largest_multiples(axes: Sequence[Axis], resolution: Sequence[float], max_multiple: int | None) -> list[int]:
    """The widest candidate on each axis. An axis on which no candidate could fail is refused."""
    largest = []
    for axis, limit in zip(axes, resolution, strict=True):
        twice = math.ceil(2 * limit * (1 - TOLERANCE) / axis.step) if math.isfinite(limit) else 0
        largest.append(min(max_multiple or max(_DEFAULT_MAX_MULTIPLE, twice), axis.size))
        if math.isfinite(limit) and largest[-1] <= widest_passing(axis.step, limit):
            whole_axis = largest[-1] == axis.size
            # Automatic limits may yet grow, so for a state that is a reason to wait.
            raise (NothingMeasuredError if whole_axis and axis.reach else InputError)(
                f"The widest candidate on {axis.name} ({largest[-1] * axis.step:.4g}) is finer than its resolution "
                f"({limit:.4g}), so the criterion could not fail there. "
                + ("Widen the region, or integrate or exempt the axis." if whole_axis else "Raise max-multiple."),
                option="resolution" if whole_axis else "max_multiple",
            )
    require_candidates(largest)
    return largest
