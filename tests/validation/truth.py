"""The true error of every candidate, which only a simulation knows."""

import functools
from dataclasses import replace

import numpy as np

from binstop import optimize
from binstop.grid.resolution import widest_passing
from binstop.simulation import Scan
from binstop.verdict.forecast import find_crossing

SHAPE = (24, 14, 24, 24)
KINDS = ("magnons", "phonons", "flat_band", "layered", "diffuse")

REFERENCE_COUNTS = 1e12


class Truth:
    """With μ the true signal of a bin, the expected squared error is Σ V/N − Σ μ²/N, plus Σ μ²/N over the cells."""

    def __init__(self, expected, resolution):
        """`expected` is the noise-free histogram at `REFERENCE_COUNTS`."""
        self._record = record = optimize(expected, search="exhaustive", threads=1).record
        widest = [
            widest_passing(axis.step, limit)
            for axis, limit in zip(expected.axes, resolution, strict=True)
            if axis.size > 1
        ]
        crossing = find_crossing(replace(record, power=record.power + record.noise), widest)
        self.needed = crossing.factor * REFERENCE_COUNTS
        """n*: the count at which the true optimum first meets the criterion."""

    def error_ratio(self, multiples, counts):
        """The true error at these widths over the least possible."""
        record = self._record
        error = record.noise * REFERENCE_COUNTS / counts + (record.power[0] - record.power)
        return float(error[np.all(record.multiples == multiples, axis=1)][0] / error.min())


class ScanTruth(Truth):
    def __init__(self, kind):
        self.scan = scan = Scan(kind, SHAPE)
        super().__init__(scan.expected(scan.exposure(REFERENCE_COUNTS)), scan.resolution)


@functools.cache
def truth_of(kind):
    return ScanTruth(kind)


def case(index):
    """The kinds of sample take turns."""
    kind = KINDS[index % len(KINDS)]
    return kind, truth_of(kind)
