"""A binning, written as the arguments of Mantid's MDNorm and BinMD."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from binstop.grid.axis import Axis, tidy
from binstop.grid.projection import basis, direction_of
from binstop.grid.region import count_steps
from binstop.runs.provenance import Provenance
from binstop.verdict.result import Result

Arguments = dict[str, str | bool]
"""Empty where the algorithm cannot bin these data."""

_NEAR = 1.3
"""A width within this factor of the best one costs little: the error is flat around its minimum."""


def optimal_grid(result: Result) -> list[Axis]:
    """All axes at about the optimal widths, in numbers that a person would type, and within the limits given."""
    widths, resolution = iter(result.widths), iter(result.resolution or [math.inf] * len(result.axes))
    return [_typed(axis, next(widths), next(resolution)) if axis.size > 1 else axis for axis in result.grid]


def _typed(axis: Axis, width: float, resolution: float) -> Axis:
    span = axis.stop - axis.start
    if axis.reach:
        step = width if _is_short(width, 3) else _rounded_down(width, 2)
        start = axis.start if _is_short(axis.start, 4) else round(axis.start, 1 - math.floor(math.log10(step)))
        return replace(axis, start=start, step=step, size=count_steps(span, step))
    sizes = range(max(math.ceil(span / width / _NEAR), 1), math.floor(span / width * _NEAR) + 1)
    fitting = [n for n in sizes if _is_short(span / n, 3) and (span / n < resolution or width >= resolution)]
    size = min(fitting, key=lambda n: abs(math.log(span / n / width)), default=count_steps(span, width))
    return replace(axis, step=_rounded_down(span / size, 3), size=size)


def _is_short(value: float, digits: int) -> bool:
    return math.isclose(value, float(f"{value:.{digits}g}"), rel_tol=1e-6)


def _rounded_down(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return tidy(math.floor(value / unit * (1 + 1e-6)) * unit)


def _numbers(values: Iterable[float]) -> str:
    return ",".join(f"{value + 0.0:.9g}" for value in values)


def mdnorm_binning(axis: Axis) -> str:
    """`min,step,max`, or `min,max` for one bin, with no more digits than it takes to get the same bins."""
    values = [axis.start, axis.stop] if axis.size == 1 else [axis.start, axis.step, axis.stop]
    for digits in range(6, 15):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        step = rounded[1] if axis.size > 1 else rounded[1] - rounded[0]
        if max(abs(rounded[0] - axis.start), abs(rounded[0] + axis.size * step - rounded[-1])) < 2e-5 * step:
            break
    # MDNorm counts in float32, and rounds up. From inside the last bin it moves the top limit to that bin's edge.
    if axis.size > 1 and count_steps(float(np.float32(rounded[-1]) - np.float32(rounded[0])), step) > axis.size:
        return ",".join(f"{value:.{digits + 2}g}" for value in (*rounded[:2], rounded[-1] - step / 5))
    return ",".join(f"{value:.{digits}g}" for value in values)


def mdnorm_arguments(grid: Sequence[Axis], provenance: Provenance) -> Arguments:
    """For events in Q_sample, or for those that a histogram with three axes in Q was made from."""
    named = () if provenance.came_as == "events" else (direction_of(axis.name) for axis in grid)
    directions = dict(enumerate(provenance.q_axes or named))
    q_indices = [index for index, direction in directions.items() if direction]
    arguments: Arguments = {}
    if len(q_indices) == 3:
        arguments = {f"QDimension{order}": _numbers(directions[index] or ()) for order, index in enumerate(q_indices)}
    elif [axis.name for axis in grid[:3]] == [f"Q_sample_{letter}" for letter in "xyz"] or (
        provenance.came_as != "histogram" and [axis.frame for axis in grid[:3]] == ["QSample"] * 3
    ):
        arguments, q_indices = {"RLU": False}, [0, 1, 2]
    else:
        return {}
    for index, axis in enumerate(grid):
        name = f"QDimension{q_indices.index(index)}" if index in q_indices else axis.name
        if name != f"QDimension{index}":
            arguments[f"Dimension{index}Name"] = name
        arguments[f"Dimension{index}Binning"] = mdnorm_binning(axis)
    return arguments


def binmd_arguments(grid: Sequence[Axis], provenance: Provenance) -> Arguments:
    """With basis vectors if the axes are projections of Q_sample events, and else aligned with the events' own."""
    if provenance.came_as == "histogram":
        return {}
    if not (provenance.q_axes and provenance.ub):
        return {f"AlignedDim{i}": f"{a.name},{_numbers((a.start, a.stop))},{a.size}" for i, a in enumerate(grid)}
    vectors = basis(provenance.ub, provenance.q_axes, len(grid)).round(12)
    return {
        "AxisAligned": False,
        "NormalizeBasisVectors": False,
        **{f"BasisVector{i}": f"{a.name},{a.units},{_numbers(vectors[i])}" for i, a in enumerate(grid)},
        "OutputExtents": _numbers(limit for axis in grid for limit in (axis.start, axis.stop)),
        "OutputBins": ",".join(str(axis.size) for axis in grid),
    }
