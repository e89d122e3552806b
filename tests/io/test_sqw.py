import json
import pickle
import tracemalloc

import numpy as np
import pytest

from binstop import InputError, load, optimize
from binstop.grid.projection import lattice_parameters
from binstop.grid.region import Region
from binstop.io.formats import open_data
from binstop.runs.geometry import rotation, wavenumber
from tests.commands import as_json
from tests.reduced import Sqw

VERSIONS = [2, 3, 3.1, 3.2, 3.21, 3.3, 4]
HKL = ["1,0,0", "0,1,0", "0,0,1"]


def read(path, **options):
    source = open_data(path, Region(**options)).along(options.get("q_axes", ()))
    (chunk,) = pickle.loads(pickle.dumps(source)).chunks()
    return source, chunk


@pytest.mark.parametrize("version", VERSIONS)
def test_realigned_pixels_get_their_true_hkl(tmp_path, version):
    turns = rotation([1, 2, 3], 4), rotation([1, 2, 3], 4 if version == 4 else -7)
    cut = Sqw(realignments=turns, identifiers=(77, 5) if version >= 3.3 else (1, 2))
    rows, hkl = cut.pixels(500)
    source, chunk = read(cut.write(tmp_path / "any", version, rows), q_axes=HKL)
    np.testing.assert_allclose(chunk.coordinates, np.column_stack([hkl, rows[:, 3]]), atol=1e-6)
    np.testing.assert_array_equal([np.take(cut.identifiers, chunk.run), chunk.detector], rows[:, 4:6].T)
    runs = [(run.number, run.angle, run.instrument, run.log("ei")) for run in source.provenance.runs]
    assert runs == [("1001", 10, "MERLIN", 40), ("1002", 20, "MERLIN", 40)]
    np.testing.assert_allclose(source.geometries()[1].rotations[0], rotation([0, 1, 0], 20), atol=1e-6)


@pytest.mark.parametrize("version", [2, 4])
def test_the_cut_keeps_its_own_axes_unless_others_are_given(tmp_path, version):
    cut = Sqw(offset=(0, 0, 2, 0))
    rows, _ = cut.pixels(5000)
    path = cut.write(tmp_path / "cut.sqw", version, rows)
    own = load(path, resolution=[0.07, 1.9])
    assert [axis.name for axis in own.axes] == ["[H,H,0]", "[-H,H,0]", "[0,0,L]", "DeltaE"]
    assert own.shape[1:] == (1, 1, 48)
    limits = [(axis.start, axis.stop) for axis in own.axes]
    np.testing.assert_allclose(limits, [(0, 1), (-0.5, 0.5), (1.9, 2.1), (4, 28)], atol=0.021)
    assert [array.sum() for array in own.arrays] == [*rows[:, 7:].sum(axis=0), 5000]
    assert any("offset (0, 0, 2, 0)" in note for note in own.provenance.notes)
    assert [axis.name for axis in load(path, q_axes=HKL).free_axes] == ["[H,0,0]", "[0,K,0]", "[0,0,L]", "DeltaE"]
    assert len(load(path, bin=["1=0.1"]).free_axes) == 3


def test_limits_that_miss_the_pixels_lose_none(tmp_path):
    rows, _ = Sqw().pixels(900)
    histogram = load(Sqw(offset=(0, 0, 2, 0)).write(tmp_path / "cut.sqw", 3.3, rows))
    assert (len(histogram.free_axes), histogram.exposure.sum()) == (2, 900)


def test_cuts_with_different_limits_add_up(tmp_path):
    cuts = [Sqw(), Sqw(limits=((0.5, 2), (-0.5, 0.5), (0.1, 0.3), (4, 28)))]
    histogram = load([cut.write(tmp_path / f"{i}.sqw", 2, cut.pixels(900)[0]) for i, cut in enumerate(cuts)])
    assert (len(histogram.free_axes), histogram.exposure.sum()) == (2, 1800)


@pytest.mark.parametrize(
    ("fields", "directions"),
    [
        ({"type": "ppr"}, [(2, 0, 0), (0, 3, 0), (0, 0, 1)]),
        ({"type": "rra"}, [(1, 0, 0), (0, 1, 0), (0, 0, 0.5)]),
        ({"type": "prp", "nonorthogonal": True, "w": [0, 1, -4]}, [(2, 0, 0), (1 / 3, 1, 0), (0, -1, 4)]),
        ({"serial_name": "sphere_proj"}, np.eye(3)),
    ],
)
def test_the_projections_of_version_4(tmp_path, fields, directions):
    cut = Sqw(projection={"u": [2, 0, 0], "v": [1, 3, 0], "w": [], "nonorthogonal": False} | fields)
    source, _ = read(cut.write(tmp_path / "cut.sqw", 4, cut.pixels(9)[0]))
    np.testing.assert_allclose(source.provenance.q_axes, directions, atol=1e-9)


