import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter

from binstop import Axis, Decision, Histogram, Rule, decide, optimize
from binstop.core.options import CHECK_NAMES
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, message, names, plain_axes, ridge, small_scan


def judged(histogram, **options):
    return optimize(histogram, resolution=RIDGE_RESOLUTION, **options)


@pytest.mark.parametrize("counts", [3e4, 1e6])
def test_clean_data_raise_nothing(counts):
    result = judged(ridge(counts))
    assert (result.criterion_met, result.checks) == (True, ())
    assert result.noise_ratio == pytest.approx(1, abs=0.15)


def test_doubled_events_name_the_scale_that_cures_them():
    plain = ridge(3e3)
    doubled = Histogram(plain.axes, *(2 * array for array in plain.arrays))
    assert "a variance scale of 2." in message(judged(doubled).checks, "noise_mismatch")
    cured = judged(doubled, variance_scale=2)
    assert (cured.multiples, cured.counts, cured.checks) == (judged(plain).multiples, plain.signal.sum(), ())


@pytest.mark.parametrize("counts", [200, 3e3, 3e5])
def test_smoothing_is_seen_in_sparse_and_in_dense_data(counts):
    plain = ridge(counts)
    smooth = uniform_filter(plain.signal, 3).round(9)
    assert "Smoothing" in message(
        judged(Histogram(plain.axes, smooth, smooth / 9, plain.exposure)).checks, "noise_mismatch"
    )


@pytest.mark.parametrize("faint", [0.0, 0.3])
def test_uneven_coverage_needs_a_normalization(faint):
    coverage = np.ones((60, 60))
    coverage[20:24] = faint
    measured = ridge(1e5, coverage=coverage)
    assert "no_normalization" in names(judged(Histogram(measured.axes, measured.signal)).checks)
    assert "no_normalization" in names(judged(measured, cost="paper").checks)
    assert names(judged(measured).checks) == []


def test_even_coverage_needs_none():
    assert names(judged(Histogram(RIDGE_AXES, ridge(3e4).signal)).checks) == []


@pytest.mark.parametrize(("start", "fires"), [(-3.0, True), (1.0, True), (2.8, False), (-30.0, False)])
def test_elastic_line(start, fires):
    histogram = Histogram([RIDGE_AXES[0], Axis("DeltaE", start, 0.4, 60)], *ridge(1e4).arrays)
    assert ("elastic_line" in names(judged(histogram).checks)) is fires


def test_the_elastic_line_is_seen_in_an_integrated_axis():
    histogram = Histogram([Axis("H", 0, 1, 30), Axis("E", -1, 2, 1)], np.ones((30, 1)))
    assert "elastic_line" in names(optimize(histogram).checks)


@pytest.mark.parametrize("width", [0, 1.5])
def test_a_spot_that_decides_is_located(width):
    scan, random = small_scan("diffuse"), np.random.default_rng(0)
    histogram, spot = scan.measure(2e4, random), np.zeros(scan.intensity.shape)
    spot[9, 6, 8, 5] = 2000
    extra = random.poisson(gaussian_filter(spot, width))
    histogram += Histogram(scan.axes, extra, exposure=0 * spot)
    result = optimize(histogram, resolution=scan.resolution, search="exhaustive")
    place = message(result.checks, "bright_spots").split("= (")[1].split(")")[0]
    expected = [axis.edge(index + 0.5) for axis, index in zip(scan.axes, (9, 6, 8, 5), strict=True)]
    assert result.criterion_met
    assert np.all(np.abs(np.array(place.split(","), float) - expected) < scan.resolution)


def test_a_hot_cell_blocks_while_the_rest_only_just_fails():
    clean = [ridge(4000, seed) for seed in range(20)]
    close = [each for each in clean if 1.1 < judged(each, search="exhaustive").forecast_factor < 1.4]
    assert close
    for histogram in close:
        histogram.add_events(np.tile([0.51, 6.1], (300, 1)))
        assert "bright_spots" in names(judged(histogram, search="exhaustive").checks)


def test_a_spot_on_well_counted_data_holds_nothing():
    histogram = ridge(1e5)
    histogram.add_events(np.tile([0.51, 6.1], (5000, 1)))
    assert judged(histogram).checks == ()


@pytest.mark.parametrize("step", [0.01, 0.02, 0.025, 0.03, 0.07])
def test_rounded_coordinates_give_no_width_below_their_spacing(step):
    histogram = Histogram.empty([Axis("x", 0, step, round(6 / step))])
    histogram.add_events(np.random.default_rng(0).normal(3, 0.5, 20_000).round(1))
    result = optimize(histogram)
    assert "discrete_axis" in names(result.checks)
    assert result.widths[0] >= 0.1 - 1e-9


def test_exposure_can_account_for_discrete_coordinates():
    comb = np.arange(60) % 3 == 0
    assert "discrete_axis" not in names(judged(ridge(1e5, coverage=comb)).checks)


def test_a_step_at_the_resolution_is_too_coarse():
    result = optimize(ridge(1e6), resolution=[0.02, 1.4])
    assert (names(result.checks), result.criterion_met) == (["grid_too_coarse"], False)
    assert (result.checks[0].holds, result.forecast.status) == (False, "out_of_reach")


