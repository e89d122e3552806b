from dataclasses import replace

import h5py
import numpy as np
import pytest

from binstop import Axis, Histogram, InputError, load, optimize
from binstop.grid.axis import Dimension
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, names, ridge, ridge_events
from tests.savemd import write_events, write_histogram, write_pair

BINS = ["H=0,0.02,1.2", "DeltaE=4,0.4,28"]
WEDGE = np.linspace(0.3, 2, 60) * (np.arange(60) < 50)[:, np.newaxis]


def neutrons(path, counts=1e4, seed=0, **options):
    events = ridge_events(counts, seed)
    return write_events(path, RIDGE_AXES, [(events, np.ones(len(events)), np.ones(len(events)))], **options)


@pytest.mark.parametrize(("dimensions", "extra"), [(4, 0), (4, 2), (3, 3), (4, 3), (1, 3)])
def test_every_column_layout(tmp_path, dimensions, extra):
    events = np.random.default_rng(0).random((300, dimensions)), np.full(300, 2.0), np.full(300, 3.0)
    path = write_events(
        tmp_path / "a", [Dimension(name) for name in "abcd"[:dimensions]], [events], extra_columns=extra
    )
    histogram = load(path, bin=[f"{index}=0,0.5,1" for index in range(dimensions)])
    np.testing.assert_array_equal(histogram.variance, 3 * np.histogramdd(events[0], [[0, 0.5, 1]] * dimensions)[0])
    assert histogram.signal.sum() == 600


def test_a_skew_lattice_is_projected(tmp_path):
    ub = np.array([[0.2, 0.1, 0.0], [0.0, 0.17, 0.03], [0.05, 0.0, 0.1]])
    q = 2 * np.pi * ub @ (0.25 * np.array([1, 1, 0]) + 1.5 * np.array([0, 0, 1]) - 0.75 * np.array([-1, 1, 0]))
    dimensions = [Dimension(f"Q_sample_{x}", frame="QSample") for x in "xyz"]
    path = write_events(tmp_path / "q.nxs", dimensions, [([q], [1], [1])], ub=ub)
    histogram = load(path, q_axes=["1,1,0", "0,0,1", "-1,1,0"], bin=[f"{i}=-2.05,0.2,2" for i in (0, 2)] + ["1=0,1,3"])
    assert np.argwhere(histogram.signal).tolist() == [[11, 1, 6]]


@pytest.mark.parametrize("ub", [None, np.zeros((3, 3))])
def test_without_a_lattice_the_events_stay_in_q_sample(tmp_path, ub):
    dimensions = [Dimension(f"Q_sample_{x}", frame="QSample") for x in "xyz"]
    path = write_events(tmp_path / "q.nxs", dimensions, [(np.eye(3), np.ones(3), np.ones(3))], ub=ub)
    assert load(path).axes[0].name == "Q_sample_x"
    with pytest.raises(InputError, match="SetUB"):
        load(path, q_axes=["1,1,0", "0,0,1", "-1,1,0"])


@pytest.mark.parametrize("flagged", [False, True])
def test_pixels_and_neutrons_give_the_same_widths(tmp_path, flagged):
    measured = ridge(3e5 if flagged else 4e3, coverage=WEDGE > 0)
    centres = (np.argwhere(WEDGE > 0) + 0.5) * [0.02, 0.4] + [0, 4]
    counts = measured.signal[WEDGE > 0]
    pixels = load(write_events(tmp_path / "p.nxs", RIDGE_AXES, [(centres, counts, counts)], pixels=flagged), bin=BINS)
    ours, theirs = (optimize(each, resolution=RIDGE_RESOLUTION) for each in (pixels, measured))
    assert (ours.multiples, ours.counts, ours.checks) == (theirs.multiples, theirs.counts, ())
    assert "detector pixels" in ours.provenance.notes[0]


def test_unmeasured_cells_stored_as_zero_are_no_pixels(tmp_path):
    measured = ridge(1e5, coverage=WEDGE)
    result = optimize(load(write_histogram(tmp_path / "h.nxs", RIDGE_AXES, *measured.arrays[:2])))
    assert "no_normalization" in names(result.checks)


def test_event_files_add_up(tmp_path):
    files = [neutrons(tmp_path / f"{seed}.nxs", seed=seed, runs=[(str(seed + 1), 2.0, 60.0)]) for seed in range(2)]
    total = load(files, bin=BINS)
    np.testing.assert_array_equal(total.signal, ridge(1e4, 0).signal + ridge(1e4, 1).signal)
    assert (total.provenance.charge, total.provenance.seconds) == (4, 120)


def test_normalizations_add_up_in_any_order(tmp_path):
    parts = [ridge(1e4, 0, WEDGE), ridge(1e4, 1, WEDGE[::-1])]
    data, norms = zip(*(write_pair(tmp_path, str(i), part) for i, part in enumerate(parts)), strict=True)
    np.testing.assert_allclose(load(data, norm=norms[::-1]).arrays, np.add(parts[0].arrays, parts[1].arrays))


