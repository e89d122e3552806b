"""Each flaw spoils what it says, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from binstop.simulation import flaws
from tests.simulation.small import SMALL, small

CLEAN = small("featureless", counts=40_000)
PIXELS = CLEAN.instrument.pixels


def counted(*faults):
    """Neutrons by run, detector and energy bin, and the mean of each without flaws."""
    runs = replace(CLEAN, flaws=faults).measure(np.random.default_rng(0))
    bins = np.arange(len(PIXELS.numbers) + 1), CLEAN.instrument.edges
    counts = np.array([np.histogram2d(run.detector, run.energy, bins)[0] for run in runs])
    due = np.outer(PIXELS.solid_angles, np.sqrt(25 - CLEAN.instrument.energies))
    return counts, np.broadcast_to(due * CLEAN.events / due.sum() / len(runs), counts.shape)


@pytest.mark.parametrize(
    ("flaw", "where", "factor"),
    [
        (flaws.DeadTubes((3, 17)), np.s_[:, np.isin(PIXELS.tubes, (3, 17))], 0),
        (flaws.DeadTubes((3,), 0.1), np.s_[:, PIXELS.tubes == 3], 0.1),
        (flaws.NoisyTube(5, 4.0), np.s_[:, PIXELS.tubes == 5], 5),
        (flaws.HotPixel(77, 50.0), np.s_[:, 77], 51),
        (
            flaws.Shadow((8, 9), (0.0, 0.5), 0.3),
            np.s_[:, np.isin(PIXELS.tubes, (8, 9)) & (PIXELS.directions[:, 1] > 0)],
            0.3,
        ),
        (flaws.ClosedShutter((1, 2)), np.s_[1:3], 0),
        (flaws.Mask((4, 5, 300)), np.s_[:, [4, 5, 300]], 0),
        (flaws.WrongCharge(2, 3.0), np.s_[2], 1),
    ],
)
def test_a_flaw_changes_its_own_counts_by_its_factor(flaw, where, factor):
    counts, due = counted(flaw)
    inside = np.zeros(counts.shape, bool)
    inside[where] = True
    for part, mean in ((inside, factor * due[inside].sum()), (~inside, due[~inside].sum())):
        assert counts[part].sum() == pytest.approx(mean, abs=4 * np.sqrt(mean))


@pytest.mark.parametrize("full_height", [False, True])
def test_a_spurion_lies_at_one_angle_and_energy_in_every_run(full_height):
    counts, due = counted(flaws.Spurion(205, 9.0, 400.0, full_height=full_height))
    for excess in counts - due:
        tube, energy = np.bincount(PIXELS.tubes, excess.sum(axis=1)).argmax(), excess.sum(axis=0).argmax()
        assert (tube, CLEAN.instrument.energies[energy]) == (20, pytest.approx(9.0, abs=0.5))
        assert (excess[200].sum() > 0.5 * excess[205].sum()) == full_height


def test_the_next_pulse_is_a_band_in_every_detector_at_the_top_of_the_region():
    (band,) = CLEAN.with_flaws(np.random.default_rng(1), "next_pulse").flaws
    assert CLEAN.axes[3].stop - 2.1 * CLEAN.resolution[3] < band.energy < CLEAN.axes[3].stop
    counts, due = counted(replace(band, level=50.0))
    peaks = CLEAN.instrument.energies[(counts - due).sum(axis=0).argmax(axis=1)]
    assert np.abs(peaks - band.energy).max() < band.width * CLEAN.resolution[3]


def test_efficiencies_and_run_levels_scatter_by_their_spread():
    gain = flaws.Efficiency(0.2, 0.05).gain(small(setup="cylinder").instrument).reshape(-1, 10)
    assert gain.mean(axis=1).std() == pytest.approx(0.2, rel=0.3)
    assert (gain / gain.mean(axis=1, keepdims=True)).std() == pytest.approx(0.05, rel=0.15)
    levels = flaws.RunLevels(0.1)
    assert levels.flux(2000).std() == pytest.approx(0.1, rel=0.1)
    counts, due = counted(levels)
    np.testing.assert_allclose(counts.sum(axis=(1, 2)) / due.sum(axis=(1, 2)), levels.flux(4), rtol=0.03)


def test_a_wrong_charge_is_only_in_the_log():
    runs = replace(CLEAN, flaws=[flaws.WrongCharge(2, 3.0)]).measure(np.random.default_rng(0))
    np.testing.assert_allclose([run.charge for run in runs], CLEAN.charges * [1, 1, 3, 1])


@pytest.mark.parametrize("setup", SMALL)
@pytest.mark.parametrize("kind", flaws.FLAWS)
def test_a_random_flaw_bears_on_the_region_and_only_declared_ones_on_the_exposure(setup, kind):
    experiment = small(setup=setup)
    clean, drawn = (
        experiment.expected(),
        {experiment.with_flaws(np.random.default_rng(seed), kind).flaws for seed in (0, 1, 1)},
    )
    assert len(drawn) == 2
    for faults in drawn:
        flawed = replace(experiment, flaws=faults).expected()
        assert np.array_equal(flawed.signal, clean.signal) == (kind == "wrong_charge")
        assert np.array_equal(flawed.exposure, clean.exposure) == (kind not in ("wrong_charge", "mask"))
