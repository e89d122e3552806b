import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop import Axis, Histogram, optimize
from binstop.core import accelerator
from binstop.cost.cells import Cells
from binstop.cost.summed_area import Span, SummedAreaTables
from binstop.cost.terms import ExposureCost, PaperCost
from tests.samples import plain_axes, small_scan

shapes = st.lists(st.integers(2, 7), min_size=1, max_size=4).map(tuple)
seeds = st.integers(0, 2**32 - 1)


def weighted(shape, seed):
    random = np.random.default_rng(seed)
    exposure = random.uniform(0.2, 3, shape) * (random.random(shape) < 0.7)
    exposure.flat[0] = 1
    weight, events = random.uniform(0.5, 2, shape), random.poisson(4 * exposure) + (exposure > 0)
    return Histogram(plain_axes(shape), weight * events, weight**2 * events, exposure)


def tables_of(histogram):
    return SummedAreaTables(Cells(histogram))


def rebinned_terms(histogram, multiples, origins):
    """By labelling every cell with its bin, with no table."""
    terms = []
    for origin in (0, 0.25, 0.5)[:origins]:
        bins = [(i - int(origin * m)) // m + 1 for i, m in zip(np.indices(histogram.shape), multiples, strict=True)]
        labels = np.ravel_multi_index(bins, [size + 2 for size in histogram.shape]).ravel()
        signal, variance, exposure = (np.bincount(labels, array.ravel()) for array in histogram.arrays)
        seen = exposure > 0
        terms.append([np.sum(variance[seen] / exposure[seen]), np.sum(signal[seen] ** 2 / exposure[seen])])
    return np.mean(terms, axis=0)


def test_edges_keep_partial_bins_at_both_ends():
    assert Span.whole(11).edges(4, 0.5).tolist() == [0, 2, 6, 10, 11]
    assert Span.whole(8).edges(4).tolist() == [0, 4, 8]
    assert Span.whole(7).edges(3, 0.25).tolist() == [0, 3, 6, 7]


@given(shapes, seeds, st.sampled_from([1, 3]))
def test_tables_give_the_terms_of_direct_rebinning(shape, seed, origins):
    histogram = weighted(shape, seed)
    cost = ExposureCost(tables_of(histogram), origins)
    everything = cost([range(1, size + 1) for size in shape])
    for multiples in np.random.default_rng(seed).integers(1, np.array(shape) + 1, (6, len(shape))).tolist():
        expected = rebinned_terms(histogram, multiples, origins)
        assert everything[(slice(None), *np.subtract(multiples, 1))] == pytest.approx(expected, rel=1e-10)
        assert cost([[m] for m in multiples]).ravel() == pytest.approx(expected, rel=1e-10)


@given(shapes, seeds, st.sampled_from([1e-12, 0.1, 10, 1e12]), st.sampled_from([1e-9, 3, 1e11]))
def test_scaling_weights_or_exposure_changes_nothing(shape, seed, weight, exposure):
    plain = weighted(shape, seed)
    scaled = Histogram(plain.axes, weight * plain.signal, weight**2 * plain.variance, exposure * plain.exposure)
    ours, theirs = (optimize(each, search="exhaustive") for each in (plain, scaled))
    assert theirs.multiples == ours.multiples
    assert theirs.counts == pytest.approx(ours.counts)
    np.testing.assert_allclose(theirs.record.power * exposure / weight**2, ours.record.power, rtol=1e-9)


@given(shapes, seeds, st.data())
def test_permuting_axes_permutes_the_costs(shape, seed, data):
    plain, order = weighted(shape, seed), data.draw(st.permutations(range(len(shape))))
    permuted = Histogram([plain.axes[i] for i in order], *(array.transpose(order) for array in plain.arrays))
    ours, theirs = (optimize(each, search="exhaustive").record.power.reshape(each.shape) for each in (plain, permuted))
    np.testing.assert_allclose(theirs, ours.transpose(order), rtol=1e-10)


@pytest.mark.parametrize("shape", [(70_000,), (300, 170), (9000, 3), (40, 9, 50), (11, 23, 8, 21), (9, 30, 25, 2)])
def test_numba_and_numpy_agree_on_any_number_of_threads(shape, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr("binstop.cost.terms._COMPILED_FROM_BINS", 0)
    monkeypatch.setattr("binstop.cost.lanes._TASK_BINS", 1 << 16)
    monkeypatch.setattr("binstop.cost.lanes._PLANE_POINTS", 1 << 11)
    histogram, multiples = weighted(shape, 1), [range(1, 9)] * len(shape)
    tables, terms = tables_of(histogram), {}
    for fast, threads in itertools.product("01", (1, 2)):
        monkeypatch.setenv("BINSTOP_FAST", fast)
        assert (accelerator.kernels("cost") is not None) == (fast == "1")
        cost = ExposureCost(tables, threads=threads)
        terms[fast, threads] = cost(multiples)
        assert cost([[5]] * len(shape)).ravel() == pytest.approx(
            rebinned_terms(histogram, [5] * len(shape), 3), rel=1e-9
        )
    np.testing.assert_allclose(terms["1", 1], terms["0", 1], rtol=1e-9)
    assert np.argmin(2 * terms["1", 1][0] - terms["1", 1][1]) == np.argmin(2 * terms["0", 1][0] - terms["0", 1][1])
    for fast in "01":
        np.testing.assert_array_equal(terms[fast, 1], terms[fast, 2])


@pytest.mark.parametrize(
    ("size", "multiples", "loads"),
    [(10, range(1, 11), False), (20, range(1, 11), True), (20, [3], False), (32, [3], True)],
)
def test_numba_is_loaded_only_for_enough_work_on_the_whole_grid(size, multiples, loads):
    tile = tables_of(weighted((min(size, 12),) * 4, 0)).within([Span(0, 2, 0, size)] * 4)
    with mock.patch.object(accelerator, "kernels", return_value=None) as kernels:
        ExposureCost(tile)([multiples] * 4)
    assert kernels.called == loads


def test_empty_bins_are_exactly_empty_across_eleven_decades():
    random = np.random.default_rng(0)
    exposure = 10 ** random.uniform(0, 11, (20, 20, 20))
    exposure[7:, 9:, 11:] = 0
    tables = tables_of(Histogram(plain_axes(exposure.shape), exposure * 0.37, exposure * 0.11, exposure))
    assert not tables.sums(tables.blocks([1, 1, 1]))[:, 7:, 9:, 11:].any()


def test_a_sliver_of_exposure_does_not_decide():
    histogram = small_scan().measure(3e4, np.random.default_rng(0))
    before = optimize(histogram, search="exhaustive")
    cell = tuple(np.argwhere(histogram.exposure == 0)[0])
    histogram.signal[cell], histogram.variance[cell], histogram.exposure[cell] = 3, 3, 1e-9
    after = optimize(histogram, search="exhaustive")
    assert after.multiples == before.multiples
    assert after.signal_sum == pytest.approx(before.signal_sum + 3)


def test_of_equal_costs_the_coarser_bin_wins():
    assert optimize(Histogram(plain_axes((12, 7)), np.zeros((12, 7)))).multiples == (10, 7)


def test_both_costs_rank_alike_where_the_paper_applies():
    tables = tables_of(
        Histogram(plain_axes((12, 12)), np.random.default_rng(0).poisson(np.arange(144.0).reshape(12, 12)))
    )
    ours, paper = (kind(tables, 1)([[1, 2, 3, 4, 6]] * 2) for kind in (ExposureCost, PaperCost))
    assert (
        np.argsort(2 * ours[0] - ours[1], axis=None).tolist() == np.argsort(2 * paper[0] - paper[1], axis=None).tolist()
    )


def test_paper_cost_matches_the_fortran_program(shared):
    case = np.load(shared / "cases/paper_cost_4d.npz")
    histogram = Histogram(plain_axes(case["counts"].shape), case["counts"])
    result = optimize(histogram, cost="paper", origins=1, max_multiple=6, search="exhaustive")
    np.testing.assert_allclose(result.record.cost.reshape(case["cost"].shape), case["cost"], rtol=1e-9)


def test_old_faithful_has_13_bins(shared):
    durations = np.loadtxt(shared / "data/public/old_faithful_107.txt")

    def cost(bins):
        counts, edges = np.histogram(durations, bins)
        histogram = Histogram([Axis("minutes", edges[0], edges[1] - edges[0], bins)], counts)
        return optimize(histogram, cost="paper", origins=1, max_multiple=1).record.cost[0]

    assert min(range(2, 51), key=cost) == 13


def test_numba_builds_the_same_tables(monkeypatch):
    random, shape = np.random.default_rng(0), (5, 4, 6, 7)
    cells = Cells(Histogram(plain_axes(shape), random.normal(size=shape), *random.lognormal(0, 3, (2, *shape))))
    plain = SummedAreaTables(cells).values
    monkeypatch.setattr("binstop.cost.summed_area._COMPILED_FROM_CELLS", 0)
    np.testing.assert_array_equal(SummedAreaTables(cells).values, plain)
