"""Measure all that a verdict needs of a grid: its best widths, their forecast, and what casts doubt on them."""

from collections.abc import Sequence
from typing import NamedTuple

from binstop.core.arrays import Window
from binstop.core.progress import Progress
from binstop.cost.cells import Cells
from binstop.cost.census import Census
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ORIGINS
from binstop.histogram.overview import overview
from binstop.histogram.tiled import Tiled
from binstop.search.surface import Candidate
from binstop.verdict.findings import Doubts, Findings
from binstop.verdict.forecast import forecast
from binstop.verdict.futures import Futures
from binstop.verdict.measures import coverage
from binstop.verdict.measures.bands import Band, next_pulse, unknown_line
from binstop.verdict.measures.correlation import shared_noise
from binstop.verdict.measures.coverage import Coverage
from binstop.verdict.measures.scatter import Scatter
from binstop.verdict.question import Question
from binstop.verdict.sampling import Sample
from binstop.verdict.searching import Searcher
from binstop.verdict.uncertainty import Contrast, contrast, effective_bins


class Analysis(NamedTuple):
    findings: Findings
    census: Census
    coverage: Coverage
    band: Band | None
    """The next pulse, which was left out."""
    search: str
    notes: list[str]
    futures: Futures | None


def analyse_region(data: Tiled, question: Question, progress: Progress) -> Analysis:
    """With its map, and without the next pulse if that shows."""
    searcher, band = Searcher(data, question, progress), None
    if question.is_judged and question.settings.screening == "auto":
        band = next_pulse(question.axes, searcher.census.profiles, question.blur_cells)
    if band:
        searcher.leave_out([across(band, searcher.census.shape)])
    return _analyse(data, question, searcher, progress, with_map=question.is_judged)._replace(band=band)


def analyse_feature(data: Tiled, question: Question, progress: Progress, left_out: Sequence[Window]) -> Analysis:
    """What is bright at the top of a feature is no next pulse for that: only the region's is `left_out`."""
    return _analyse(data, question, Searcher(data, question, progress, left_out), progress, with_map=False)


def across(band: Band, shape: Sequence[int]) -> Window:
    """The cells of a band."""
    return tuple(band.cells if axis == band.axis else slice(0, size) for axis, size in enumerate(shape))


def _analyse(data: Tiled, question: Question, searcher: Searcher, progress: Progress, *, with_map: bool) -> Analysis:
    settings, census = question.settings, searcher.census
    surface, optimum, method, notes, places, structure = searcher.search(with_map=with_map)
    sample = Sample(searcher.cells, structure, settings.origins)

    def meter(finer: Candidate, coarser: Candidate) -> Contrast:
        fine, coarse = (searcher.exposure_terms(surface, each) for each in (finer, coarser))
        bins = effective_bins(census, settings.variance_scale, fine.tolist())
        return contrast((fine - coarse).tolist(), sample.jackknife(finer, coarser), bins)

    def doubts(optimum: Candidate) -> Doubts:
        over_coarsest = meter(optimum, surface.coarsest)
        sums, correlations, spots = sample.inspect(optimum, question)
        # MDNorm's data and its ratio have one history, but only from the ratio is the background subtracted.
        subtracted = census.magnitude > census.signal_sum * (1 + 1e-9)
        screened = data.screened() if data.screened else None
        return Doubts(
            over_coarsest=over_coarsest,
            scatter=Scatter.of(sums, question.limited),
            shared_noise=shared_noise(correlations),
            processing=[step for step in question.provenance.processing if subtracted or step != "background"],
            screened=Searcher(Tiled.of(screened), question, progress).second_opinion(optimum) if screened else None,
            flaws=screened.provenance.flaws if screened else (),
            line=unknown_line(question.grid, census.profiles, question.blur_cells),
            spots=spots,
            without_spots=searcher.search_without([spot.box for spot in spots], surface, sample) if spots else None,
        )

    outlook = futures = None
    if question.is_judged:
        names = [axis.name for axis in question.axes]
        origins = ORIGINS[: settings.origins]
        outlook, futures = forecast(surface, question.widest, names, meter, question.provenance, origins)
    progress(0.0, "Checking")
    uneven, covered = (_exposed if data.is_normalized else _unexposed)(data, question, searcher)
    findings = Findings(
        question=question,
        surface=surface,
        optimum=optimum,
        periods=searcher.periods,
        uneven=uneven,
        noise=sample.noise_ratio(),
        forecast=outlook,
        places=places,
        doubts=doubts(optimum) if question.is_met_by(optimum) else None,
    )
    return Analysis(findings, census, covered, None, method, notes, futures)


def _exposed(data: Tiled, question: Question, searcher: Searcher) -> tuple[bool, Coverage]:
    """Whether the coverage is uneven in a way that the cost takes for structure, and how far it reaches."""
    # The paper's cost ignores the exposure.
    uneven = question.settings.cost == "paper" and coverage.exposure_varies(searcher.census)
    if data.tracing and data.provenance.exposure == "traced" and any(axis.reach for axis in data.axes):
        return uneven, coverage.traced_coverage(data.axes, data.tracing)
    return uneven, coverage.exposed_coverage(question.axes, searcher.census)


def _unexposed(data: Tiled, question: Question, searcher: Searcher) -> tuple[bool, Coverage]:
    """The same from the counts alone. A grid in tiles is judged by its overview."""
    scale = question.settings.variance_scale
    if searcher.cells.is_whole:
        _, cells, tables = searcher.cells.whole
    else:
        tables = SummedAreaTables(cells := Cells(overview(data), scale))
    uneven = coverage.is_uneven(searcher.census, tables, searcher.census.counts / scale)
    return uneven, coverage.counted_coverage(cells.axes, tables)
