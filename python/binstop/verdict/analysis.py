"""Measure a grid, whole or in tiles: its census, the cost of its candidates, its map, and what casts doubt on them."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core import memory
from binstop.core.arrays import Floats, Window, shape_of, whole
from binstop.core.errors import InputError
from binstop.core.limits import BYTES_PER_CELL, fits
from binstop.core.memo import remembered
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.cost.cells import Cells
from binstop.cost.census import Census
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.cost.tiled_cells import Summed, TiledCells
from binstop.cost.tiling import Tile, place_edges, tiles
from binstop.histogram.overview import overview
from binstop.histogram.tiled import Tiled
from binstop.search.strategy import make_cost, search
from binstop.search.surface import Candidate, Record, Surface
from binstop.verdict.checks.coverage import Coverage
from binstop.verdict.criterion import largest_multiples
from binstop.verdict.findings import Doubts, Findings
from binstop.verdict.forecast import Forecast, explore_threshold, forecast
from binstop.verdict.measures import coverage
from binstop.verdict.measures.bands import Band, next_pulse, unknown_line
from binstop.verdict.measures.lattice import lattice_period
from binstop.verdict.measures.scatter import Scatter
from binstop.verdict.places import Place, judge_places
from binstop.verdict.question import Question
from binstop.verdict.reach import traced_coverage
from binstop.verdict.sampling import Sample
from binstop.verdict.uncertainty import Contrast, contrast, effective_bins

_TILE_CELLS = 8e6
"""Larger tiles would waste less on their margins, but more on the space that no run reached."""
_RECHECK_BUDGET = 100


class Analysis(NamedTuple):
    findings: Findings
    census: Census
    coverage: Coverage
    forecast: Forecast | None
    band: Band | None
    """The next pulse, which was left out."""
    search: str
    notes: list[str]


def analyse(data: Tiled, question: Question, progress: Progress, *, with_map: bool) -> Analysis:
    return _Analyst(data, question, progress).analyse(with_map and question.is_judged)


class _Analyst:
    def __init__(self, data: Tiled, question: Question, progress: Progress) -> None:
        self._data, self._question, self._settings, self._progress = data, question, question.settings, progress
        self._largest = largest_multiples(question.axes, question.resolution, self._settings.max_multiple)
        self._cells = TiledCells(data, self._tiles(), self._settings.variance_scale, progress)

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

    def analyse(self, with_map: bool) -> Analysis:
        question = self._question
        census, band = self._census()
        periods = list(map(lattice_period, census.profiles))
        if not self._cells.is_whole:  # No bin may reach past a tile's margin.
            periods = [period and min(period, top) for period, top in zip(periods, self._largest, strict=True)]
        ranges = list(map(_candidates, census.shape, self._largest, periods))
        if self._cells.is_whole:
            surface, method, notes = self._search_whole(ranges)
            places, structure = judge_places(question.bare(), self._cells.whole) if with_map else [], dict[int, float]()
        else:
            surface, places, structure = self._search_tiles(ranges, with_map)
            method, notes = (
                "exhaustive",
                [f"The grid was worked through in {len(structure):,} tile(s), with the exact search."],
            )

        sample = Sample(self._cells, structure, self._settings.origins)
        meter = functools.partial(self._contrast, surface, sample, census)
        names = [axis.name for axis in question.axes]
        outlook = (
            forecast(surface, question.widest, names, meter, question.provenance, self._settings.origins)
            if question.is_judged
            else None
        )

        self._progress(0.0, "Checking")
        uneven, covered = self._coverage(census)
        findings = Findings(
            question=question,
            surface=surface,
            periods=periods,
            uneven=uneven,
            noise=sample.noise_ratio(),
            places=places,
            doubts=self._doubts(surface, sample, census) if question.is_met_by(surface.best()) else None,
        )
        return Analysis(findings, census, covered, outlook, band, method, notes)

    def _census(self) -> tuple[Census, Band | None]:
        """Without the next pulse, if that shows."""
        census, question = self._cells.census(), self._question
        screens = question.is_judged and self._settings.screening == "auto"
        band = next_pulse(question.axes, census.profiles, question.blur_cells) if screens else None
        if band is None:
            return census, None
        everything = whole(census.shape)
        self._cells.leave_out([(*everything[: band.axis], band.cells, *everything[band.axis + 1 :])])
        return self._cells.census(), band

    def _search_whole(self, ranges: Sequence[range]) -> tuple[Surface, str, list[str]]:
        cost = make_cost(self._cells.whole.tables, self._question.axes, self._settings)
        surface = Surface(cost, ranges, self._settings.max_evaluations, self._progress)
        method, notes = search(surface, self._question.axes, self._settings)
        explore_threshold(surface, self._question.widest)
        return surface, method, notes

    def _search_tiles(self, ranges: Sequence[range], with_map: bool) -> tuple[Surface, list[Place], dict[int, float]]:
        """Also each tile's amount of structure."""
        indices, terms, places, structure = list(self._cells.variances), np.zeros((2, *map(len, ranges))), [], {}
        work = functools.partial(_sweep, self._question.bare(), ranges, with_map)
        swept = self._cells.each(work, indices, "Searching", remember=True)
        for index, tile in zip(indices, swept, strict=True):
            terms += tile.terms
            places += tile.places
            structure[index] = tile.structure
        return Surface.of(terms, ranges), sorted(places, key=lambda place: place.lower), structure

    def _contrast(
        self, surface: Surface, sample: Sample, census: Census, finer: Candidate, coarser: Candidate
    ) -> Contrast:
        if self._cells.is_whole:  # The surface may lack one of them, or hold the paper's terms.
            cost = ExposureCost(self._cells.whole.tables, self._settings.origins, threads=1)
            fine, coarse = (cost([[m] for m in each]).ravel() for each in (finer, coarser))
        else:
            fine, coarse = map(surface.record.terms, (finer, coarser))
        bins = effective_bins(census, self._settings.variance_scale, fine.tolist())
        return contrast((fine - coarse).tolist(), sample.jackknife(finer, coarser), bins)

    def _coverage(self, census: Census) -> tuple[bool, Coverage]:
        """Whether it is uneven in a way that the cost takes for structure, and how far it reaches."""
        if self._data.is_normalized:
            uneven = self._settings.cost == "paper" and coverage.exposure_varies(
                census
            )  # That cost ignores the exposure.
            if (
                self._data.tracing
                and self._data.provenance.exposure == "traced"
                and any(a.reach for a in self._data.axes)
            ):
                return uneven, traced_coverage(self._data.axes, self._data.tracing)
            return uneven, coverage.exposed_coverage(self._question.axes, census)
        cells = (
            self._cells.whole.cells
            if self._cells.is_whole
            else Cells(overview(self._data), self._settings.variance_scale)
        )
        tables = self._cells.whole.tables if self._cells.is_whole else SummedAreaTables(cells)
        counts = census.counts / self._settings.variance_scale
        return coverage.is_uneven(census, tables, counts), coverage.counted_coverage(cells.axes, tables)

    def _doubts(self, surface: Surface, sample: Sample, census: Census) -> Doubts:
        question, optimum = self._question, surface.best()
        over_coarsest = self._contrast(surface, sample, census, optimum, surface.coarsest)
        sums, spots = sample.scatter_and_spots(optimum, question.blur_cells)
        # MDNorm's data and its ratio have one history, but only from the ratio is the background subtracted.
        subtracted = census.magnitude > census.signal_sum * (1 + 1e-9)
        screened = self._data.screened() if self._data.screened else None
        return Doubts(
            processing=[step for step in question.provenance.processing if subtracted or step != "background"],
            screened=None
            if screened is None
            else _Analyst(Tiled.of(screened), question, self._progress).descend(optimum),
            flaws=screened.provenance.flaws if screened else (),
            over_coarsest=over_coarsest,
            scatter=Scatter.of(sums, list(map(math.isfinite, question.resolution))),
            spots=spots,
            without_spots=self._search_without([spot.box for spot in spots], surface) if spots else None,
            line=unknown_line(question.grid, census.profiles, question.blur_cells),
        )

    def _search_without(self, boxes: Sequence[Window], surface: Surface) -> Record:
        self._progress(0.0, "Checking bright spots")
        if not self._cells.is_whole:
            return self._rivals_without(boxes, surface)
        surface.close()
        self._cells.leave_out(boxes)
        return self._descend(surface.best(), surface.ranges)

    def _rivals_without(self, boxes: Sequence[Window], surface: Surface) -> Record:
        """The optimum and its rivals, whose terms change only in the tiles that a box touches."""
        rivals = [
            sorted({best, min(int(min(limit, each[-1])) + 1, each[-1]), each[-1]} & set(each))
            for best, limit, each in zip(surface.best(), self._question.widest, surface.ranges, strict=True)
        ]
        touched, work = self._cells.touching(boxes), functools.partial(_terms, self._settings, rivals)
        before = sum(self._cells.each(work, touched, "Checking bright spots"))
        self._cells.leave_out(boxes)
        change = sum(self._cells.each(work, touched, "Checking bright spots")) - before
        terms = np.transpose([surface.record.terms(each) for each in itertools.product(*rivals)])
        return Surface.of(terms + np.reshape(change, (2, -1)), rivals).record

    def descend(self, start: Candidate) -> Record:
        """A short search, for a second opinion on an optimum."""
        ranges = [range(1, max(pair) + 1) for pair in zip(self._largest, start, strict=True)]
        self._census()
        return self._descend(start, ranges) if self._cells.is_whole else self._search_tiles(ranges, False)[0].record

    def _descend(self, start: Candidate, ranges: Sequence[Sequence[int]]) -> Record:
        surface = Surface(
            make_cost(self._cells.whole.tables, self._question.axes, self._settings), ranges, _RECHECK_BUDGET
        )
        surface.evaluate([start, surface.coarsest], "initial")
        explore_threshold(surface, self._question.widest)
        return surface.record


def _candidates(size: int, largest: int, period: float | None) -> range:
    """No width is narrower than the spacing of discrete coordinates."""
    smallest = math.ceil(min(period or 1, size))
    return range(smallest, max(smallest, largest) + 1)


@remembered
class _Swept(NamedTuple):
    terms: Floats
    places: list[Place]
    structure: float


def _terms(settings: Settings, ranges: Sequence[Sequence[int]], summed: Summed) -> Floats:
    return ExposureCost(summed.tables, settings.origins, settings.threads)(ranges, silent)


def _sweep(question: Question, ranges: Sequence[range], with_map: bool, summed: Summed) -> _Swept:
    cost = ExposureCost(summed.alone, origins=1, threads=1)
    fine, coarse = ([[math.ceil(m)] for m in each] for each in (question.blur_cells, shape_of(summed.tile.own)))
    noise, power = (cost(fine) - cost(coarse)).ravel().tolist()
    places = judge_places(question, summed) if with_map else []
    return _Swept(_terms(question.settings, ranges, summed), places, power - noise)
