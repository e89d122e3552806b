import itertools
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop.cost import terms
from binstop.cost.summed_area import Span, SummedAreaTables
from binstop.cost.terms import ExposureCost

shapes = st.lists(st.integers(1, 9), min_size=1, max_size=4).map(tuple)
seeds = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module", params=["numpy", "numba"], autouse=True)
def path(request):
    if request.param == "numba":
        pytest.importorskip("numba")
    with mock.patch.object(terms, "_COMPILED_FROM_BINS", 0 if request.param == "numba" else np.inf):
        yield


def patchy(shape, random):
    """Signal, variance and exposure, with single cells and a whole corner unmeasured."""
    exposure = random.uniform(0.2, 3, shape) * (random.random(shape) < 0.7)
    exposure[tuple(slice(random.integers(size), None) for size in shape)] = 0
    weight, events = random.uniform(0.5, 2, shape), random.poisson(4 * exposure)
    return np.array([weight * events, weight**2 * events, exposure])


def tables_of(values, spans=None):
    return SummedAreaTables(SimpleNamespace(shape=values.shape[1:], read=lambda rows: values[:, rows].copy()), spans)


def some_multiples(shape, random):
    return [sorted(set(random.integers(1, size + 2, random.integers(1, 5)).tolist())) for size in shape]


def test_a_span_has_the_bins_that_begin_in_it():
    assert Span(0, 5, -3, 20).edges(4).tolist() == [1, 5]
    assert Span(0, 6, -3, 7).edges(4).tolist() == [1, 5, 7]
    assert Span(0, 3, 0, 20).edges(4, 0.5).tolist() == [0, 2, 6]
    assert Span(3, 10, 3, 10).edges(4, 0.25).tolist() == [3, 4, 8, 10]
    assert len(Span(0, 2, -5, 20).edges(4)) == 1


@given(shapes, seeds, st.sampled_from([1, 3]))
def test_the_terms_of_any_tiling_add_up_to_those_of_the_grid(shape, seed, origins):
    random = np.random.default_rng(seed)
    values, multiples = patchy(shape, random), some_multiples(shape, random)
    borders = [np.unique([0, size, *random.integers(0, size, 6 // len(shape) + 1)]).tolist() for size in shape]
    total = 0
    for tile in itertools.product(*map(itertools.pairwise, borders)):
        held = [slice(a, b + max(each) - 1) for (a, b), each in zip(tile, multiples, strict=True)]
        spans = [Span(0, b - a, -a, size - a) for (a, b), size in zip(tile, shape, strict=True)]
        total += ExposureCost(tables_of(values[(slice(None), *held)], spans), origins)(multiples)
    np.testing.assert_allclose(total, ExposureCost(tables_of(values), origins)(multiples), rtol=1e-9)


@given(shapes, seeds)
def test_a_box_within_tables_is_judged_as_if_it_were_cut_out(shape, seed):
    random = np.random.default_rng(seed)
    values, multiples = patchy(shape, random), some_multiples(shape, random)
    box = [sorted(random.choice(size + 1, 2, replace=False).tolist()) for size in shape]
    tables = tables_of(values)
    view = tables.within([Span(a, b, a, b) for a, b in box])
    alone = tables_of(values[(slice(None), *itertools.starmap(slice, box))])
    np.testing.assert_allclose(ExposureCost(view)(multiples), ExposureCost(alone)(multiples), rtol=1e-9)
    widths = [each[-1] for each in multiples]
    np.testing.assert_allclose(view.sums(view.blocks(widths, 0.5)), alone.sums(alone.blocks(widths, 0.5)), rtol=1e-9)
    assert view.values is tables.values
    assert tables.spans == tuple(map(Span.whole, shape))


@pytest.mark.parametrize("shape", [(300,), (40, 50), (13, 6, 35), (7, 9, 8, 20)])
def test_empty_bins_add_exactly_nothing_beside_huge_ones(shape):
    values, island = np.zeros((3, *shape)), tuple(size - 2 for size in shape)
    values[(slice(None), *[slice(2)] * len(shape))] = np.random.default_rng(0).uniform(1e9, 1e11, [2] * len(shape))
    values[(slice(None), *island)] = 4096, 1024, 2048
    beyond = tables_of(values).within([Span(2, size, 2, size) for size in shape])
    noise, power = ExposureCost(beyond)([range(1, 5)] * len(shape))
    assert (noise == 0.5).all()
    assert (power == 8192).all()
    between = beyond.within([Span(2, size - 2, 2, size - 2) for size in shape])
    assert not ExposureCost(between)([range(1, 5)] * len(shape)).any()


def test_a_tile_without_its_margin_is_refused():
    with pytest.raises(ValueError, match="beyond"):
        ExposureCost(tables_of(np.ones((3, 5)), [Span(0, 5, 0, 20)]))([[4]])
