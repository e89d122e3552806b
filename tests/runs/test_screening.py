import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import binstop
from binstop.simulation import Experiment
from binstop.simulation.counted import orientation
from binstop.simulation.flaws import (
    ClosedShutter,
    DeadTubes,
    Efficiency,
    HotPixel,
    Mask,
    NextPulse,
    NoisyTube,
    RunLevels,
    Shadow,
    Spurion,
    WrongCharge,
)
from binstop.simulation.savemd import write_events
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import banks, cylinder
from tests.samples import HYSPEC_BINS, HYSPEC_Q_AXES
from tests.scans import Holder, loaded, thinned
from tests.validation.experiments import Case
from tests.validation.spoiling import shared_background

PIXELS = 16
SETUP = replace(SETUPS["cylinder"], instrument=cylinder(8, PIXELS, angles=(10.0, 60.0)))
ANGLES = {"scan": np.arange(20.0, 84, 4), "wedge": np.arange(40.0, 52, 2), "one angle": [44.0] * 6, "powder": ()}
SHAPES = list(ANGLES)


def experiment(shape="scan", *flaws, sample="layered", counts=6e4):
    sample = "powder_magnons" if shape == "powder" else sample
    return Experiment(sample, SETUP, angles=ANGLES[shape], counts=counts, flaws=flaws)


def measured(planned, **options):
    return loaded(planned, planned.measure(np.random.default_rng(0)), **options)


def named(histogram):
    return {
        number
        for flaw in histogram.provenance.flaws
        for low, high in flaw["detectors"]
        for number in range(low, high + 1)
    }


def tubes(*indices):
    return {number for tube in indices for number in range(tube * PIXELS, (tube + 1) * PIXELS)}


def corrections(histogram):
    return [note for note in histogram.provenance.notes if "unevenly" in note or "does not turn" in note]


def scatter(histogram):
    """Of a featureless sample's rate, in blocks of cells, over that which its errors state."""
    signal, variance, exposure = (
        each.reshape(6, 7, 2, 7, 4, 6, 4, 7).sum(axis=(1, 3, 5, 7)) for each in histogram.arrays
    )
    expected = exposure * signal.sum() / exposure.sum()
    return np.mean(((signal - expected) ** 2)[expected > 10] / expected[expected > 10]) * signal.sum() / variance.sum()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sample", ["layered", "sharp_magnons"])
def test_clean_data_are_left_as_they_are(shape, sample):
    clean = experiment(shape, sample=sample)
    histogram = measured(clean)
    assert (list(histogram.provenance.flaws), corrections(histogram)) == ([], [])
    assert np.array_equal(histogram.arrays, measured(clean, screening="none").arrays)


def test_two_flat_banks_with_other_numbers_are_not_taken_for_flaws():
    setup = replace(SETUPS["banks"], instrument=banks(6, 20))
    noisy = Experiment("magnons", setup, angles=[17.0] * 3, counts=1e5, flaws=[NoisyTube(30)])
    pixels = noisy.instrument.pixels
    assert named(measured(noisy)) == set(pixels.numbers[pixels.tubes == 30])


@pytest.mark.parametrize("shape", SHAPES)
def test_bad_tubes_and_pixels_are_named(shape):
    flaws = DeadTubes((9,)), DeadTubes((20, 21), 0.1), NoisyTube(43), HotPixel(500)
    histogram = measured(experiment(shape, *flaws))
    assert named(histogram) == tubes(9, 20, 21, 43) | {500}
    chart = histogram.provenance.screening["by_detector"]
    assert sum(tube["left_out"] for tube in chart) == pytest.approx(3 + 1 / PIXELS, abs=0.01)
    json.dumps(histogram.provenance.screening, allow_nan=False)


@pytest.mark.parametrize("shape", ["wedge", "powder"])
def test_tubes_are_found_from_events_that_are_spread_over_their_pixels(tmp_path, shape):
    planned, random = experiment(shape, NoisyTube(20, 4), DeadTubes((43,), 0.1)), np.random.default_rng(0)

    def spread(run):
        if planned.is_powder:
            return run
        beam = np.array([0, 0, planned.instrument.ki])
        scattered = beam - run.coordinates[:, :3] @ orientation(run.angles).T
        turns = Rotation.from_euler("y", random.uniform(-0.34, 0.34, (len(scattered), 1)), degrees=True)
        q = (beam - turns.apply(scattered)) @ orientation(run.angles)
        return replace(run, coordinates=np.c_[q, run.energy].astype(np.float32))

    write_events(tmp_path / "runs.nxs", list(map(spread, planned.measure(random))), table=False)
    assert named(binstop.load(tmp_path / "runs.nxs", **planned.options)) == tubes(20, 43)


def test_what_is_masked_is_no_flaw():
    assert named(measured(experiment("wedge", Mask(tuple(tubes(9)))))) == set()


@pytest.mark.parametrize("first", [1, 24])
def test_a_shadow_takes_no_sound_tube_with_it(first):
    shaded = range(first, first + 6)
    found = named(measured(experiment("scan", Shadow(tuple(shaded), (0.0, 0.5), 0.3))))
    assert {number for number in tubes(*shaded) if number % PIXELS >= PIXELS / 2} <= found < tubes(*shaded)


def test_a_bright_band_hides_no_noisy_tube():
    assert named(measured(experiment("wedge", NextPulse(16.5, 200), NoisyTube(30, 4), counts=2e4))) == tubes(30)


