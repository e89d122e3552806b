"""The resolution that the user gave, axis by axis."""

import math
from collections.abc import Sequence

from binstop.core.errors import InputError
from binstop.core.limits import require_dimensions

TOLERANCE = 1e-6
"""A width this close to the resolution is not smaller than it."""
STEPS_PER_RESOLUTION = 3.5
"""The default fine step puts the resolution halfway between the multiples 3 and 4."""


def widest_passing(step: float, resolution: float) -> float:
    """The largest multiple of `step` that is strictly smaller than the resolution; inf for an exempt axis."""
    return math.ceil(resolution * (1 - TOLERANCE) / step) - 1 if math.isfinite(resolution) else math.inf


def resolution_for(names: Sequence[str], resolution: Sequence[float]) -> Sequence[float]:
    """One value for each of these axes, all inf if there is no resolution."""
    require_dimensions(names)
    if not resolution:
        return [math.inf] * len(names)
    if len(resolution) != len(names):
        raise InputError(
            f"The resolution has {len(resolution)} value(s), but {len(names)} axes are left after integration: "
            f"{', '.join(names)}. Give one value for each, in that order; inf exempts an axis.",
            option="resolution",
        )
    if all(map(math.isinf, resolution)):
        raise InputError("A resolution of inf on every axis tests nothing. Give at least one.", option="resolution")
    return resolution
