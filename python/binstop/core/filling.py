"""Add events to cells, by BinMD's rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats
from binstop.core.axis import FLOAT32_EPSILON, Axis

_CHUNK = 1 << 16


def fill(axes: Sequence[Axis], coordinates: Floats, sums: Sequence[tuple[Floats, Floats]]) -> None:
    """For each pair (total, values) of `sums`, add every event's value to its cell of the C-ordered total.

    With every step in float32, as in BinMD: `t = (x − min) · (1 / ((max − min) / n))`; the event is kept if
    `0 ≤ t < n`, and its cell is `int(t)`. Cells too narrow for float32 to resolve are found in float64.
    """
    resolved = all(max(abs(a.start), abs(a.stop)) * FLOAT32_EPSILON < 1e-3 * a.step for a in axes)
    precision: Any = np.float32 if resolved and all(1e-30 < a.step < 1e30 for a in axes) else np.float64
    sizes = np.array([axis.size for axis in axes])
    starts = np.array([axis.start for axis in axes], precision)
    stops = np.array([axis.stop for axis in axes], precision)
    scales = precision(1) / ((stops - starts) / sizes.astype(precision))
    kernels = accelerator.kernels() if len(coordinates) > _CHUNK else None

    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(coordinates), _CHUNK):
            rows = slice(first, first + _CHUNK)
            chunk = coordinates[rows].astype(precision, copy=False)
            cells = np.zeros(len(chunk), np.int64)
            if kernels:
                kernels.locate(chunk, starts, scales, sizes, cells)
                for total, values in sums:
                    kernels.scatter(total.reshape(-1), cells, values[rows].astype(np.float64, copy=False))
                continue
            inside = np.ones(len(chunk), bool)
            for column, start, scale, size in zip(chunk.T, starts, scales, sizes.tolist(), strict=True):
                position = (column - start) * scale
                inside &= (position >= 0) & (position < size)
                cells *= size
                cells += position.astype(np.int64)
            kept = np.flatnonzero(inside)
            cells = cells[kept]
            for total, values in sums:
                np.add.at(total.reshape(-1), cells, values[rows][kept].astype(np.float64, copy=False))