def test_a_tube_that_fails_late_is_left_out_only_then():
    planned, random = experiment(counts=2e5), np.random.default_rng(0)
    runs = planned.measure(random)
    runs[12:] = [thinned(run, random, list(tubes(30)), 0.15) for run in runs[12:]]
    histogram = loaded(planned, runs)
    assert named(histogram) == tubes(30)
    assert "in runs 11 to 16" in histogram.provenance.flaws[0]["message"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("full_height", [False, True])
def test_a_spurion_is_left_out_at_its_energy(shape, full_height):
    spot = 36 * PIXELS + 8
    histogram = measured(experiment(shape, Spurion(spot, 10.0, 30, full_height=full_height)))
    (flaw,) = histogram.provenance.flaws
    low, high = map(float, flaw["message"].split(" and ")[1].split(" meV")[0].split(" to "))
    assert (flaw["kind"], spot in named(histogram)) == ("spurion", True)
    assert (low, high) == pytest.approx((7, 13), abs=1)


@pytest.mark.parametrize(
    ("case", "spurion"),
    [
        (Case("banks", "wedge", "featureless"), Spurion(2004607, 12.0, 40, full_height=True)),
        (Case("banks", "scan", "diffuse"), Spurion(2004427, 17.0, 22)),
        (Case("banks", "wedge", "magnons"), Spurion(2004205, 18.2, 20, 1.3, full_height=True)),
        (Case("cylinder", "powder", "powder_levels"), Spurion(2622, 4.4, 20, 1.3)),
    ],
    ids=["beside the gap between banks", "at the end of a bank", "at the highest energy", "at the lowest energy"],
)
def test_a_bright_spurion_is_found_where_it_is_cut_off(case, spurion):
    histogram = measured(replace(case.experiment(5e4), flaws=[spurion]))
    assert [flaw["kind"] for flaw in histogram.provenance.flaws] == ["spurion"]
    assert spurion.detector in named(histogram)


@pytest.mark.parametrize("shape", SHAPES)
def test_bad_runs_are_named(shape):
    (flaw,) = measured(experiment(shape, ClosedShutter((0,), 0.002), WrongCharge(3, 0.4))).provenance.flaws
    assert (flaw["kind"], flaw["runs"]) == ("run", ["1", "4"])


@pytest.mark.parametrize(
    ("flaw", "note"),
    [
        (Efficiency(0.15, 0.0), "The tubes count unevenly"),
        (RunLevels(0.12), "The runs count unevenly"),
        (Holder(), "does not turn"),
        (Spurion(36 * PIXELS + 8, 10.0, 9, full_height=True), None),
    ],
)
def test_a_featureless_sample_comes_out_level(flaw, note):
    flawed = experiment("scan", flaw, sample="featureless", counts=2e5)
    histogram = measured(flawed)
    assert note is None or note in " ".join(corrections(histogram))
    assert scatter(histogram) - 1 < 0.25 * (scatter(measured(flawed, screening="none")) - 1)


def test_uneven_pixels_are_measured():
    histogram = measured(experiment("one angle", Efficiency(0.0, 0.2), counts=2e5))
    (note,) = [each for each in corrections(histogram) if "pixels" in each]
    assert int(note.split("by ")[1].split("%")[0]) == pytest.approx(20, abs=4)


def test_the_ends_of_a_scan_may_cross_zero():
    planned = experiment("wedge", Spurion(36 * PIXELS + 8, 10.0, 30))
    runs = planned.measure(np.random.default_rng(0))
    wrapped = [replace(run, angles=(run.angles[0] - 360 * (index > 2),)) for index, run in enumerate(runs)]
    assert "does not disperse" in loaded(planned, wrapped).provenance.flaws[0]["message"]


def test_a_difference_is_not_screened():
    planned = experiment("wedge", NoisyTube(30))
    runs = planned.measure(np.random.default_rng(0))
    signs = np.random.default_rng(0).choice
    histogram = loaded(planned, [replace(run, weight=run.weight * signs([-1, 1], len(run.weight))) for run in runs])
    assert histogram.provenance.screening is None
    assert any("could not be screened" in note for note in histogram.provenance.notes)


@pytest.mark.parametrize("counts", [3, 100])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_few_neutrons_show_no_flaw(shape, counts):
    assert list(measured(experiment(shape, counts=counts)).provenance.flaws) == []


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ("hyspec-mno/mno_qsample.nxs", {"q_axes": HYSPEC_Q_AXES, "bin": HYSPEC_BINS}),
        ("mdnorm/*_mde.nxs", {"q_axes": HYSPEC_Q_AXES, "bin": HYSPEC_BINS}),
        ("sqw-nxspe/MER*.nxspe", {"resolution": (0.2, 2.05)}),
        ("sqw-nxspe/MAP*.nxspe", {"resolution": (0.3, 11.4)}),
        ("sqw-nxspe/iron*.nxspe", {"lattice": (2.87, 2.87, 2.87, 90, 90, 90), "u": (1, 0, 0), "v": (0, 1, 0)}),
    ],
)
def test_measured_excitations_stay(shared, files, options):
    assert list(binstop.load(sorted((shared / "data").glob(files)), **options).provenance.screening["flaws"]) == []


def test_a_dispersion_is_no_spurion_where_the_background_was_taken_away():
    planned = Case("banks", "scan", "sharp_magnons").experiment(6e3)
    histogram = shared_background(planned, np.random.default_rng(0))
    assert histogram.provenance.screening
    assert "spurion" not in [flaw["kind"] for flaw in histogram.provenance.flaws]
    assert any("spurions were not looked for" in note for note in histogram.provenance.notes)
