"""The numba twin of `filling`, which explains it."""

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.jit import compiled


@compiled
def locate(coordinates: Floats, starts: Floats, scales: Floats, sizes: Ints, cells: Ints) -> None:
    """`cells` comes as zeros. One pass for each axis, over a few events at a time, so that it is vectorised."""
    column = np.empty(1024, coordinates.dtype)
    for first in range(0, len(cells), len(column)):
        block = cells[first : first + len(column)]
        for axis, size in enumerate(sizes):
            start, scale = starts[axis], scales[axis]
            for event in range(len(block)):
                column[event] = coordinates[first + event, axis]
            for event in range(len(block)):
                position = (column[event] - start) * scale
                inside = (block[event] >= 0) & (position >= 0) & (position < size)
                block[event] = block[event] * size + np.int32(position) if inside else -1


@compiled
def scatter(total: Floats, cells: Ints, values: Floats) -> None:
    for event in range(len(cells)):
        if cells[event] >= 0:
            total[cells[event]] += values[event]
