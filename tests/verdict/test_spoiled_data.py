"""Data that meet the criterion long before it is due, for reasons that a histogram or its runs can show."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import correlate1d

from binstop import Axis, Decision, Histogram, decide, load, optimize
from binstop.histogram.rebinning import coarsen
from binstop.runs.history import processing
from binstop.runs.provenance import Provenance, Run
from binstop.simulation import Experiment
from binstop.simulation.flaws import NoisyTube
from binstop.simulation.savemd import write_events
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, message, names, plain_axes, ridge, ridge_rate
from tests.savemd import write_pair
from tests.scans import drawn
from tests.validation.experiments import Case

EARLY = 1500
"""About a third of the counts that the ridge needs."""


def judged(histogram, **options):
    return optimize(histogram, **{"resolution": RIDGE_RESOLUTION, "search": "exhaustive"} | options)


def decision(result):
    return decide(result.evidence).decision


def with_band(histogram, cell, level=100, axes=RIDGE_AXES):
    band = level * np.exp(-0.5 * ((np.arange(60) - cell) / 1.2) ** 2) * histogram.exposure
    return Histogram(axes, histogram.signal + np.random.default_rng(1).poisson(band), exposure=histogram.exposure)


def told(histogram, **known):
    return Histogram(histogram.axes, *histogram.arrays, provenance=Provenance(**known))


def test_the_next_pulse_is_left_out():
    result = judged(with_band(ridge(3e4), 57))
    (band,) = result.provenance.flaws
    assert (band["kind"], decision(result)) == ("band", Decision.STOP)
    assert result.counts == pytest.approx(ridge(3e4).signal[:, :52].sum(), rel=0.03)
    assert judged(with_band(ridge(3e4), 57), screening="none").counts > 2 * result.counts


def test_a_bright_level_lower_down_is_the_samples():
    assert list(judged(with_band(ridge(3e4), 20)).provenance.flaws) == []


def test_a_spectrum_that_rises_to_its_top_has_no_band():
    rising = np.random.default_rng(0).poisson(np.exp(np.arange(60) / 12) * np.ones((60, 1)))
    assert list(judged(Histogram(RIDGE_AXES, rising, exposure=np.ones((60, 60)))).provenance.flaws) == []


@pytest.mark.parametrize(("name", "fires"), [("x", True), ("K", False)])
def test_an_elastic_line_is_seen_without_a_name(name, fires):
    result = judged(with_band(ridge(3e4), 10, axes=(RIDGE_AXES[0], Axis(name, -4.2, 0.4, 60))))
    assert ("elastic_line" in names(result.checks)) is fires


@pytest.mark.parametrize(("start", "fires"), [(-4.2, True), (0.0, False)])
def test_a_line_at_zero_need_not_be_the_brightest(start, fires):
    axes = (RIDGE_AXES[0], Axis("x", start, 0.4, 60))
    result = judged(with_band(with_band(ridge(3e4), 10, 4), 40, 8, axes))
    assert ("elastic_line" in names(result.checks)) is fires


def test_events_that_partly_come_twice_do_not_stop():
    results = []
    for seed in range(10):
        once, twice = ridge(0.4 * EARLY, seed), ridge(0.6 * EARLY, seed + 10)
        results.append(
            judged(Histogram(RIDGE_AXES, *(a + 2 * b for a, b in zip(once.arrays, twice.arrays, strict=True))))
        )
    assert any(result.criterion_met for result in results)
    assert Decision.STOP not in map(decision, results)


@pytest.mark.parametrize("side", [0.1, 0.17, 0.25])
def test_smoothing_along_one_axis_does_not_stop(side):
    kernel, results = np.array([side, 1 - 2 * side, side]), []
    for seed in range(10):
        arrays = zip(ridge(EARLY, seed).arrays, (1, 2, 1), strict=True)
        results.append(judged(Histogram(RIDGE_AXES, *(correlate1d(each, kernel**power, 0) for each, power in arrays))))
    assert any(result.criterion_met for result in results)
    assert Decision.STOP not in map(decision, results)


def test_a_mirror_is_blamed_if_the_history_shows_one():
    half = np.random.default_rng(0).poisson(0.1 * ridge_rate()[..., np.newaxis], (60, 60, 3))
    both = np.concatenate([half, half[..., ::-1]], axis=2)[..., 1:5]
    histogram = Histogram([*RIDGE_AXES, Axis("K", -0.2, 0.1, 4)], both, exposure=np.ones(both.shape))
    result = judged(told(histogram, processing=("symmetry",)), resolution=(*RIDGE_RESOLUTION, np.inf))
    assert "symmetris" in message(result.checks, "noise_mismatch")
    assert "Smoothing" not in message(result.checks, "noise_mismatch")


def test_the_history_tells_of_shared_noise():
    assert processing([("MDNorm", {"SymmetryOperations": "x, y, z", "BackgroundWorkspace": ""})]) == ()
    steps = [("MDNorm", {"SymmetryOperations": "x,y,z;x,y,-z", "BackgroundWorkspace": "can"}), ("SmoothMD", {})]
    assert set(processing(steps)) == {"symmetry", "background", "smoothing"}
    assert "smoothed" in message(judged(told(ridge(3e4), processing=("smoothing",))).checks, "noise_mismatch")
    assert names(judged(told(ridge(1e6), processing=("symmetry",))).checks) == []


def test_the_flanks_of_a_well_counted_peak_are_not_noise():
    counts = np.random.default_rng(0).poisson(2000 + 20000 * np.exp(-(np.linspace(-6, 6, 60) ** 2)))
    assert names(optimize(Histogram([Axis("x", 0, 0.1, 60)], counts), resolution=[0.5]).checks) == []


def test_a_difference_with_a_negative_sum_gets_a_verdict():
    cold, exposure = ridge(2e5), ridge(2e5).exposure
    warm = np.random.default_rng(1).poisson(3 * exposure)
    result = judged(Histogram(RIDGE_AXES, cold.signal - warm, cold.signal + warm, exposure))
    assert (result.signal_sum < 0, decision(result)) == (True, Decision.STOP)


def test_a_run_that_comes_twice_blocks():
    run = Run("7", 10.0, 60.0, start="2024-01-01T08:00:00")
    assert "Run 7 comes twice" in message(judged(told(ridge(3e4), runs=(run, run))).checks, "repeated_runs")
    assert names(judged(told(ridge(3e4), runs=(run, run._replace(number="8")))).checks) == []


@pytest.fixture
def powder():
    return Experiment("powder_magnons", replace(SETUPS["cylinder"], instrument=cylinder(16, 8)), counts=2e4)


def test_two_temperatures_are_two_measurements(tmp_path, powder):
    files = [tmp_path / "cold.nxs", tmp_path / "warm.nxs"]
    for repeat, (file, kelvin) in enumerate(zip(files, (5.0, 80.0), strict=True)):
        write_events(file, replace(powder, logs={"SampleTemp": kelvin}).measure(np.random.default_rng(repeat), repeat))
    result = judged(load(files, **powder.options), resolution=powder.resolution)
    assert "80 K" in message(result.checks, "mixed_conditions")


def test_flaws_that_a_given_normalization_lacks_block(tmp_path, powder):
    flawed = replace(powder, flaws=[NoisyTube(40, 30), NoisyTube(70, 30), NoisyTube(100, 30)], counts=3e4)
    runs = flawed.measure(np.random.default_rng(0))
    write_events(tmp_path / "runs.nxs", runs)
    _, norm = write_pair(tmp_path, "sum", flawed.histogram(runs))
    result = judged(load(tmp_path / "runs.nxs", norm=norm, resolution=powder.resolution), resolution=powder.resolution)
    assert "320 to 327" in message(result.checks, "instrument_flaws")


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_is_seen_where_an_integrated_axis_hides_it(seed):
    """Smoothing along an axis that is then summed understates the errors, which cancels the usual sign of it."""
    plain, kernel = ridge(2e3, seed), np.array([0.12, 0.76, 0.12])
    signal, variance = (correlate1d(plain.signal, kernel**n, 0) for n in (1, 2))
    result = judged(Histogram(plain.axes, signal, variance / 1.7, plain.exposure))
    assert result.criterion_met
    assert "noise_mismatch" in decide(result.evidence).holding


def test_well_counted_structure_near_the_cells_size_is_no_noise():
    """As with a target of twice the instrument's resolution."""
    h, energy = np.meshgrid(np.arange(24.0), np.arange(12.0), indexing="ij")
    exposure = np.full(h.shape, 3000.0)
    rate = (2 + np.sin(h / 2)) * (2 + np.sin(energy / 2))
    counts = np.random.default_rng(0).poisson(exposure * rate)
    result = optimize(Histogram(plain_axes(h.shape), counts, exposure=exposure), resolution=[3.5, 3.5])
    assert decision(result) is Decision.STOP
    doubled = Histogram(plain_axes(h.shape), 2 * counts, 2 * counts, exposure)
    assert "noise_mismatch" in names(optimize(doubled, resolution=[3.5, 3.5]).checks)


