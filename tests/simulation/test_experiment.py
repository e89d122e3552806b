"""The simulator against first principles."""

import math
from dataclasses import replace

import numpy as np
import pytest

from binstop import InputError, optimize
from binstop.grid.axis import Axis
from binstop.simulation import Experiment, scatterers
from binstop.simulation.flaws import FLAWS
from binstop.simulation.setups import SETUPS
from tests.simulation.small import SMALL, small

both = pytest.mark.parametrize("setup", SMALL)
kinds = pytest.mark.parametrize("sample", ["magnons", "powder_magnons"])
HBAR2_OVER_2M = 2.0721246


def about_y(degrees):
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])


def about_z(degrees):
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def directions(run):
    pixels = run.instrument.pixels
    return pixels.directions[np.searchsorted(pixels.numbers, run.detector)]


@both
@pytest.mark.parametrize(("convention", "sign"), [("Inelastic", 1), ("Crystallography", -1)])
def test_every_neutron_conserves_energy_and_momentum(setup, convention, sign):
    experiment = small(setup=setup, tilts=(12.0, -30.0), q_convention=convention)
    incident = experiment.instrument.incident_energy
    for angle, run in zip(experiment.angles, experiment.measure(np.random.default_rng(0)), strict=True):
        q_lab = sign * run.coordinates[:, :3] @ (about_y(angle) @ about_z(12) @ about_y(-30)).T
        final = [0, 0, math.sqrt(incident / HBAR2_OVER_2M)] - q_lab
        kf = np.linalg.norm(final, axis=1)
        np.testing.assert_allclose(incident - HBAR2_OVER_2M * kf**2, run.energy, atol=1e-4)
        np.testing.assert_allclose(final / kf[:, None], directions(run), atol=1e-5)
        np.testing.assert_allclose(run.weight, np.sqrt(incident / (incident - run.energy)), rtol=1e-5)


@both
def test_a_powder_obeys_the_law_of_cosines(setup):
    run = small("powder_levels", setup).measure(np.random.default_rng(0))[0]
    initial, final = run.instrument.incident_energy, run.instrument.incident_energy - run.energy
    square = initial + final - 2 * np.sqrt(initial * final) * directions(run)[:, 2]
    np.testing.assert_allclose(run.coordinates[:, 0], np.sqrt(square / HBAR2_OVER_2M), atol=1e-4)


def test_totals_scatter_as_poisson_numbers_about_what_is_due():
    experiment, random = small(angles=[50, 60], lengths=[1, 3], counts=100), np.random.default_rng(1)
    totals = np.array([sum(len(run.weight) for run in experiment.measure(random)) for _ in range(300)])
    assert totals.mean() == pytest.approx(experiment.events, abs=4 * math.sqrt(experiment.events / 300))
    assert totals.var() == pytest.approx(experiment.events, rel=4 * math.sqrt(2 / 300))
    assert experiment.charges[1] == pytest.approx(3 * experiment.charges[0])


@both
@kinds
def test_counts_are_the_neutrons_within_the_axes(setup, sample):
    experiment = small(sample, setup, counts=50_000)
    runs = [replace(run, weight=np.ones_like(run.weight)) for run in experiment.measure(np.random.default_rng(2))]
    assert experiment.histogram(runs).signal.sum() == pytest.approx(50_000, rel=0.02)