@pytest.mark.parametrize("version", [2, 4])
def test_an_image_has_its_pixel_numbers_as_exposure(tmp_path, version):
    random = np.random.default_rng(0)
    pixels = random.integers(0, 40, (40, 1, 1, 30))
    counts, divisor = random.poisson(3 * pixels), np.maximum(pixels, 1)
    path = Sqw(bins=pixels.shape, image=(counts / divisor, counts / divisor**2, pixels)).write(tmp_path / "d", version)
    histogram = load(path)
    np.testing.assert_allclose(histogram.arrays, [counts, counts, pixels], rtol=1e-6)
    assert (histogram.axes[3].name, histogram.axes[3].start, histogram.axes[3].step) == ("DeltaE", 4, 0.8)
    assert not optimize(histogram, resolution=[0.09, 2], search="exhaustive").criterion_met
    assert np.array_equal(np.isnan(load(path, normalization="none").signal), pixels == 0)


@pytest.mark.parametrize("version", [1, 2.666, 3.4, 5])
def test_an_unknown_version_is_refused_by_name(tmp_path, version):
    with pytest.raises(InputError, match=rf"odd\.sqw is a Horace file of version {version},"):
        load(Sqw().write(tmp_path / "odd.sqw", version))


@pytest.mark.parametrize("version", [2, 3.3, 4])
@pytest.mark.parametrize("keep", [7, 20, 300, -1000, -3])
def test_a_file_cut_short_is_refused_by_name(tmp_path, version, keep):
    path = Sqw().write(tmp_path / "short.sqw", version, Sqw().pixels(99)[0])
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"short\.sqw is .*(cut short|empty), or still being written"):
        load(path)


def test_memory_does_not_grow_with_the_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr("binstop.io.sqw.pixels._CHUNK_ROWS", 5000)
    rows, peaks = Sqw().pixels(10_000)[0], []
    for repeats in (2, 20):
        path = Sqw().write(tmp_path / "big.sqw", 4, rows, repeats)
        tracemalloc.start()
        assert sum(len(chunk.signal) for chunk in open_data(path).chunks()) == 10_000 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


MEASURED = ["faccess_sqw_v4_sample", "sqw_1d_2", "sqw_2d_2", "w1_noinst_ref"]
SYNTHETIC = ["test_sqw_file_read_write_v3", "test_sqw_file_read_write_v3_3"]


@pytest.mark.parametrize("name", MEASURED + SYNTHETIC)
def test_files_that_horace_wrote(shared, name):
    path = shared / f"data/sqw-nxspe/{name}.sqw"
    expected = json.loads(path.with_name("expected.json").read_text())["sqw"][path.name]
    source, chunk = read(path, q_axes=HKL)
    runs = source.provenance.runs
    assert lattice_parameters(source.provenance.ub) == pytest.approx(expected["alatt"] + expected["angdeg"], abs=1e-5)
    assert (len(runs), len(set(chunk.run.tolist()))) == (expected["n_runs"], expected["n_runs_with_pixels"])
    assert [min(run.log("ei") for run in runs), max(run.log("ei") for run in runs)] == pytest.approx(
        expected["ei_range"]
    )
    for pixel in expected["pixels"]:
        assert chunk.coordinates[pixel["row"]] == pytest.approx(pixel["hkle"], abs=2e-6)
        assert runs[chunk.run[pixel["row"]]].angle == pytest.approx(pixel["psi_deg"])

    source, chunk = read(path)
    np.testing.assert_allclose(source.provenance.q_axes, expected["image_axes_hkl"], atol=1e-6)
    extremes = [expected["image_coordinates_min"], expected["image_coordinates_max"]]
    np.testing.assert_allclose([chunk.coordinates.min(axis=0), chunk.coordinates.max(axis=0)], extremes, atol=1e-5)

    histogram, sums = load(path), [expected[key] for key in ("sum_signal", "sum_variance", "n_pixels")]
    assert [array.sum() for array in histogram.arrays] == pytest.approx(sums)
    for axis, limits, bins in zip(histogram.axes, expected["image_ranges"], expected["image_bins"], strict=True):
        assert (axis.size == 1) == (bins == 1)
        assert bins > 1 or [axis.start, axis.stop] == pytest.approx(limits, abs=1e-3)
    assert f"version {expected['version']:g}," in as_json("info", path)["kind"]


@pytest.mark.parametrize("name", MEASURED[:3] + SYNTHETIC)
def test_each_pixel_lies_where_its_run_and_detector_look(shared, name):
    """Old Horace's E = 2.07 k² accounts for the tolerance."""
    source = open_data(shared / f"data/sqw-nxspe/{name}.sqw")
    (chunk,), geometries = source.unprojected(), source.geometries()
    detectors, energy = geometries[0].detectors, geometries[0].incident_energy
    directions = detectors.directions[np.searchsorted(detectors.numbers, chunk.detector)]
    q_lab = [0, 0, wavenumber(energy)] - wavenumber(energy - chunk.coordinates[:, 3:]) * directions
    rotations = np.array([geometry.rotations[0] for geometry in geometries])[chunk.run]
    turned = np.einsum("nij,nj->ni", rotations, chunk.coordinates[:, :3])
    np.testing.assert_allclose(turned, q_lab, atol=1e-5 if name in SYNTHETIC else 3e-3)


def test_an_image_that_horace_wrote(shared):
    histogram = load(shared / "data/public/w2d_qe_d2d.sqw")
    assert [(axis.name, axis.size) for axis in histogram.free_axes] == [("[H,H,0]", 81), ("DeltaE", 72)]
    assert histogram.is_normalized