@pytest.mark.parametrize("instrument", ["cylinder", "banks"])
def test_sharp_levels_along_one_axis_are_no_noise(instrument):
    """A powder's crystal-field levels, with a target of twice the resolution. They reach the fainter half too."""
    experiment, random = Experiment("powder_levels", instrument, counts=2e5), np.random.default_rng(0)
    resolution, expected = [2 * each for each in experiment.resolution], experiment.expected()
    expected = coarsen(expected.part((slice(0, expected.shape[0]), slice(7, expected.shape[1]))), [2, 2])
    for total in (1.5e5, 2e5, 3e5, 1e6, 3e6):
        counts = random.poisson(expected.signal * total / expected.signal.sum())
        once, thrice = (Histogram(expected.axes, n * counts, n * counts, expected.exposure) for n in (1, 3))
        assert decision(judged(once, resolution=resolution)) is Decision.STOP
        assert "noise_mismatch" in names(judged(thrice, resolution=resolution).checks)


@pytest.mark.parametrize("seed", [31, 119])
def test_a_win_that_is_not_expected_to_last_does_not_stop(seed):
    """The criterion is due at 3,000 counts. With these seeds it is met by chance, and seems to have been long ago."""
    case = Case("banks", "one angle", "flat_band")
    expected = case.viewed(case.experiment(1400).expected())
    result = judged(Histogram(expected.axes, *drawn(expected, np.random.default_rng(seed))), resolution=case.resolution)
    assert result.forecast_factor < 0.5
    assert decide(result.evidence).holding == ("chance_win",)


def test_smoothing_of_one_orientation_does_not_stop():
    """At about 0.4 of the counts needed. Summing over one smoothed axis hides that the others are smoothed."""
    case, kernel, results = Case("cylinder", "one angle", "flat_band"), np.array([0.12, 0.76, 0.12]), []
    expected = case.experiment(3.7e3).expected()
    for seed in range(12):
        arrays = drawn(expected, np.random.default_rng(seed))
        for axis in range(4):
            arrays = [correlate1d(a, kernel**n, axis, mode="constant") for a, n in zip(arrays, (1, 2, 1), strict=True)]
        smoothed = Histogram(expected.axes, *(each * (expected.exposure > 0) for each in arrays))
        results.append(judged(case.viewed(smoothed), resolution=case.resolution))
    assert any(result.criterion_met for result in results)
    assert Decision.STOP not in map(decision, results)
