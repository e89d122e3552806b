"""All that was measured on a grid, for the checks to judge."""

from collections.abc import Sequence
from dataclasses import dataclass

from binstop.runs.flaws import Flaw
from binstop.search.surface import Candidate, Record, Surface
from binstop.verdict.forecast import Forecast
from binstop.verdict.measures.bands import Band
from binstop.verdict.measures.noise import NoiseRatio
from binstop.verdict.measures.scatter import Scatter
from binstop.verdict.measures.spots import Spot
from binstop.verdict.places import Place
from binstop.verdict.question import Question
from binstop.verdict.uncertainty import Contrast


@dataclass(frozen=True, kw_only=True)
class Doubts:
    """What is looked into only once the criterion is met."""

    over_coarsest: Contrast
    scatter: Scatter
    shared_noise: float
    """The factor by which noise that neighbouring cells share raises that of a wide bin."""
    spots: Sequence[Spot]
    without_spots: Record | None
    """The search again, if there are any."""
    processing: Sequence[str]
    """Steps in the data's history that share noise between cells."""
    screened: Record | None
    """For events with a given normalisation: the search on them without their flaws, with a traced exposure."""
    flaws: Sequence[Flaw]
    line: Band | None
    """What may be the elastic line, on an axis that is not known for energy."""


@dataclass(frozen=True, kw_only=True)
class Findings:
    question: Question
    surface: Surface
    optimum: Candidate
    periods: Sequence[float | None]
    """The spacing, in cells, of each axis whose coordinates are discrete."""
    uneven: bool
    """Whether the coverage is uneven, and the cost does not allow for that."""
    noise: NoiseRatio | None
    forecast: Forecast | None
    places: Sequence[Place]
    doubts: Doubts | None
    """None unless the criterion is met."""
