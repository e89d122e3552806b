"""Search a grid for its best widths, whole or in tiles, and map its places on the way."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core import memory
from binstop.core.arrays import Floats, Window, shape_of
from binstop.core.errors import InputError
from binstop.core.limits import BYTES_PER_CELL, fits
from binstop.core.memo import remembered
from binstop.core.options import Settings
from binstop.core.progress import Progress
from binstop.cost.terms import Cost, ExposureCost
from binstop.cost.tiled_cells import Summed, TiledCells
from binstop.cost.tiling import Tile, place_edges, tiles
from binstop.histogram.tiled import Tiled
from binstop.search.strategy import make_cost, search
from binstop.search.surface import Candidate, Record, Surface
from binstop.verdict.criterion import largest_multiples
from binstop.verdict.forecast import explore_threshold
from binstop.verdict.measures.lattice import lattice_period
from binstop.verdict.places import Place, judge_places
from binstop.verdict.question import Question
from binstop.verdict.sampling import Sample
from binstop.verdict.uncertainty import deviations_over_noise

_TILE_CELLS = 8e6
"""Larger tiles would waste less on their margins, but more on the space that no run reached."""
_RECHECK_BUDGET = 100
_LEVEL = 3.0
"""In standard deviations: best bins that depart less from a level rate show no structure."""


class Searched(NamedTuple):
    surface: Surface
    optimum: Candidate
    method: str
    notes: list[str]
    places: list[Place]
    structure: dict[int, float]
    """How much each tile has, where there are several."""


class Searcher:
    """Constructing one takes the census of the cells that are not `left_out`.

    Attributes
    ----------
    periods
        The spacing, in cells, of each axis whose coordinates are discrete.
    """

    def __init__(self, data: Tiled, question: Question, progress: Progress, left_out: Sequence[Window] = ()) -> None:
        self._question, self._settings, self._progress = question, question.settings, progress
        self._largest = largest_multiples(question.axes, question.resolution, self._settings.max_multiple)
        self.cells = TiledCells(data, self._tiles(), self._settings.variance_scale, progress)
        self.leave_out(left_out)

    def _tiles(self) -> list[Tile]:
        shape, budget = [axis.size for axis in self._question.axes], self._settings.memory
        cells = math.inf if fits(shape, budget) else min(memory.for_cells(budget) / BYTES_PER_CELL, _TILE_CELLS)
        result = tiles(place_edges(shape, self._question.resolution_cells), self._largest, cells)
        if len(result) > 1 and self._settings.cost == "paper":
            raise InputError(
                "The paper's cost needs the whole grid in memory. Allow more memory, or narrow the region.",
                option="cost",
            )
        return result

    def leave_out(self, boxes: Sequence[Window]) -> None:
        self.cells.leave_out(boxes)
        self.census = self.cells.census()
        self.periods = list(map(lattice_period, self.census.profiles))

    @property
    def _ranges(self) -> list[range]:
        """No width is narrower than the spacing of discrete coordinates, nor reaches past a tile's margin."""
        limits = self.census.shape if self.cells.is_whole else self._largest
        smallest = [math.ceil(min(period or 1, limit)) for period, limit in zip(self.periods, limits, strict=True)]
        return [range(low, max(low, high) + 1) for low, high in zip(smallest, self._largest, strict=True)]

    def search(self, *, with_map: bool) -> Searched:
        if not self.cells.is_whole:
            return self._search_tiles(with_map)
        surface = Surface(self._whole_cost(), self._ranges, self._settings.max_evaluations, self._progress)
        method, notes = search(surface, self._question.axes, self._settings)
        explore_threshold(surface, self._question.widest)
        places = judge_places(self._question.bare(), self.cells.whole) if with_map else []
        optimum = self._optimum(surface, np.array(self.cells.whole.tables.totals))
        return Searched(surface, optimum, method, notes, places, {})

    def _optimum(self, surface: Surface, totals: Floats) -> Candidate:
        """The candidate of lowest cost; but where a verdict is asked of data that one level rate describes, the widest.

        Its neighbours then differ from it by noise alone, and would hide that there is nothing to resolve.
        """
        best, (signal, variance, exposure) = surface.best(), totals.tolist()
        if self._settings.cost == "paper" or not self._question.is_judged or self._question.is_met_by(best):
            return best
        noise, power = surface.record.terms(best) - np.array([variance, signal**2]) / (exposure or math.inf)
        is_level = noise > 0 and deviations_over_noise(noise, power, variance / exposure) < _LEVEL
        return surface.coarsest if is_level else best

    def _whole_cost(self) -> Cost:
        return make_cost(self.cells.whole.tables, self._question.axes, self._settings)

    def _search_tiles(self, with_map: bool) -> Searched:
        ranges, indices = self._ranges, list(self.cells.variances)
        terms, totals, places, structure = np.zeros((2, *map(len, ranges))), np.zeros(3), [], {}
        work = functools.partial(_sweep, self._question.bare(), ranges, with_map)
        for index, tile in zip(indices, self.cells.each(work, indices, "Searching", remember=True), strict=True):
            terms += tile.terms
            totals += tile.totals
            places += tile.places
            structure[index] = tile.structure
        note = f"The grid was worked through in {len(indices):,} tile(s), with the exact search."
        places.sort(key=lambda place: place.lower)
        surface = Surface.of(terms, ranges)
        return Searched(surface, self._optimum(surface, totals), "exhaustive", [note], places, structure)

    def exposure_terms(self, surface: Surface, candidate: Candidate) -> Floats:
        """A whole grid's surface may lack the candidate, or hold the paper's terms."""
        if not self.cells.is_whole:
            return surface.record.terms(candidate)
        return ExposureCost(self.cells.whole.tables, self._settings.origins, threads=1)(
            [[m] for m in candidate]
        ).ravel()

    def second_opinion(self, start: Candidate) -> Record:
        """A short search, from an optimum that was found on slightly other data."""
        if not self.cells.is_whole:
            return self._search_tiles(with_map=False).surface.record
        surface = Surface(self._whole_cost(), self._ranges, _RECHECK_BUDGET)
        surface.evaluate([start, surface.coarsest], "initial")
        explore_threshold(surface, self._question.widest)
        return surface.record

    def search_without(self, boxes: Sequence[Window], surface: Surface, sample: Sample) -> Record | None:
        """The last thing to ask: the boxes stay left out, and the surface can evaluate nothing more.

        Of many tiles only the sample was searched for spots, so it must stand for all, at the optimum and its rivals.
        None if it fails the criterion even with the spots, and so says nothing about them.
        """
        self._progress(0.0, "Checking bright spots")
        surface.close()
        if self.cells.is_whole:
            self.cells.leave_out(boxes)
            return self.second_opinion(surface.best())
        rivals = [
            sorted({best, int(min(limit + 1, each[-1])), each[-1]} & set(each))
            for best, limit, each in zip(surface.best(), self._question.widest, surface.ranges, strict=True)
        ]
        if not self._question.is_met_by(Surface.of(sample.terms(rivals), rivals).best()):
            return None
        self.cells.leave_out(boxes)
        return Surface.of(sample.terms(rivals), rivals).record


@remembered
class _Swept(NamedTuple):
    terms: Floats
    totals: Floats
    places: list[Place]
    structure: float


def _terms(settings: Settings, ranges: Sequence[Sequence[int]], summed: Summed) -> Floats:
    return ExposureCost(summed.tables, settings.origins, settings.threads)(ranges)


def _sweep(question: Question, ranges: Sequence[range], with_map: bool, summed: Summed) -> _Swept:
    cost = ExposureCost(summed.alone, origins=1, threads=1)
    fine, coarse = ([[math.ceil(m)] for m in each] for each in (question.blur_cells, shape_of(summed.tile.own)))
    noise, power = (cost(fine) - cost(coarse)).ravel().tolist()
    places = judge_places(question, summed) if with_map else []
    totals = summed.alone.sums(summed.alone.blocks(shape_of(summed.tile.own))).ravel()
    return _Swept(_terms(question.settings, ranges, summed), totals, places, power - noise)
