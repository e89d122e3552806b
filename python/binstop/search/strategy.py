"""Run the search that the settings ask for."""

import math
from collections.abc import Sequence

from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import Cost, ExposureCost, PaperCost
from binstop.grid.axis import Axis
from binstop.search.bayesian import bayesian_search
from binstop.search.surface import Candidate, Surface
from binstop.search.surrogate import SurrogateError


def make_cost(tables: SummedAreaTables, axes: Sequence[Axis], settings: Settings) -> Cost:
    if settings.cost == "paper":
        return PaperCost(tables, settings.origins, math.prod(axis.step for axis in axes))
    return ExposureCost(tables, settings.origins, settings.threads)


def search(surface: Surface, axes: Sequence[Axis], settings: Settings) -> tuple[str, list[str]]:
    """Fill the surface. Returns which search ran, and notes for the user."""
    start, notes = _start(settings.initial_widths, axes, surface.ranges), []
    if settings.search == "bayesian" and surface.size > surface.budget:
        try:
            bayesian_search(surface, settings.seed, start)
        except SurrogateError as error:
            notes.append(f"{error}, so the exact search ran in place of the Bayesian one.")
        else:
            return "bayesian", notes
    surface.evaluate_all()
    return "exhaustive", notes


def _start(widths: Sequence[float], axes: Sequence[Axis], ranges: Sequence[Sequence[int]]) -> Candidate | None:
    if not widths:
        return None
    if len(widths) != len(axes):
        raise InputError(
            f"There are {len(widths)} initial width(s) for {len(axes)} axes. Give one for each.",
            option="initial_widths",
        )
    nearest = zip(widths, axes, ranges, strict=True)
    return tuple(round(min(max(width / axis.step, each[0]), each[-1])) for width, axis, each in nearest)
