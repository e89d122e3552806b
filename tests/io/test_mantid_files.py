"""Files that Mantid wrote, against what Mantid made of them."""

import json

import h5py
import numpy as np
import pytest

from binstop import load, optimize
from binstop.histogram.rebinning import rates
from binstop.io.formats import open_normalization
from tests.samples import HYSPEC_BINS, HYSPEC_Q_AXES, HYSPEC_RESOLUTION, hyspec_pairs, message, names, plain_axes
from tests.savemd import write_histogram

BINNED = ["a_binned", "a_binned_permuted", "b_binned", "c_binned", "d_binned", "d_binned_after_reload", "e_binned"]


@pytest.fixture(scope="module")
def written(shared):
    return shared / "data/mantid-written"


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "cases/expected.json").read_text())["cases"]


@pytest.fixture(scope="module")
def hyspec(shared):
    data, norms = hyspec_pairs(shared)
    return load(data, norm=norms)


@pytest.fixture(scope="module")
def lasrcro4(shared):
    ratio, norm = (next((shared / "data/public").glob(pattern)) for pattern in ("normData*", "normOnly*"))
    return load(ratio, norm=norm, bin=["DeltaE=6,2,60"])


@pytest.mark.parametrize("name", [f"f_{name}.nxs" for name in BINNED])
def test_events_are_binned_as_binmd_bins_them(written, name):
    entry = json.loads((written / "manifest.json").read_text())["files"][name]
    call = next(call["args"] for call in entry["calls"] if call.get("algorithm") == "BinMD")
    aligned = [call[key].rsplit(",", 3) for key in sorted(call) if key.startswith("AlignedDim")]
    bins = [f"{axis}={low},{(float(high) - float(low)) / int(n)!r},{high}" for axis, low, high, n in aligned]
    left_out = ["[0,K,0]=-inf,inf"] if "permuted" in name else []
    ours = load(written / entry["input"], bin=bins + left_out, normalization="num-events")
    order = [[axis.name for axis in ours.free_axes].index(axis) for axis, *_ in aligned]
    with h5py.File(written / name) as file:
        for array, dataset in zip(ours.arrays, ("signal", "errors_squared", "num_events"), strict=True):
            np.testing.assert_array_equal(
                array.squeeze().transpose(order), file[f"MDHistoWorkspace/data/{dataset}"][()].T
            )


@pytest.mark.parametrize(
    ("first", "second"), [("i_histo_version1", "f_b_binned"), ("i_histo_masked_version1", "i_histo_masked")]
)
def test_both_histogram_versions_read_alike(written, first, second):
    old, new = (load(written / f"{name}.nxs") for name in (first, second))
    assert old.axes == new.axes
    assert (old.axes[1].start, old.axes[1].step, old.axes[1].size) == (-1, 0.3, 7)
    np.testing.assert_array_equal(old.arrays, new.arrays)
    assert np.isnan(old.signal).sum() == 72 * ("masked" in first)


def test_a_ratio_with_its_normalization_is_the_data(written):
    data, ratio = (
        load(written / f"h_mdnorm_{name}.nxs", norm=written / "h_mdnorm_norm.nxs") for name in ("data", "ratio")
    )
    np.testing.assert_allclose(np.nan_to_num(ratio.arrays), data.arrays, rtol=1e-12)
    np.testing.assert_allclose(rates(data)[0], load(written / "h_mdnorm_ratio.nxs").signal, rtol=1e-12)
    assert optimize(ratio, search="exhaustive").multiples == optimize(data, search="exhaustive").multiples


@pytest.mark.parametrize(
    ("name", "axes", "total"),
    [("SEQ_MDEW.nxs", 4, 14.999208), ("rmc_discord_test.nxs", 3, 1171.4979), ("1Dcut_sym_0p00T_K.nxs", 1, 1.769706)],
)
def test_other_peoples_files(shared, name, axes, total):
    histogram = load(shared / "data/public" / name)
    assert (len(histogram.free_axes), histogram.signal.sum()) == (axes, pytest.approx(total, rel=1e-6))


