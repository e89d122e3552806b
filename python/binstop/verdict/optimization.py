"""From a histogram to optimal widths, with their checks and forecast."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from binstop.core.limits import require_memory
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.grid.axis import Axis
from binstop.grid.resolution import STEPS_PER_RESOLUTION, resolution_for, widest_passing
from binstop.histogram.histogram import Histogram
from binstop.search.strategy import make_cost, search
from binstop.search.surface import Record, Surface
from binstop.verdict.checks.chance import no_structure, search_unfinished
from binstop.verdict.checks.coverage import measure_coverage, no_normalization
from binstop.verdict.checks.grid import elastic_line, flat_axis, grid_too_coarse
from binstop.verdict.checks.lattice import discrete_axis, lattice_periods
from binstop.verdict.checks.noise import noise_mismatch, noise_ratio
from binstop.verdict.checks.spots import Spot, bright_spots, describe_spots, find_spots
from binstop.verdict.criterion import largest_multiples
from binstop.verdict.forecast import explore_threshold, forecast
from binstop.verdict.result import Result
from binstop.verdict.uncertainty import ContrastMeter

_WORKING_BYTES_PER_CELL = 32
_RECHECK_BUDGET = 100
_SPOT_MARGIN = 1.5
"""Spots decide the verdict if the rest would fail even with this factor on its counts. Near the threshold, leaving
out any bright place tips it."""
_SPOT_NARROWING = 3


def optimize(
    histogram: Histogram, settings: Settings | None = None, *, progress: Progress = silent, **options: Any
) -> Result:
    """Find the optimal bin widths and, given a `resolution`, whether they are finer than it.

    The options are the fields of `Settings`, such as `resolution=[0.06, 0.1, inf, 1]` or `search="exhaustive"`, and
    override those of `settings`. Bad data or options raise `InputError`.
    """
    settings = replace(settings or Settings(), **options)
    axes = histogram.free_axes
    names, integrated = [axis.name for axis in histogram.axes], [axis.size == 1 for axis in histogram.axes]
    resolution = resolution_for(names, integrated, settings.resolution, histogram.provenance.estimates)
    settings = replace(settings, resolution=resolution if settings.resolution else ())
    largest = largest_multiples(axes, resolution, settings.max_multiple)
    require_memory([axis.size for axis in axes], _WORKING_BYTES_PER_CELL)

    progress(0.0, "Summing")
    cells = Cells(histogram, settings.variance_scale)
    result, ranges, spots = _analyse(histogram, cells, resolution, largest, settings, progress)
    if not spots:
        return result

    progress(0.0, "Checking bright spots")
    record = _search_without(spots, cells, ranges, result)
    if not record.passing(_widest(axes, resolution))[record.best(_SPOT_MARGIN)]:
        return replace(result, checks=(*result.checks, bright_spots(axes, spots)))
    if math.prod(record.candidate(record.best())) < _SPOT_NARROWING * math.prod(result.multiples):
        return result
    note = f"Bright spots at {describe_spots(axes, spots)} narrow the widths; the rest is well counted too."
    return replace(result, provenance=result.provenance.noting(note))


def _analyse(
    histogram: Histogram,
    cells: Cells,
    resolution: Sequence[float],
    largest: Sequence[int],
    settings: Settings,
    progress: Progress,
) -> tuple[Result, Sequence[range], list[Spot]]:
    """Everything that needs the tables, which are freed on return."""
    axes, tables, judged = cells.axes, SummedAreaTables(cells), bool(settings.resolution)
    widest, periods = _widest(axes, resolution), lattice_periods(tables)
    ranges = [_candidates(axis, top, period) for axis, top, period in zip(axes, largest, periods, strict=True)]
    surface = Surface(make_cost(tables, axes, settings), ranges, settings.max_evaluations, progress)
    method, notes = search(surface, axes, settings)
    explore_threshold(surface, widest)
    meter, names = ContrastMeter(cells, tables, settings.origins), [axis.name for axis in axes]
    outlook = forecast(surface, widest, names, meter, histogram.provenance) if judged else None
    optimum, coarsest = surface.best(), surface.coarsest
    met = judged and all(multiple <= limit for multiple, limit in zip(optimum, widest, strict=True))

    progress(0.0, "Checking")
    ratio = noise_ratio(cells)
    exempt = [judged and math.isinf(limit) for limit in resolution]
    checks = (
        no_normalization(histogram, cells, tables, settings.cost),
        noise_mismatch(ratio, settings.variance_scale),
        elastic_line(histogram.axes, resolution),
        discrete_axis(axes, periods),
        no_structure(meter.contrast(optimum, coarsest)) if met else None,
        search_unfinished(surface, widest) if met else None,
        flat_axis(axes, exempt, optimum, coarsest),
        grid_too_coarse(axes, resolution),
    )
    result = Result(
        grid=histogram.axes,
        settings=settings,
        multiples=optimum,
        checks=tuple(filter(None, checks)),
        forecast=outlook,
        noise_ratio=ratio.value if ratio else None,
        counts=cells.counts,
        signal_sum=cells.signal_sum,
        variance_sum=cells.variance_sum,
        coverage=measure_coverage(cells, tables, histogram.is_normalized),
        search=method,
        record=surface.record,
        provenance=histogram.provenance.noting(*notes, *cells.notes),
    )
    resolution_cells = [limit + 0.5 if math.isfinite(limit) else STEPS_PER_RESOLUTION for limit in widest]
    return result, ranges, find_spots(tables, optimum, resolution_cells) if met else []


def _widest(axes: Sequence[Axis], resolution: Sequence[float]) -> list[float]:
    return [widest_passing(axis.step, limit) for axis, limit in zip(axes, resolution, strict=True)]


def _candidates(axis: Axis, largest: int, period: float | None) -> range:
    """No width is narrower than the spacing of discrete coordinates."""
    smallest = math.ceil(min(period or 1, axis.size))
    return range(smallest, max(smallest, largest) + 1)


def _search_without(spots: Sequence[Spot], cells: Cells, ranges: Sequence[range], result: Result) -> Record:
    """Descend from the optimum and from the coarsest bins, on the data without the spots."""
    for spot in spots:
        cells.kept[spot.box] = False
    widest = _widest(cells.axes, result.settings.resolution)
    surface = Surface(make_cost(SummedAreaTables(cells), cells.axes, result.settings), ranges, _RECHECK_BUDGET)
    surface.evaluate([result.multiples, surface.coarsest], "initial")
    explore_threshold(surface, widest)
    return surface.record
