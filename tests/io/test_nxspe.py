import json
import pickle

import numpy as np
import pytest

from binstop import InputError, load, optimize
from binstop.grid.region import Region
from binstop.io.formats import open_all, open_data
from binstop.io.run_names import instrument_in, number_in, temperature_in
from binstop.simulation import Experiment
from binstop.simulation.nxspe import write_nxspe as write_simulated
from binstop.simulation.savemd import write_events
from tests.reduced import EDGES, RINGS, counted, write_nxspe
from tests.samples import names

CUBIC = {"lattice": (2 * np.pi,) * 3 + (90,) * 3, "u": (1, 0, 0), "v": (0, 1, 0)}
LEVELS = 1 + 30 * np.exp(-0.5 * ((EDGES[1:] - 12) / 0.7) ** 2) * (1.2 + np.sin(RINGS / 1.5))[:, np.newaxis]


def pixels(paths, **options):
    sources = [source.along(()) for source in open_all(paths, Region(**options))]
    return [next(pickle.loads(pickle.dumps(source)).chunks()) for source in sources]


def exposures(paths):
    return [chunk.exposure[0] for chunk in pixels(paths)]


def notes(paths, **options):
    return " ".join(note for source in open_all(paths, Region(**options)) for note in source.provenance.notes)


def scan(folder, angles):
    return [write_nxspe(folder / f"{i}.nxspe", *counted(5.0, seed=i), psi=psi) for i, psi in enumerate(angles)]


@pytest.mark.parametrize(
    ("azimuthal", "psi", "hkl"), [(0, 0, (1, -1, 0)), (90, 0, (1, 0, -1)), (0, 90, (-1, -1, 0)), (180, -90, (-1, 1, 0))]
)
def test_the_senses_of_azimuth_and_psi(tmp_path, azimuthal, psi, hkl):
    shape = {"edges": [-0.1, 0.1], "polar": [90], "azimuthal": azimuthal, "psi": psi, "ei": 2.0721246}
    path = write_nxspe(tmp_path / "one", [[1]], [[1]], **shape)
    assert pixels([path], **CUBIC)[0].coordinates[0] == pytest.approx([*hkl, 0], abs=1e-6)
    assert pixels([path])[0].coordinates[0] == pytest.approx([2**0.5, 0])


def test_zeros_are_pixels_and_masked_cells_are_not(tmp_path):
    values, errors = counted(0.3)
    values[3], values[5], values[7, 2], errors[8, 1] = np.nan, -1e30, -1e30, np.nan
    path = write_nxspe(tmp_path / "masked.nxspe", values, errors, ei=27.0)
    (chunk,), (geometry,) = pixels([path]), open_data(path).geometries()
    assert len(chunk.signal) == 89 * 46 - 2
    assert set(chunk.detector.tolist()) == set(range(1, 92)) - {4, 6}
    assert (geometry.masked.tolist(), geometry.energy_range) == ([4, 6], (4, 27))


def test_centres_stand_for_edges(tmp_path):
    both = [write_nxspe(tmp_path / f"{len(e)}", *counted(2.0), edges=e) for e in (EDGES, EDGES[1:] - 0.25)]
    np.testing.assert_array_equal(*(chunk.coordinates for chunk in pixels(both)))


@pytest.mark.parametrize("rate", [0.3, 300.0])
def test_exposures_are_recovered_in_any_order(tmp_path, rate):
    lengths = [0.5, 4, 2]
    paths = [write_nxspe(tmp_path / f"{i}", *counted(rate * (1 + i), t, i)) for i, t in enumerate(lengths)]
    assert exposures(paths) == pytest.approx([0.125, 1, 0.5])
    assert exposures(paths[::-1]) == exposures(paths)[::-1]
    assert "the shortest has 0.125 of the longest" in notes(paths)


def test_two_runs_add_up_to_their_counts(tmp_path):
    runs = [counted(4.0, exposure, seed) for seed, exposure in enumerate([1, 0.05])]
    paths = [write_nxspe(tmp_path / f"{i}", *run) for i, run in enumerate(runs)]
    both, long = (optimize(load(files), search="exhaustive").counts for files in (paths, paths[:1]))
    assert both / long == pytest.approx(1.05, abs=0.01)


