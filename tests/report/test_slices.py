import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from binstop import Axis, Histogram
from binstop.histogram.tiled import Tiled
from binstop.report.charts.section import Viewer
from binstop.report.figures import plot_slices
from tests.report.cases import exact, grid, peak

pytestmark = pytest.mark.filterwarnings("error")


def result_with(histogram, multiples):
    return replace(exact(peak()), grid=histogram.axes, multiples=multiples)


def test_maps_show_the_rate_on_one_scale_with_energy_upward():
    random = np.random.default_rng(0)
    signal, exposure = random.poisson(9, (6, 1, 8)).astype(float), random.uniform(1, 2, (6, 1, 8))
    signal[0, 0, 0], exposure[4:, 0, 4:] = np.nan, 0
    histogram = Histogram([Axis("DeltaE", 2, 1, 6), Axis("L", 0, 1, 1), Axis("H", 0, 0.5, 8)], signal, None, exposure)
    upper, lower, _ = plot_slices(result_with(histogram, (2, 4)), histogram).axes
    fine, best = upper.images[0], lower.images[0]

    assert (lower.get_xlabel(), lower.get_ylabel()) == ("H", "DeltaE")
    assert (fine.origin, list(fine.get_extent())) == ("lower", [0, 4, 2, 8])
    assert fine.norm is best.norm
    assert fine.get_array()[1, 5] == signal[1, 0, 5] / exposure[1, 0, 5]
    assert best.get_array()[1, 0] == pytest.approx(signal[2:4, 0, :4].sum() / exposure[2:4, 0, :4].sum())
    assert fine.get_array().mask.sum() == 9
    assert np.argwhere(best.get_array().mask).tolist() == [[2, 1]]


def test_a_partial_last_bin_has_the_rate_of_its_cells():
    histogram = Histogram(grid("x", 5), [1, 3, 2, 6, 5])
    fine, best = plot_slices(result_with(histogram, (2,)), histogram).axes[0].patches
    assert fine.get_data().values.tolist() == [1, 3, 2, 6, 5]
    assert best.get_data().values.tolist() == [2, 4, 5]


def test_a_sliver_of_exposure_does_not_flatten_the_curve():
    histogram = Histogram(grid("x", 4), [1, 1, 1, 1], None, [1, 1e-6, 1, 1])
    assert plot_slices(result_with(histogram, (2,)), histogram).axes[0].get_ylim() == pytest.approx((0, 1.05 * 8))


def test_the_slice_goes_through_broad_signal_and_not_through_one_hot_cell():
    signal = np.zeros((12, 12, 12))
    signal[:, :, 7], signal[3, 3, 1] = 4, 5000
    histogram = Histogram(grid("xyz", 12), signal)
    upper, lower, _ = plot_slices(result_with(histogram, (1, 2, 3)), histogram).axes
    assert upper.get_title("left") == "Fine bins, 0.5 × 0.5\nz: 3.5 to 4"
    assert lower.get_title("left") == "Best bins, 0.5 × 1\nz: 3 to 4.5"
    np.testing.assert_allclose(lower.images[0].get_array(), 4 / 3)


def test_without_signal_the_slice_goes_where_something_was_measured():
    exposure = np.zeros((6, 6, 6))
    exposure[:, :, 2] = 1
    histogram = Histogram(grid("xyz", 6), np.zeros((6, 6, 6)), None, exposure)
    assert Viewer(histogram).section((1, 1, 1)).fine.exposure.all()


def test_the_slice_goes_through_the_feature():
    histogram = peak("xyz", size=16, height=30)
    result = exact(histogram, resolution=[1.25] * 3, feature=["corner x=0:2 y=0:2 z=0:2"], max_multiple=4)
    upper = plot_slices(result, histogram).axes[0]
    assert float(upper.get_title("left").split()[-1]) <= 2
    assert [(patch.get_label(), *patch.get_bbox().extents) for patch in upper.patches] == [("feature", 0, 0, 2, 2)]


def test_a_grid_in_tiles_gives_fine_cells_where_its_overview_shows_signal(monkeypatch):
    monkeypatch.setattr("binstop.histogram.overview._CELLS", 1000)
    signal = np.zeros((40, 30, 30))
    signal[:, :, 20:24] = np.arange(40)[:, np.newaxis, np.newaxis] + 1
    axes = [Axis(name, 0, 1, size) for name, size in zip("xyz", signal.shape, strict=True)]
    viewer = Viewer(Tiled.of(Histogram(axes, signal)))
    section = viewer.section((1, 2, 4))
    assert viewer.whole.shape == (10, 8, 8)
    np.testing.assert_array_equal(section.fine.signal[:, :, 0], signal[:, :, 20])
    assert section.optimal.signal.sum() == signal.sum()


def test_what_screening_left_out_is_not_drawn():
    measured, clean = (Histogram(grid("x", 4), signal, None, np.ones(4)) for signal in ([1, 90, 1, 1], [1, 2, 1, 1]))
    measured.correct_like(measured, clean)
    fine, _ = plot_slices(result_with(measured, (2,)), measured).axes[0].patches
    assert fine.get_data().values == pytest.approx([1, 2, 1, 1])


@pytest.mark.parametrize("shape", [(20_000_000,), (4000, 5000), (80, 50, 50, 100)])
def test_a_large_grid_is_not_copied(shape):
    signal = np.zeros(shape)
    signal[tuple(slice(size * 7 // 10, size * 7 // 10 + max(size // 100, 6)) for size in shape)] = 1
    axes = [Axis(f"x{index}", 0, 1, size) for index, size in enumerate(shape)]
    histogram = Histogram(axes, signal, signal, copy=False)
    tracemalloc.start()
    section = Viewer(histogram).section((3,) * len(shape))
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < signal.nbytes / 8
    assert max(section.fine.shape) <= 400
    assert section.fine.signal.any()
