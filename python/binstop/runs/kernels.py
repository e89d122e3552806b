"""The numba twin of `tracing`, which explains it."""

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.jit import compiled


@compiled
def trace(
    total: Floats,
    origin: Floats,
    matrix: Floats,
    directions: Floats,
    slowest: Floats,
    fastest: Floats,
    weights: Floats,
    edges: Floats,
) -> None:
    """Walk along each line from wall to wall, adding its weight times the rise of kf² to the cell between them.

    `edges` are the falling values of kf at the edges of the energy cells.
    """
    shape, flat = total.shape, total.reshape(-1)
    strides = (shape[1] * shape[2] * shape[3], shape[2] * shape[3], shape[3])
    slope = np.empty(3)
    for line in range(len(weights)):
        here, end = max(slowest[line], edges[-1]), min(fastest[line], edges[0])
        for axis in range(3):
            slope[axis] = (
                matrix[axis, 0] * directions[line, 0]
                + matrix[axis, 1] * directions[line, 1]
                + matrix[axis, 2] * directions[line, 2]
            ) or 1e-300
            enters, leaves = -origin[axis] / slope[axis], (shape[axis] - origin[axis]) / slope[axis]
            here, end = max(here, min(enters, leaves)), min(end, max(enters, leaves))
            if not here < end:
                break
        if not here < end:
            continue

        cell0, wall0, pitch0, move0 = _set_out(origin[0], slope[0], here, shape[0], strides[0])
        cell1, wall1, pitch1, move1 = _set_out(origin[1], slope[1], here, shape[1], strides[1])
        cell2, wall2, pitch2, move2 = _set_out(origin[2], slope[2], here, shape[2], strides[2])
        energy = shape[3] - 1
        while edges[energy] <= here:
            energy -= 1
        cell, weight = cell0 + cell1 + cell2 + energy, weights[line]
        last = end * (1 - 1e-12)  # Rounding must not carry the walk through an outer wall.
        while True:
            wall = min(min(wall0, wall1), min(wall2, edges[energy]))
            if wall >= last:
                flat[cell] += weight * max(end * end - here * here, 0.0)
                break
            if wall > here:
                flat[cell] += weight * (wall * wall - here * here)
                here = wall
            if wall == wall0:
                cell, wall0 = cell + move0, wall0 + pitch0
            elif wall == wall1:
                cell, wall1 = cell + move1, wall1 + pitch1
            elif wall == wall2:
                cell, wall2 = cell + move2, wall2 + pitch2
            else:
                cell, energy = cell - 1, energy - 1
            if not 0 <= cell < len(flat):
                break


@compiled
def _set_out(origin: float, slope: float, here: float, size: int, stride: int) -> tuple[int, float, float, int]:
    """On one axis: the first cell's offset, kf at its far wall, kf from wall to wall, and the next cell's offset."""
    cell = min(max(int(origin + slope * here), 0), size - 1)
    return cell * stride, (cell + (slope > 0) - origin) / slope, abs(1 / slope), stride if slope > 0 else -stride