@pytest.mark.parametrize("coverage", [WEDGE, WEDGE + 0.2])
def test_ratios_are_known_with_or_without_unmeasured_cells(tmp_path, coverage):
    parts, ratios, norms = [ridge(1e4, seed, coverage[:: (-1) ** seed]) for seed in range(2)], [], []
    for index, part in enumerate(parts):
        with np.errstate(invalid="ignore"):
            ratio = Histogram(part.axes, part.signal / part.exposure, part.variance / part.exposure**2, part.exposure)
        for paths, path in zip((ratios, norms), write_pair(tmp_path, str(index), ratio), strict=True):
            paths.append(path)
    np.testing.assert_allclose(load(ratios, norm=norms).arrays, np.add(parts[0].arrays, parts[1].arrays))
    with pytest.raises(InputError, match="Ratios cannot be added"):
        load(ratios, norm=norms[0])


def test_counts_without_exposure_are_dropped_and_reported(tmp_path):
    measured = ridge(1e4, coverage=WEDGE)
    total = measured.signal.sum()
    measured.signal[55, :2] = total / 9, np.inf
    data, norm = write_pair(tmp_path, "run", measured)
    for bins in ([], ["H=0.04"]):
        result = optimize(load(data, norm=norm, bin=bins))
        assert result.signal_sum == total
        assert result.provenance.notes[0].startswith("2 cell(s)")
        assert "10.00% of the signal" in result.provenance.notes[0]


def test_a_normalization_must_fit_its_data(tmp_path):
    data, norm = write_pair(tmp_path, "run", ridge(1e4))
    shifted = Histogram([replace(RIDGE_AXES[0], start=0.01), RIDGE_AXES[1]], *ridge(1e4).arrays)
    events = neutrons(tmp_path / "events.nxs")
    for files, other, complaint in [
        (data, write_pair(tmp_path, "shifted", shifted)[1], "it has H from 0.01 to 1.21 .* not H from 0 to 1.2"),
        (norm, data, "wrong way round"),
        (norm, events, "holds events"),
        (data, data, "seems to be data"),
    ]:
        with pytest.raises(InputError, match=complaint):
            load(files, norm=other)


def test_files_that_cannot_be_added_are_refused(tmp_path):
    events, (data, _) = neutrons(tmp_path / "events.nxs"), write_pair(tmp_path, "run", ridge(1e3))
    other = write_events(tmp_path / "other.nxs", [Dimension("K")], [([[1]], [1], [1])])
    for files, complaint in [
        ([events, events], "twice"),
        ([events, data], "one kind"),
        ([events, other], "same axes"),
        ([events, neutrons(tmp_path / "flipped.nxs", convention="Crystallography")], "ChangeQConvention"),
    ]:
        with pytest.raises(InputError, match=complaint):
            load(files)


def test_an_axis_name_may_hold_a_colon(tmp_path):
    axes = (Axis("B:C", 0, 1, 3), Axis("<b>", 0, 1, 4))
    assert load(write_histogram(tmp_path / "h.csv", axes, np.ones((3, 4)), np.ones((3, 4)))).axes == axes


@pytest.mark.parametrize("keep", [0, 5, 600, 0.5, -10])
def test_a_truncated_file_is_refused_by_name(tmp_path, keep):
    path = neutrons(tmp_path / "cut.nxs")
    whole = path.read_bytes()
    path.write_bytes(whole[: int(keep * len(whole)) if keep == 0.5 else keep])
    with pytest.raises(InputError, match=r"cut\.nxs .*still being written"):
        load(path)


def test_a_file_without_events_says_so(tmp_path):
    with pytest.raises(InputError, match="hold no events"):
        load(write_events(tmp_path / "none.nxs", RIDGE_AXES, []))


@pytest.mark.parametrize(
    ("group", "advice"),
    [
        ("mantid_workspace_1/workspace", "LoadNexusProcessed"),
        ("entry/bank1_events", "LoadEventNexus"),
        ("a/b", "SaveMD"),
    ],
)
def test_neighbouring_formats_are_named(tmp_path, group, advice):
    with h5py.File(tmp_path / "other.nxs", "w") as file:
        file.create_group(group).attrs["NX_class"] = "NXevent_data" if "events" in group else "NXdata"
    with pytest.raises(InputError, match=advice):
        load(tmp_path / "other.nxs")


def test_a_histogram_without_errors_is_not_called_damaged(tmp_path):
    data, _ = write_pair(tmp_path, "run", ridge(1e3))
    with h5py.File(data, "a") as file:
        del file["MDHistoWorkspace/data/errors_squared"]
    with pytest.raises(InputError, match="a histogram without errors"):
        load(data)
