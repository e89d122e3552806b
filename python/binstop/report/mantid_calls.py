"""A binning, written as the arguments of Mantid's MDNorm and BinMD."""

from collections.abc import Iterable, Sequence

from binstop.grid.axis import Axis
from binstop.grid.projection import basis, direction_of
from binstop.runs.provenance import Provenance
from binstop.verdict.result import Result

Arguments = dict[str, str | bool]


def optimal_grid(result: Result) -> list[Axis]:
    """All axes at the optimal widths."""
    multiples = dict(zip(result.axes, result.multiples, strict=True))
    return [axis.coarsened(multiples.get(axis, 1)) for axis in result.grid]


def _numbers(values: Iterable[float]) -> str:
    return ",".join(f"{value + 0.0:.9g}" for value in values)


def mdnorm_binning(axis: Axis) -> str:
    """`min,step,max`, or `min,max` for one bin, with no more digits than it takes to get the same bins."""
    values = (axis.start, axis.stop) if axis.size == 1 else (axis.start, axis.step, axis.stop)
    for digits in range(6, 15):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        step = rounded[1] if axis.size > 1 else rounded[1] - rounded[0]
        if max(abs(rounded[0] - axis.start), abs(rounded[0] + axis.size * step - rounded[-1])) < 2e-5 * step:
            break
    return ",".join(f"{value:.{digits}g}" for value in values)


def mdnorm_arguments(grid: Sequence[Axis], provenance: Provenance) -> Arguments:
    """With the projections and the dimensions' names, where the axes include three directions in Q."""
    directions = dict(enumerate(provenance.q_axes or (direction_of(axis.name) for axis in grid)))
    q_indices = [index for index, direction in directions.items() if direction]
    arguments: Arguments = {}
    if len(q_indices) == 3:
        arguments = {f"QDimension{order}": _numbers(directions[index] or ()) for order, index in enumerate(q_indices)}
    elif [axis.name for axis in grid[:3]] == [f"Q_sample_{letter}" for letter in "xyz"]:
        arguments, q_indices = {"RLU": False}, [0, 1, 2]
    for index, axis in enumerate(grid):
        name = f"QDimension{q_indices.index(index)}" if len(q_indices) == 3 and index in q_indices else axis.name
        if name != f"QDimension{index}":
            arguments[f"Dimension{index}Name"] = name
        arguments[f"Dimension{index}Binning"] = mdnorm_binning(axis)
    return arguments


def binmd_arguments(grid: Sequence[Axis], provenance: Provenance) -> Arguments:
    """With basis vectors if the axes are projections of Q_sample events, and else aligned with the events' own."""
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
