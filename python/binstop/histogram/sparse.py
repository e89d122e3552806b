"""A histogram in the form in which it travels and is stored."""

from dataclasses import dataclass

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.runs.provenance import Provenance


@dataclass(frozen=True, eq=False)
class Packed:
    """The non-zero cells of each array, or the whole array where that is smaller."""

    axes: tuple[Axis, ...]
    arrays: list[tuple[Ints | None, Floats]]
    """For signal, variance and exposure: the flat C-order indices (None for all cells) and their values."""
    provenance: Provenance

    @classmethod
    def of(cls, histogram: Histogram) -> "Packed":
        return cls(histogram.axes, [_pack(array.ravel()) for array in histogram.arrays], histogram.provenance)

    def unpack(self) -> Histogram:
        shape = [axis.size for axis in self.axes]
        arrays = [np.zeros(shape) for _ in self.arrays]
        for array, (indices, values) in zip(arrays, self.arrays, strict=True):
            array.reshape(-1)[slice(None) if indices is None else indices] = values
        return Histogram(self.axes, *arrays, provenance=self.provenance, copy=False)


def _pack(values: Floats) -> tuple[Ints | None, Floats]:
    filled = values != 0
    if 2 * np.count_nonzero(filled) >= len(values):
        return None, values
    indices = np.flatnonzero(filled)
    return indices, values[indices]