def test_a_subtracted_background_is_noted(tmp_path):
    rough = [write_nxspe(tmp_path / f"r{i}", *counted(20 * (LEVELS - 1), t, i, 2)) for i, t in enumerate([1, 0.25])]
    assert exposures(rough) == pytest.approx([1, 0.25], rel=0.02)
    assert "exposures are rough" in notes(rough)
    hopeless = [write_nxspe(tmp_path / f"h{i}", *counted(0.0, t, i, 50)) for i, t in enumerate([1, 0.25])]
    assert exposures(hopeless) == [1, 1]
    assert "cannot be recovered" in notes(hopeless)


@pytest.mark.parametrize(
    ("angles", "complaint"), [([np.nan], "does not say"), ([5, np.nan], r"1\.nxspe does not say"), ([0, 0], "all have")]
)
def test_a_scan_is_never_taken_for_one_angle(tmp_path, angles, complaint):
    paths = scan(tmp_path, angles)
    with pytest.raises(InputError, match=complaint):
        load(paths, **CUBIC)
    given = [7.0, 9.0][: len(paths)]
    assert [run.angle for run in load(paths, psi=given, **CUBIC).provenance.runs] == given
    with pytest.raises(InputError, match="one for each"):
        load(paths, psi=[*given, 11], **CUBIC)
    assert load(paths).axes[0].name == "|Q|"


def test_a_true_zero_is_kept(tmp_path):
    paths = scan(tmp_path, [0, 5, 0])
    assert "psi" not in notes(paths, **CUBIC)
    assert "also written when the angle is unknown" in notes(paths[:1], **CUBIC)
    assert "taken as a powder" in notes(paths)


def test_rings_are_no_crystal(tmp_path):
    path = write_nxspe(tmp_path / "rings", *counted(1.0), psi=3, data__azimuthal_width=np.full(91, 70.0))
    with pytest.raises(InputError, match="grouped in rings"):
        load(path, **CUBIC)


@pytest.mark.parametrize("rate", [0.3, 3000.0])
@pytest.mark.parametrize("resolution", [(0.1, 0.8), (0.3, 1.6), (0.5, 2.9)])
def test_bins_and_rings_are_neither_structure_nor_smoothing(tmp_path, rate, resolution):
    values, errors = counted(rate)
    values[[20, 21, 50]] = np.nan
    histogram = load(write_nxspe(tmp_path / "flat.nxspe", values, errors), resolution=resolution)
    result = optimize(histogram, resolution=resolution, search="exhaustive")
    assert all(width > limit for width, limit in zip(result.widths, resolution, strict=True))
    assert not {"noise_mismatch", "discrete_axis", "no_normalization"} & set(names(result.checks))


@pytest.mark.parametrize(
    ("resolution", "bins", "met"),
    [((0.3, 1.5), [], True), ((0.3, 0.5), [], False), ((0.06, 1.5), [], False), ((0.3, 0.45), ["1=4,0.1,28"], False)],
)
def test_no_width_below_the_bins_or_rings_meets_the_criterion(tmp_path, resolution, bins, met):
    path = write_nxspe(tmp_path / "bright.nxspe", *counted(100 * LEVELS))
    result = optimize(load(path, resolution=resolution, bin=bins), resolution=resolution, search="exhaustive")
    assert result.criterion_met == met
    assert any("own bins" in note for note in result.provenance.notes) != met


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MER62984_59.9meV_1to1.nxspe", ("MERLIN", "62984", None)),
        ("ARCS_201234_autoreduced.nxspe", ("ARCS", "201234", None)),
        ("CNCS_98765_-12p5_1p75.nxspe", ("CNCS", "98765", 1.75)),
        ("LET00041234_3.7meV_300K.nxspe", ("LET", "41234", 300)),
        ("iron_map11066.nxspe", ("", "11066", None)),
        ("powder_1500meV_1200K.nxspe", ("", None, 1200)),
    ],
)
def test_what_a_name_says(name, expected):
    assert (instrument_in(name), number_in(name), temperature_in(name)) == expected


