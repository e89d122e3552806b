import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop import Axis, Histogram, InputError, optimize
from binstop.histogram.sparse import Packed
from binstop.runs.provenance import Provenance, Run
from tests.samples import plain_axes


def filled(axes, *events):
    histogram = Histogram.empty(axes)
    histogram.add_events(*events)
    return histogram


@given(st.integers(1, 4), st.integers(0, 2**32 - 1), st.lists(st.integers(0, 500), max_size=5))
def test_chunks_change_nothing(dimensions, seed, cuts):
    random, axes = np.random.default_rng(seed), plain_axes([5] * dimensions)
    events = random.uniform(-1, 6, (500, dimensions)), random.random(500), random.random(500)
    whole, parts = filled(axes, *events), Histogram.empty(axes)
    for chunk in zip(*(np.split(each, sorted(cuts)) for each in events), strict=True):
        parts.add_events(*chunk)
    np.testing.assert_array_equal(parts.arrays, whole.arrays)
    expected, _ = np.histogramdd(events[0], [axis.edges() for axis in axes], weights=events[1])
    np.testing.assert_allclose(whole.signal, expected)


@pytest.mark.parametrize("fast", ["0", "1"])
@pytest.mark.parametrize(("bins", "keeps_top"), [(7, True), (13, True), (8, False), (10, False)])
def test_the_upper_limit_follows_binmd(bins, keeps_top, fast, monkeypatch):
    monkeypatch.setenv("BINSTOP_FAST", fast)
    histogram = filled([Axis("x", 0, 1 / bins, bins)], np.tile([0, 1, -1e-9, np.nan, np.inf, 1e300], 20_000))
    assert histogram.signal[[0, -1]].tolist() == [20_000, 20_000 * keeps_top]
    assert histogram.signal.sum() == 20_000 * (1 + keeps_top)


def test_numba_and_numpy_put_events_on_edges_in_the_same_cells(monkeypatch):
    axes = [Axis("a", -0.7, 0.013, 90), Axis("b", 3.1, 0.3, 7)]
    random, signals = np.random.default_rng(0), []
    events = np.stack([random.choice(axis.edges(), 150_000) for axis in axes], axis=1).astype("f4")
    for fast in "01":
        monkeypatch.setenv("BINSTOP_FAST", fast)
        signals.append(filled(axes, events).signal)
    np.testing.assert_array_equal(*signals)


def test_cells_too_narrow_for_float32_are_still_told_apart():
    assert filled([Axis("time", 1.7e9, 1, 4)], 1.7e9 + np.array([0.5, 1.5, 1.6, 3.5])).signal.tolist() == [1, 2, 0, 1]


def test_the_callers_arrays_are_not_changed():
    signal = np.ones(3)
    Histogram(plain_axes([3]), signal).add_events([0.5])
    assert signal.tolist() == [1, 1, 1]


def test_masked_arrays_mask_cells():
    assert optimize(Histogram(plain_axes([3]), np.ma.array([1, 900, 2], mask=[0, 1, 0]))).signal_sum == 3


def test_a_grid_with_automatic_limits_grows_when_added_to():
    small = Histogram([Axis("x", 2, 1, 2, reach=(2.0, 4.0))], [1, 2])
    small += Histogram([Axis("x", 0, 1, 5, reach=(0.0, 5.0))], [1, 1, 1, 1, 1])
    assert small.signal.tolist() == [1, 1, 2, 3, 1]


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        (Histogram([Axis("x0", 0.5, 1, 3)], np.ones(3)), "another grid"),
        (Histogram([Axis("y", 0, 1, 3)], np.ones(3)), "its axes are y"),
        (Histogram(plain_axes([3]), np.ones(3), exposure=np.ones(3)), "normalisation"),
    ],
)
def test_unlike_data_are_not_added(other, complaint):
    total = Histogram(plain_axes([3]), np.ones(3))
    with pytest.raises(InputError, match=complaint):
        total += other
    assert total.signal.sum() == 3


def test_a_grid_too_large_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match=r"500 × 500 × 500 × 500 = 6.25e\+10 cells needs 4,000 GB.*integrate"):
        Histogram.empty(plain_axes([500] * 4))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Axis("x", 0, 0, 3),
        lambda: Axis("x", np.nan, 1, 3),
        lambda: Axis("x", 0, 1, 2.5),
        lambda: Histogram(plain_axes([3]), np.ones(4)),
        lambda: filled(plain_axes([3, 3]), np.ones((5, 3))),
        lambda: filled(plain_axes([3]), np.ones(5), np.ones(4)),
    ],
)
def test_bad_shapes_and_axes_are_refused(make):
    with pytest.raises(InputError):
        make()


def test_sparse_arrays_are_packed_sparse_and_come_back_whole():
    signal = np.zeros((50, 50))
    signal[3, 4], signal[9, 9] = 2, np.nan
    histogram = Histogram(plain_axes((50, 50)), signal, exposure=np.ones((50, 50)))
    packed = Packed.of(histogram)
    assert [len(values) for _, values in packed.arrays] == [2, 2, 2500]
    np.testing.assert_array_equal(packed.unpack().arrays, histogram.arrays)


def test_logs_add_up_only_if_every_run_has_them():
    twice = Run("1", 2.0, 10.0, start="noon")
    provenance = Provenance(runs=(twice, twice, Run("2", 3.0, None)))
    assert (provenance.charge, provenance.seconds) == (5.0, None)


def test_the_chunks_of_live_data_add_up():
    assert Provenance(runs=tuple(Run("1", charge, start="noon") for charge in (2.0, 2.5, 1.5))).charge == 6.0
