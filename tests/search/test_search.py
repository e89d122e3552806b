import math
import subprocess
import sys

import numpy as np
import pytest

from binstop import Axis, Histogram, InputError, optimize
from binstop.grid.resolution import widest_passing
from binstop.search import surrogate
from binstop.search.bayesian import expected_improvement
from tests.samples import RIDGE_RESOLUTION, names, plain_axes, ridge, small_scan


@pytest.fixture(scope="module")
def scan():
    return small_scan().measure(3e4, np.random.default_rng(0))


def test_expected_improvement_follows_its_formula():
    values = expected_improvement(np.array([0.0, 1.0, -5.0]), np.array([2.0, 1.0, 0.0]), 0.0)
    assert values == pytest.approx([2 / math.sqrt(2 * math.pi), 0.0833155, 0], rel=1e-5)


@pytest.mark.parametrize("counts", [1e4, 5e4, 5e5])
def test_bayesian_search_finds_the_exact_optimum_and_forecast(counts):
    histogram, resolution = small_scan().measure(counts, np.random.default_rng(1)), small_scan().resolution
    found, exact = (optimize(histogram, resolution=resolution, search=each) for each in ("bayesian", "exhaustive"))
    assert (found.search, exact.evaluations) == ("bayesian", 10_000)
    assert found.multiples == exact.multiples
    assert found.forecast_factor == pytest.approx(exact.forecast_factor, rel=0.1)
    assert len(np.unique(found.record.multiples, axis=0)) == found.evaluations <= 250
    assert {"initial", "improvement", "explore", "polish"} <= set(found.record.stages)


def test_the_seed_repeats_the_search_within_its_budget(scan):
    first, again, other = (
        optimize(scan, resolution=small_scan().resolution, seed=s, max_evaluations=50) for s in (1, 1, 2)
    )
    assert first.evaluations == 50
    np.testing.assert_array_equal(first.record.multiples, again.record.multiples)
    assert first.record.multiples[:10].tolist() != other.record.multiples[:10].tolist()
    assert np.sort(first.record.multiples[:10], axis=0).T.tolist() == [list(range(1, 11))] * 4


def test_a_warm_start_comes_first_and_is_clipped_to_the_candidates(scan):
    widths = [multiple * axis.step for multiple, axis in zip((3, 99, 0.01, 4), scan.axes, strict=True)]
    record = optimize(scan, initial_widths=widths, max_evaluations=12).record
    assert (record.stages[0], record.candidate(0)) == ("warm", (3, 10, 1, 4))


@pytest.mark.parametrize("search", ["bayesian", "exhaustive"])
def test_a_search_reports_progress_and_can_be_interrupted(scan, search):
    shares = []

    def progress(share, stage):
        shares.extend([share] * (stage == "Searching"))
        if len(shares) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimize(scan, search=search, progress=progress)
    assert 0 < shares[0] < shares[-1] < 1


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_process_does_not_mind_the_scale(scan, scale):
    scaled = Histogram(scan.axes, scale * scan.signal, scale**2 * scan.variance, scan.exposure)
    assert optimize(scaled).multiples == optimize(scan, search="exhaustive").multiples


def test_a_flat_cost_ends_at_the_coarsest_bins():
    result = optimize(Histogram(plain_axes([10] * 4), np.zeros([10] * 4)), resolution=[3.5] * 4)
    assert (result.multiples, result.criterion_met, result.forecast_factor) == ((10,) * 4, False, None)


def test_without_gpy_the_exact_search_runs_and_says_so(scan, monkeypatch):
    real = surrogate.importlib.import_module

    def broken(name):
        if name == "GPy":
            raise ValueError("numpy.dtype size changed")
        return real(name)

    monkeypatch.setattr(surrogate.importlib, "import_module", broken)
    result = optimize(scan)
    assert (result.search, result.evaluations) == ("exhaustive", 10_000)
    assert "GPy could not be imported (ValueError" in result.provenance.notes[0]


@pytest.mark.parametrize(
    ("widths", "met"),
    [
        ((4, 0.32, 0.26, 0.32), False),
        ((4, 0.19, 0.13, 0.32), False),
        ((3, 0.13, 0.13, 0.19), True),
        ((2, 0.13, 0.13, 0.13), True),
    ],
)
def test_the_papers_widths_give_its_verdicts(widths, met):
    axes = zip(widths, (0.5, 0.0646, 0.0646, 0.0646), (5, 0.25, 0.25, 0.30), strict=True)
    assert all(round(width / step) <= widest_passing(step, resolution) for width, step, resolution in axes) is met


def test_smaller_is_strict():
    assert [widest_passing(0.1, limit) for limit in (0.3, 0.30000001, 0.3001, math.inf)] == [2, 2, 3, math.inf]


def test_the_default_candidates_reach_twice_the_resolution():
    assert optimize(ridge(1e4), resolution=[0.15, 1.4]).record.multiples.max(axis=0).tolist() == [15, 10]


def test_an_exempt_axis_cannot_fail():
    layers = np.random.default_rng(0).poisson(np.tile(50 + 40 * np.sin(np.arange(40.0)), (30, 1)))
    histogram = Histogram(plain_axes(layers.shape), layers, exposure=np.ones(layers.shape))
    strict, exempt = (optimize(histogram, resolution=[first, 3.5]) for first in (3.5, math.inf))
    assert (strict.met, names(strict.checks)) == ((False, True), ["flat_axis"])
    assert (exempt.criterion_met, exempt.checks) == (True, ())


def test_axes_of_one_bin_are_left_out():
    flat = ridge(1e4)
    padded = Histogram([Axis("L", 0, 1, 1), *flat.axes], *(array[np.newaxis] for array in flat.arrays))
    result = optimize(padded, resolution=RIDGE_RESOLUTION)
    assert ([axis.name for axis in result.axes], result.multiples) == (["H", "DeltaE"], optimize(flat).multiples)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"resolution": [0.07]}, "2 axes are left after integration: H, DeltaE"),
        ({"resolution": [math.inf, math.inf]}, "tests nothing"),
        ({"resolution": [0.07, -1]}, "above 0"),
        ({"resolution": [0.07, math.nan]}, "a number"),
        ({"resolution": [5, 1.4]}, "could not fail there. Widen the region"),
        ({"resolution": RIDGE_RESOLUTION, "max_multiple": 3}, "could not fail there. Raise max-multiple"),
        ({"resolution": [1e308, 1]}, "between 1e-50 and"),
        ({"origins": 2}, "one of 1, 3"),
        ({"seed": 1.5}, "whole number"),
        ({"variance_scale": math.inf}, "finite"),
        ({"initial_widths": [1]}, "1 initial width"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize(ridge(1e3), **options)


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ((np.ones(9), np.zeros(9)), "All errors are 0"),
        ((-np.ones(9),), "negative"),
        ((np.full(9, np.nan),), "Nothing was measured"),
        ((np.ones([2] * 5),), "At most 4 axes"),
        ((np.ones(1),), "single bin"),
    ],
)
def test_unusable_data_are_refused(arrays, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize(Histogram(plain_axes(arrays[0].shape), *arrays))


def test_too_many_candidates_are_refused():
    with pytest.raises(InputError, match="2,250,000 candidate widths"):
        optimize(Histogram.empty(plain_axes([1500, 1500])), max_multiple=1500)


def test_a_gpy_that_needs_matplotlib_gets_it(tmp_path):
    (tmp_path / "GPy.py").write_text("import matplotlib")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import binstop.search.surrogate as s; s.Surrogate()"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
