import numpy as np
import pytest
from scipy.ndimage import correlate1d

from binstop import Histogram
from binstop.cost.cells import Cells
from binstop.verdict.measures.correlation import correlation_sums, shared_noise
from tests.samples import plain_axes

SHAPE = (30, 28, 26)


def factor(signal, variance, exposure):
    return shared_noise(correlation_sums(Cells(Histogram(plain_axes(signal.shape), signal, variance, exposure)), 1.0))


@pytest.mark.parametrize("level", [0.02, 1, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_independent_cells_share_nothing_on_an_uneven_rate_and_exposure(level, seed):
    random = np.random.default_rng(seed)
    exposure = random.uniform(0.5, 2, SHAPE) * (random.random(SHAPE) < 0.9)
    counts = random.poisson(level * exposure * (2 + np.sin(np.indices(SHAPE).sum(axis=0) / 4)))
    assert factor(counts, counts, exposure) == 1


@pytest.mark.parametrize("axes", [(0,), (2,), (0, 1, 2)])
@pytest.mark.parametrize("stated", [0.3, 1, 3])
def test_the_factor_is_that_of_the_kernel_whatever_the_errors_say(axes, stated):
    kernel = np.array([0.08, 0.84, 0.08])
    signal = variance = np.random.default_rng(0).poisson(5, SHAPE).astype(float)
    for axis in axes:
        signal, variance = correlate1d(signal, kernel, axis), correlate1d(variance, kernel**2, axis)
    wide_over_cell = (kernel.sum() ** 2 / (kernel**2).sum()) ** len(axes)
    assert factor(signal, stated * variance, np.ones(SHAPE)) == pytest.approx(wide_over_cell, rel=0.12)


def test_one_axis_has_no_rows_side_by_side():
    signal = correlate1d(np.random.default_rng(0).poisson(5, 500).astype(float), [0.25, 0.5, 0.25])
    assert factor(signal, signal, np.ones(500)) == 1