def test_noise_that_meets_the_criterion_by_chance_is_blocked():
    noise = np.random.default_rng(0).poisson(500, (300, 14))
    results = [optimize(Histogram(plain_axes([14]), each, exposure=np.ones(14)), resolution=[3.5]) for each in noise]
    lucky = [result for result in results if result.criterion_met]
    assert lucky
    assert all("no_structure" in decide(result.evidence).holding for result in lucky)


def test_a_search_cut_short_cannot_stop():
    histogram, options = small_scan().measure(1e6, np.random.default_rng(0)), {"resolution": small_scan().resolution}
    hasty = optimize(
        histogram, initial_widths=[2 * axis.step for axis in histogram.axes], max_evaluations=10, **options
    )
    assert hasty.criterion_met
    assert "search_unfinished" in decide(hasty.evidence).holding
    assert "search_unfinished" not in names(optimize(histogram, **options).checks)


@pytest.mark.parametrize("value", [0, 3, -5000])
def test_no_few_or_negative_counts_wait(value):
    signal = np.zeros((60, 60))
    signal[5, 5] = value
    verdict = decide(judged(Histogram(RIDGE_AXES, signal, abs(signal))).evidence, rule=Rule(accept=CHECK_NAMES))
    assert verdict.decision is Decision.WAIT


def with_peak(resolutions, height, level=20.0, seed=0):
    """A round peak of this width and height over the background, on a background that shows nothing."""
    distance = np.hypot(*np.meshgrid(np.arange(60.0) - 27, np.arange(60.0) - 33))
    rate = 1 + height * 0.5 ** (2 * distance / (3.5 * resolutions)) ** 2
    exposure = np.full((60, 60), level)
    return Histogram(RIDGE_AXES, np.random.default_rng(seed).poisson(exposure * rate), exposure=exposure)


@pytest.mark.parametrize(
    ("resolutions", "height", "is_spot"),
    [(0.1, 10, True), (1, 4, True), (1.5, 20, True), (2.5, 1000, True), (2.5, 8, False), (6, 1000, False)],
)
def test_the_wider_a_peak_the_brighter_it_must_be_to_count_as_a_spot(resolutions, height, is_spot):
    result = judged(with_peak(resolutions, height, level=100), search="exhaustive")
    assert result.criterion_met
    assert ("bright_spots" in names(result.checks)) is is_spot


@pytest.mark.parametrize("cell", [(0, 0), (0, 30), (59, 12), (28, 30)])
def test_a_spot_is_found_on_the_edge_and_on_a_dispersion(cell):
    spot = np.zeros((60, 60))
    spot[cell] = 2000
    extra = np.random.default_rng(0).poisson(gaussian_filter(spot, 1.5))
    histogram = ridge(1e3)
    histogram += Histogram(RIDGE_AXES, extra, exposure=0 * spot)
    assert "bright_spots" in decide(judged(histogram, search="exhaustive").evidence).holding


@pytest.mark.parametrize(("height", "is_spot"), [(0, False), (12, True), (25, True)])
def test_a_spot_is_measured_against_the_band_that_it_lies_on(height, is_spot):
    x, energy = np.meshgrid(np.arange(60.0) - 27, np.arange(60.0) - 33, indexing="ij")
    rate = 1 + 0.5 ** (2 * energy / 3.5) ** 2 * (8 + height * 0.5 ** (2 * x / 3.5) ** 2)
    histogram = Histogram(RIDGE_AXES, np.random.default_rng(0).poisson(100 * rate), exposure=np.full(x.shape, 100.0))
    assert ("bright_spots" in names(judged(histogram, search="exhaustive").checks)) is is_spot


def test_a_spot_may_be_long_on_an_exempt_axis():
    spot, exposure = np.zeros((30, 30, 30)), np.full((30, 30, 30), 5.0)
    spot[14, 15, 16] = 2e5
    counts = np.random.default_rng(0).poisson(exposure + gaussian_filter(spot, (1.5, 12, 1.5), mode="nearest"))
    histogram = Histogram(plain_axes(spot.shape), counts, exposure=exposure)
    result = optimize(histogram, resolution=[3.5, np.inf, 3.5], search="exhaustive")
    assert "bright_spots" in decide(result.evidence).holding


@pytest.mark.parametrize(("exposure", "fires"), [(100.0, True), (400.0, False)])
def test_a_narrow_win_on_few_bins_is_held_as_chance(exposure, fires):
    """Half of the measurements meet the criterion at an exposure of about 230."""
    rate = 1 + 0.5 ** ((np.arange(60) - 30) / 16) ** 2
    counts = np.random.default_rng(0).poisson(exposure * rate, (50, 60))
    data = (Histogram(plain_axes([60]), each, exposure=np.full(60, exposure)) for each in counts)
    verdicts = [decide(optimize(each, resolution=[3.5]).evidence) for each in data]
    assert any(verdict.holding == ("chance_win",) for verdict in verdicts) is fires


@pytest.mark.parametrize("memory", [None, "1kB"])
def test_a_level_rate_gets_the_widest_bins_and_a_faint_one_does_not(memory):
    exposure = np.outer(np.linspace(0.5, 4, 60), np.ones(60))
    for seed in range(5):
        level = Histogram(RIDGE_AXES, np.random.default_rng(seed).poisson(exposure), exposure=exposure)
        result = judged(level, search="exhaustive", memory=memory)
        assert (result.multiples, names(result.checks)) == ((10, 10), ["flat_axis"])
    faint = judged(ridge(600), search="exhaustive", memory=memory)
    assert faint.multiples == faint.record.candidate(faint.record.best()) != (10, 10)