def test_the_run_and_its_logs(tmp_path):
    more = {"instrument__run_number": [77], "instrument__fermi__type": "G", "instrument__fermi__rotation_speed": 400}
    (run,) = open_data(write_nxspe(tmp_path / "MAR1234_5K.nxspe", *counted(1.0), **more)).provenance.runs
    assert (run.number, run.instrument) == ("77", "MARI")
    assert dict(run.logs) == {"ei": 40, "fermi_speed": 400, "fermi_type": "G", "sampletemp": 5}


@pytest.mark.parametrize(("sample", "counts"), [("powder_magnons", 2e4), ("magnons", 1e5)])
def test_a_scan_of_unequal_runs_gives_what_its_events_give(tmp_path, sample, counts):
    angles = () if sample.startswith("powder") else Experiment(sample, "banks").angles[16:24]
    experiment = Experiment(sample, "banks", angles=angles, counts=counts, lengths=[1, 0.1, 2, 0.3] * 2)
    runs = experiment.measure(np.random.default_rng(0))
    for index, run in enumerate(runs):
        write_simulated(tmp_path / f"{index}.nxspe", run)
        write_events(tmp_path / f"{index}.nxs", [run])
    reduced, events = (
        optimize(
            load(sorted(tmp_path.glob(files)), **experiment.options, **more),
            resolution=experiment.resolution,
            search="exhaustive",
        )
        for files, more in (("*.nxspe", experiment.lattice_options), ("*.nxs", {}))
    )
    assert (reduced.criterion_met, names(reduced.checks)) == (events.criterion_met, names(events.checks))
    assert np.abs(np.subtract(reduced.multiples, events.multiples)).max() <= 1


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/sqw-nxspe"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def test_other_peoples_files(folder, expected):
    for name, facts in expected["nxspe"].items():
        source = open_data(folder / name)
        (chunk,), (run,), (geometry,) = source.chunks(), source.provenance.runs, source.geometries()
        assert f"version {facts['version']}" in source.kind
        assert (run.instrument, run.log("ei")) == (facts["instrument"], pytest.approx(facts["ei"]))
        assert (run.angle or None, len(geometry.masked)) == (facts["psi_deg"] or None, facts["masked_detectors"])
        assert (len(chunk.signal), np.sum(chunk.signal == 0)) == (facts["n_unmasked_cells"], facts["n_zero_cells"])
        assert [chunk.signal.sum(), chunk.variance.sum()] == pytest.approx([facts["sum_signal"], facts["sum_variance"]])
        q, cell, strongest = chunk.coordinates[:, 0], facts["strongest_cell"], chunk.signal.argmax()
        assert [q.min(), q.max()] == pytest.approx(facts["q_min_max"], abs=1e-5)
        assert chunk.coordinates[strongest] == pytest.approx([cell["q"], cell["energy"]], abs=1e-5)
        assert chunk.detector[strongest] == cell["detector"] + 1


@pytest.mark.parametrize("crystal", ["triclinic", "iron"])
def test_the_hkl_that_horace_finds(folder, expected, crystal):
    case = expected["single_crystal"][crystal]
    mount = case.get("without_goniometer_corrections", case)
    options = {"lattice": case["alatt"] + case["angdeg"], "u": mount["u"], "v": mount["v"]}
    chunks = pixels([folder / name for name in case["files"]], **options)
    table = np.loadtxt(folder / case["expected"], delimiter=",", skiprows=1)
    ours = np.concatenate([chunk.coordinates for chunk in chunks])
    np.testing.assert_allclose(ours, table[:, 3:], atol=case["tolerance_rlu"], rtol=0)


def test_measured_exposures_are_those_of_the_charges(folder, expected):
    for case in expected["exposure"]:
        run, reference = exposures([folder / case["run"], folder / case["reference"]])
        assert run / reference == pytest.approx(case["charge_ratio"], rel=0.005)


@pytest.mark.parametrize(
    ("name", "resolution", "met"), [("MER40877", (0.2, 2.05), True), ("MAP30473", (0.3, 11.4), False)]
)
def test_measured_powders_have_honest_errors(folder, name, resolution, met):
    histogram = load(next(folder.glob(f"{name}*")), resolution=resolution)
    result = optimize(histogram, resolution=resolution, search="exhaustive")
    assert (result.criterion_met, result.noise_ratio) == (met, pytest.approx(1, abs=0.15))