@both
@kinds
@pytest.mark.parametrize("flaws", [(), FLAWS], ids=["clean", "flawed"])
def test_drawn_histograms_scatter_about_the_expected_one_by_its_variance(setup, sample, flaws):
    random = np.random.default_rng(3)
    experiment = small(sample, setup, counts=60_000, tilts=(5.0,), vanadium=bool(flaws)).with_flaws(random, *flaws)
    factor = 1 if experiment.is_powder else 3
    axes = [replace(axis, step=axis.step * factor, size=axis.size // factor) for axis in experiment.axes]
    drawn, expected = experiment.histogram(experiment.measure(random), axes), experiment.expected(axes, samples=64)
    full = expected.signal**2 > 10 * expected.variance
    pulls = (drawn.signal - expected.signal)[full] / np.sqrt(expected.variance[full])
    assert len(pulls) > 200
    assert abs(pulls.mean()) < 4 / math.sqrt(len(pulls))
    assert pulls.var() == pytest.approx(1, abs=4 * math.sqrt(2 / len(pulls)))
    assert drawn.variance.sum() == pytest.approx(expected.variance.sum(), rel=0.03)


@both
@pytest.mark.parametrize("sample", ["featureless", "powder_featureless"])
@pytest.mark.parametrize("vanadium", [False, True])
def test_a_featureless_sample_has_the_same_signal_for_its_exposure_everywhere(setup, sample, vanadium):
    expected = small(sample, setup, vanadium=vanadium).expected()
    seen = expected.exposure > 0
    rate = expected.signal[seen] / expected.exposure[seen]
    assert np.ptp(rate) < 1e-5 * rate.mean()
    assert not expected.signal[~seen].any()


@both
@pytest.mark.parametrize(
    "names", [["|Q|"], ["Q_sample_x", "Q_sample_y", "Q_sample_z"], ["[H,H,0]", "[0,K,0]", "[0,0,L]"]]
)
def test_a_grid_that_holds_everything_has_charge_times_energy_range_for_each_detector(setup, names):
    experiment = small(setup=setup, vanadium=True, lengths=[1, 2, 3, 4])
    axes = [*(Axis(name, -10, 2.5, 8) for name in names), Axis("DeltaE", -1.3, 3.7, 4)]
    due = experiment.charges.sum() * 3.7 * len(experiment.instrument.pixels.numbers)
    np.testing.assert_allclose(experiment.exposure(axes).reshape(-1, 4).sum(axis=0), due, rtol=0.005)


def test_solid_angles_add_up_to_that_of_their_panel():
    instrument = SETUPS["cylinder"].instrument
    panel, pack = instrument.panels[0], instrument.pixels.tubes < 8
    half_width, half_height = (math.atan(side / 2 / panel.distance) for side in (panel.width, panel.height))
    rectangle = 4 * math.asin(math.sin(half_width) * math.sin(half_height))
    assert instrument.pixels.steradians[pack].sum() == pytest.approx(rectangle, rel=2e-3)
    flat = SETUPS["banks"].instrument.pixels.solid_angles
    assert flat.max() > 1.5 * flat.min()


def test_a_sharp_level_is_as_wide_as_the_resolution():
    instrument = SMALL["cylinder"].instrument
    hkl = np.full((len(instrument.energies), 3, 1), 0.02)
    line = scatterers.crystal_intensity("flat_band", instrument, 4.0, hkl)[:, 0] - 1
    variance = np.average((instrument.energies - 9) ** 2, weights=line)
    assert variance == pytest.approx(0.5**2 + (instrument.energy_resolution / 2.3548) ** 2, rel=0.01)


def test_a_wave_in_q_is_damped_by_the_resolution_in_every_zone(monkeypatch):
    wave = scatterers.Excitation(lambda h, k, l, energy: np.cos(2 * np.pi * h) + 0 * (k + l + energy))
    monkeypatch.setitem(scatterers.CRYSTALS, "wave", (wave,))
    instrument, points = SMALL["cylinder"].instrument, np.random.default_rng(4).uniform(-3, 3, (3, 50))
    hkl = np.broadcast_to(points, (len(instrument.energies), 3, 50))
    damping = math.exp(-0.5 * (4.0 * instrument.q_resolution / 2.3548) ** 2)
    found = scatterers.crystal_intensity("wave", instrument, 4.0, hkl)[50]
    np.testing.assert_allclose(found, 1 + damping * np.cos(2 * np.pi * points[0]), atol=0.003)


def test_the_elastic_line_has_the_height_and_width_asked_for():
    experiment = small("featureless", elastic=20.0)
    expected = experiment.expected([Axis("|Q|", 0, 20, 1), Axis("DeltaE", -3, 0.25, 40)])
    excess = (expected.signal / expected.exposure)[0]
    excess = excess / excess[-1] - 1
    assert excess.max() == pytest.approx(20, rel=0.02)
    assert excess.sum() * 0.25 == pytest.approx(20 * 1.0645 * experiment.instrument.energy_resolution, rel=0.01)


@both
@pytest.mark.parametrize("sample", ["powder_magnons", "powder_levels"])
def test_a_structured_powder_meets_the_criterion_with_many_counts_and_not_with_few(setup, sample):
    for counts, met in ((3e3, False), (1e6, True)):
        experiment = Experiment(sample, setup, counts=counts, angles=[0])
        histogram = experiment.histogram(experiment.measure(np.random.default_rng(5)))
        assert optimize(histogram, resolution=experiment.resolution, search="exhaustive").criterion_met == met


def test_passes_follow_each_other_and_add_up():
    experiment, random = small(logs={"SampleTemp": 80.0}), np.random.default_rng(6)
    runs = experiment.measure(random) + experiment.measure(random, repeat=1)
    assert [run.run.number for run in runs] == list("12345678")
    assert sorted({run.run.start for run in runs}) == [run.run.start for run in runs]
    assert {run.run.log("sampletemp") for run in runs} == {80.0}
    np.testing.assert_allclose(experiment.histogram(runs).exposure, 2 * experiment.exposure())


def test_a_large_instrument_is_drawn_with_about_the_neutrons_due():
    experiment = Experiment("featureless", "large", angles=[30], counts=1e5)
    (run,) = experiment.measure(np.random.default_rng(7))
    assert len(experiment.instrument.pixels.numbers) > 50_000
    assert len(run.weight) == pytest.approx(experiment.events, rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Experiment("spinons"), "no sample 'spinons'"),
        (lambda: Experiment(setup="sphere"), "no setup 'sphere'"),
        (lambda: small(lengths=[1, 2]), "2 lengths for 4 runs"),
        (lambda: small(lengths=[1, 2, -1, 1]), "above 0"),
        (lambda: small(counts=math.nan), "above 0"),
        (lambda: small(tilts=(1.0, 2.0, 3.0)), "chi and phi"),
        (lambda: small(angles=[230]).charges, "no detector sees"),
        (lambda: small().with_flaws(np.random.default_rng(0), "rust"), "no flaw 'rust'"),
        (lambda: small("powder_levels").exposure(small().axes), "A grid needs"),
        (lambda: small().exposure([Axis(name, 0, 1, 2) for name in "hklE"]), "A grid needs"),
    ],
)
def test_what_cannot_be_simulated_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