def test_float64_events_of_2011(shared):
    histogram = load(shared / "data/public/TOPAZ_3680_5_sec_MDEW.nxs", normalization="num-events")
    assert (histogram.exposure.sum(), optimize(histogram).counts) == (24_952, pytest.approx(400, rel=0.01))


@pytest.mark.parametrize(("name", "q_axes"), [("mno_hkl.nxs", ()), ("mno_qsample.nxs", HYSPEC_Q_AXES)])
def test_events_give_the_sums_of_mdnorm(shared, hyspec, name, q_axes):
    ours = load(shared / "data/hyspec-mno" / name, bin=HYSPEC_BINS, q_axes=q_axes)
    assert [axis.name for axis in ours.axes] == [axis.name for axis in hyspec.axes]
    np.testing.assert_allclose(ours.arrays[:2], hyspec.arrays[:2], rtol=1e-12)
    assert ours.provenance.charge == pytest.approx(hyspec.provenance.charge)


def test_events_take_grid_and_projection_from_their_normalization(shared, hyspec):
    ours = load(shared / "data/hyspec-mno/mno_qsample.nxs", norm=hyspec_pairs(shared)[1])
    np.testing.assert_allclose(ours.arrays, hyspec.arrays, rtol=1e-12)


def assert_case(result, case):
    assert list(result.multiples) == case["multiples"]
    for terms in case["terms"]:
        index = np.all(result.record.multiples == terms["multiples"], axis=1)
        assert result.record.noise[index] == pytest.approx([terms["noise"]], rel=1e-6)
        assert result.record.power[index] == pytest.approx([terms["power"]], rel=1e-6)


def test_hyspec_normalized(hyspec, expected):
    case, result = expected["hyspec_normalized"], optimize(hyspec, resolution=HYSPEC_RESOLUTION, search="exhaustive")
    assert_case(result, case)
    assert (result.signal_sum, result.variance_sum) == pytest.approx(
        (case["signal_sum"], case["variance_sum"]), rel=1e-12
    )
    assert (result.checks, result.noise_ratio) == ((), pytest.approx(1, abs=0.02))
    assert optimize(hyspec).multiples == result.multiples


def test_hyspec_unnormalized(shared, expected):
    histogram = load(shared / "data/hyspec-mno/mno_hkl.nxs", bin=HYSPEC_BINS, normalization="none")
    result = optimize(histogram, search="exhaustive")
    assert_case(result, expected["hyspec_unnormalized"])
    assert names(result.checks) == ["no_normalization"]


def test_lasrcro4(lasrcro4, expected):
    case, result = expected["lasrcro4"], optimize(lasrcro4, variance_scale=2, search="exhaustive")
    assert_case(result, case)
    for factor, multiples in case["multiples_at_factor"].items():
        assert list(result.record.candidate(result.record.best(float(factor)))) == multiples
    assert result.checks == ()


def test_lasrcro4_stores_each_event_twice(lasrcro4):
    result = optimize(lasrcro4, search="exhaustive")
    assert result.noise_ratio == pytest.approx(2.2, abs=0.15)
    assert "variance scale of 2." in message(result.checks, "noise_mismatch")


@pytest.mark.parametrize("fill", [0.0, 2.0])
@pytest.mark.parametrize("all_written", [True, False])
def test_empty_chunks_are_passed_over_and_no_others(tmp_path, fill, all_written):
    signal = np.zeros((130, 170))
    signal[:50, 50:150], signal[129, 169], signal[60, 3] = 1.0, 5.0, np.nan
    path = write_histogram(tmp_path / "sparse.nxs", plain_axes(signal.shape), signal, signal)
    with h5py.File(path, "a") as file:
        del file[name := "MDHistoWorkspace/data/errors_squared"]
        dataset = file.create_dataset(name, (170, 130), "f8", chunks=(50, 50), compression="gzip", fillvalue=fill)
        first = 0 if all_written else 50
        dataset[:, first:] = signal.T[:, first:]
        expected = dataset[()].T
    np.testing.assert_array_equal(open_normalization(path).read().variance, expected)
