"""A closer look at the winning bins. On a grid of many tiles, a few stand for all."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from binstop.core.arrays import Floats
from binstop.cost.terms import ExposureCost
from binstop.cost.tiled_cells import Summed, TiledCells
from binstop.search.surface import Candidate
from binstop.verdict.measures import noise
from binstop.verdict.measures.correlation import correlation_sums
from binstop.verdict.measures.scatter import scatter_sums
from binstop.verdict.measures.spots import Spot, find_spots
from binstop.verdict.question import Question
from binstop.verdict.uncertainty import Jackknife

_TILES = 8

_Outcome = TypeVar("_Outcome")


class Inspection(NamedTuple):
    scatter_sums: Floats
    correlation_sums: Floats
    spots: list[Spot]


class Sample:
    """Tiles are drawn by their share of the counts and of the structure, so one that rules either is among them."""

    def __init__(self, cells: TiledCells, structure: Mapping[int, float], origins: int) -> None:
        self._cells, self._origins = cells, origins
        indices = list(cells.variances)
        shares = sum(
            np.array(values) / (sum(values) or 1.0)
            for values in ([cells.variances[i] for i in indices], [max(structure.get(i, 0.0), 0.0) for i in indices])
        ) + np.full(len(indices), 1e-12)
        chances = _chances(shares)
        drawn = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chances)] + 0.5)))
        self._indices, self._weights = [indices[each] for each in drawn], 1 / chances[drawn]
        self._share = 1 / max(len(drawn), 1)

    def _each(self, work: Callable[[Summed], _Outcome], *, remember: bool = True) -> Iterator[_Outcome]:
        return self._cells.each(work, self._indices, "Checking", remember=remember)

    def jackknife(self, finer: Candidate, coarser: Candidate) -> float:
        if self._cells.is_whole:
            return self._whole_jackknife(finer, coarser)
        return float(self._weights @ list(self._each(functools.partial(_jackknife, self._origins, finer, coarser))))

    @functools.cached_property
    def _whole_jackknife(self) -> Jackknife:
        return Jackknife(self._cells.whole.cells, self._cells.whole.tables, self._origins)

    def terms(self, multiples: Sequence[Sequence[int]]) -> Floats:
        """An estimate of the whole grid's noise and power."""
        return np.tensordot(self._weights, list(self._each(functools.partial(_terms, self._origins, multiples))), 1)

    def noise_ratio(self) -> noise.NoiseRatio | None:
        return noise.noise_ratio(list(self._each(functools.partial(_differences, self._share))))

    def inspect(self, optimum: Candidate, question: Question) -> Inspection:
        inspect = functools.partial(_inspect, optimum, question.bare(), self._share)
        scatters, correlations, spots = zip(*self._each(inspect, remember=False), strict=True)
        vars(self).pop("_whole_jackknife", None)  # It holds the tables, which may be built anew without the spots.
        return Inspection(np.sum(scatters, axis=0), np.sum(correlations, axis=0), [x for each in spots for x in each])


def _chances(shares: Floats) -> Floats:
    """In proportion to the shares, but at most 1, and `_TILES` in all."""
    chances, certain = np.ones(len(shares)), np.full(len(shares), len(shares) <= _TILES)
    while not certain.all():
        chances[~certain] = (_TILES - certain.sum()) * shares[~certain] / shares[~certain].sum()
        if chances.max() <= 1:
            break
        certain |= chances >= 1
        chances[certain] = 1.0
    return chances


def _jackknife(origins: int, finer: Candidate, coarser: Candidate, summed: Summed) -> float:
    return Jackknife(summed.cells, summed.alone, origins)(finer, coarser)


def _terms(origins: int, multiples: Sequence[Sequence[int]], summed: Summed) -> Floats:
    return ExposureCost(summed.alone, origins, threads=1)(multiples)


def _differences(share: float, summed: Summed) -> list[noise.Differences]:
    return noise.differences(summed.cells, share)


def _inspect(optimum: Candidate, question: Question, share: float, summed: Summed) -> Inspection:
    """Spots are sought in the margin too, where one on the tile's edge has the rest of its rings."""
    held = summed.tile.held
    spots = find_spots(summed.tables.within(summed.tile.alone(held)), optimum, question.blur_cells, question.limited)
    moved = [spot.moved([part.start for part in held]) for spot in spots]
    return Inspection(scatter_sums(summed, optimum, share), correlation_sums(summed.cells, share), moved)
