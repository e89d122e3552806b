"""Add events to cells, by BinMD's rule."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import FLOAT32_EPSILON, Axis

_CHUNK = 1 << 16
_COMPILED_CHUNK = 1 << 19

Sums = Sequence[tuple[Floats, Floats]]


class _Rule(NamedTuple):
    """With every step in float32, as in BinMD: `t = (x − min) · (1 / ((max − min) / n))`; the event is kept if
    `0 ≤ t < n`, and its cell is `int(t)`. Cells too narrow for float32 to resolve are found in float64."""

    starts: Floats
    scales: Floats
    sizes: Ints

    @classmethod
    def of(cls, axes: Sequence[Axis]) -> "_Rule":
        resolved = all(max(abs(a.start), abs(a.stop)) * FLOAT32_EPSILON < 1e-3 * a.step for a in axes)
        precision: Any = np.float32 if resolved and all(1e-30 < a.step < 1e30 for a in axes) else np.float64
        sizes = np.array([axis.size for axis in axes])
        starts = np.array([axis.start for axis in axes], precision)
        stops = np.array([axis.stop for axis in axes], precision)
        return cls(starts, precision(1) / ((stops - starts) / sizes.astype(precision)), sizes)


def fill(axes: Sequence[Axis], coordinates: Floats, sums: Sums, threads: int | None = 1) -> None:
    """For each pair (total, values) of `sums`, add every event's value to its cell of the C-ordered total."""
    rule, pool = _Rule.of(axes), accelerator.Threads(threads)
    kernels = accelerator.kernels("histogram") if len(coordinates) > _CHUNK else None
    size = _COMPILED_CHUNK if kernels else _CHUNK
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(coordinates), size):
            chunk = coordinates[first : first + size].astype(rule.starts.dtype, copy=False)
            parts = [(total.reshape(-1), values[first : first + size]) for total, values in sums]
            if kernels:
                _add_compiled(rule, chunk, parts, kernels, pool)
            else:
                _add(rule, chunk, parts)


def locate(axes: Sequence[Axis], coordinates: Floats) -> tuple[Ints, Ints]:
    """The events that lie on the grid, and the flat C-order index of each one's cell."""
    rule = _Rule.of(axes)
    with np.errstate(over="ignore", invalid="ignore"):
        return _locate(rule, coordinates.astype(rule.starts.dtype, copy=False))


def _locate(rule: _Rule, coordinates: Floats) -> tuple[Ints, Ints]:
    cells, inside = np.zeros(len(coordinates), np.int64), np.ones(len(coordinates), bool)
    for column, start, scale, size in zip(coordinates.T, rule.starts, rule.scales, rule.sizes.tolist(), strict=True):
        position = (column - start) * scale
        inside &= (position >= 0) & (position < size)
        cells *= size
        cells += position.astype(np.int64)
    kept = np.flatnonzero(inside)
    return kept, cells[kept]


def _add(rule: _Rule, coordinates: Floats, sums: Sums) -> None:
    kept, cells = _locate(rule, coordinates)
    for total, values in sums:
        np.add.at(total, cells, values[kept].astype(np.float64, copy=False))


def _add_compiled(rule: _Rule, coordinates: Floats, sums: Sums, kernels: ModuleType, pool: accelerator.Threads) -> None:
    """Scattering waits for memory, so each total gets a thread."""
    cells = np.zeros(len(coordinates), np.int64)
    kernels.locate(coordinates, *rule, cells)
    list(pool.map(lambda each: kernels.scatter(each[0], cells, each[1].astype(np.float64)), sums))
