"""The resolution that the user gave, axis by axis."""

import math
from collections.abc import Sequence

from binstop.core.errors import InputError
from binstop.core.limits import require_dimensions
from binstop.grid.axis import Axis
from binstop.grid.naming import find_axis

Resolution = Sequence[float | str]
"""Numbers in the order of the axes; or texts, each `AXIS=VALUE` or `auto`."""
Estimate = tuple[str, float | None, str]
"""An axis's name; its estimated resolution, or None; and where that came from, or what to give."""

AUTO = "auto"

TOLERANCE = 1e-6
"""A width this close to the resolution is not smaller than it."""
STEPS_PER_RESOLUTION = 3.5
"""The default fine step puts the resolution halfway between the multiples 3 and 4."""


def widest_passing(step: float, resolution: float) -> float:
    """The largest multiple of `step` that is strictly smaller than the resolution; inf for an exempt axis."""
    return math.ceil(resolution * (1 - TOLERANCE) / step) - 1 if math.isfinite(resolution) else math.inf


def resolution_for(
    names: Sequence[str], integrated: Sequence[bool], resolution: Resolution, estimates: Sequence[Estimate] = ()
) -> tuple[float, ...]:
    """One value for each axis that is not integrated, all inf if there is no resolution."""
    free = [index for index, skip in enumerate(integrated) if not skip]
    require_dimensions([names[index] for index in free])
    if not resolution:
        return (math.inf,) * len(free)
    if isinstance(resolution[0], str):
        values = _by_name(names, free, list(map(str, resolution)), estimates)
    elif len(resolution) in (len(free), len(names)):
        values = [float(resolution[i]) for i in (free if len(resolution) == len(names) else range(len(free)))]
    else:
        raise InputError(
            f"The resolution has {len(resolution)} value(s), but {len(free)} axes are left after integration: "
            f"{', '.join(names[index] for index in free)}. Give one value for each, in that order or as AXIS=VALUE; "
            "inf exempts an axis.",
            option="resolution",
        )
    if all(map(math.isinf, values)):
        raise InputError("A resolution of inf on every axis tests nothing. Give at least one.", option="resolution")
    return tuple(values)


def resolution_on(
    grid: Sequence[Axis], resolution: Resolution, estimates: Sequence[Estimate] = ()
) -> tuple[float, ...]:
    """The same for data that are binned already."""
    return resolution_for([axis.name for axis in grid], [axis.size == 1 for axis in grid], resolution, estimates)


def _by_name(
    names: Sequence[str], free: Sequence[int], texts: Sequence[str], estimates: Sequence[Estimate]
) -> list[float]:
    given: dict[int, float | None] = {}
    for key, _, value in (text.rpartition("=") for text in texts if text != AUTO):
        index = find_axis(key, names, "resolution")
        if index in given:
            raise InputError(f"The resolution of {names[index]} is given twice. Give it once.", option="resolution")
        given[index] = None if value == AUTO else float(value)
    if AUTO not in texts and (missing := [names[index] for index in free if index not in given]):
        raise InputError(
            f"The resolution lacks {', '.join(missing)}. Give every axis that is not integrated; inf exempts one, and "
            "auto takes the estimate for the rest.",
            option="resolution",
        )
    return [given.get(index) or _estimated(names[index], estimates) for index in free]


def _estimated(name: str, estimates: Sequence[Estimate]) -> float:
    unknown = (name, None, "nothing is known of the instrument")
    _, value, basis = next((each for each in estimates if each[0] == name), unknown)
    if value is None:
        raise InputError(
            f"The resolution of {name} cannot be estimated: {basis.rstrip('.')}. Or give it, as {name}=VALUE.",
            option="resolution",
        )
    return value


def wants_estimate(resolution: Resolution) -> bool:
    return any(isinstance(each, str) and each.rpartition("=")[2] == AUTO for each in resolution)
