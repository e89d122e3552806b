"""Data with a known answer, for the tests."""

import functools
import math

import numpy as np

from binstop import Axis, Histogram
from binstop.simulation import Scan

HYSPEC_RESOLUTION = (0.06, 0.1, math.inf, 1.0)
HYSPEC_BINS = ("0=-0.4,0.025,1.2", "1=0,0.04,2", "2=-0.2,0.05,0.2", "3=2,0.4,20")
HYSPEC_Q_AXES = ("1,1,0", "0,0,1", "1,-1,0")

RIDGE_AXES = (Axis("H", 0.0, 0.02, 60), Axis("DeltaE", 4.0, 0.4, 60))
RIDGE_RESOLUTION = (0.07, 1.4)


def plain_axes(shape):
    return [Axis(f"x{index}", 0.0, 1.0, size) for index, size in enumerate(shape)]


def ridge_rate():
    """A dispersion on a background."""
    h, energy = np.meshgrid(np.arange(60.0), np.arange(60.0), indexing="ij")
    return 1 + 6 * np.exp(-0.5 * ((energy - 30 - 18 * np.sin(h / 9)) / 2.5) ** 2)


def ridge(counts, seed=0, coverage=1.0):
    """A quick 2D measurement. The criterion is met from about 5,000 counts."""
    exposure = np.ones((60, 60)) * coverage * counts / ridge_rate().sum()
    return Histogram(RIDGE_AXES, np.random.default_rng(seed).poisson(exposure * ridge_rate()), exposure=exposure)


def ridge_events(counts, seed=0):
    random = np.random.default_rng(seed)
    cells = np.repeat(np.argwhere(np.ones((60, 60))), ridge(counts, seed).signal.astype(int).ravel(), axis=0)
    return random.permutation(cells + random.uniform(0.01, 0.99, cells.shape)) * [0.02, 0.4] + [0.0, 4.0]


@functools.cache
def small_scan(sample="magnons"):
    return Scan(sample, (18, 12, 18, 18))


def hyspec_pairs(shared):
    folder = shared / "data/hyspec-mno"
    return sorted(folder.glob("run*_data.nxs")), sorted(folder.glob("run*_norm.nxs"))


def names(checks):
    return [check.name for check in checks]


def message(checks, name):
    return next(check.message for check in checks if check.name == name)
