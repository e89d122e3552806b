"""How many more counts are needed.

With r times today's counts at the same coverage, the cost of a candidate is `(1 + 1/r)·noise − power`: a straight
line in 1/r. The forecast is the r at which a candidate that meets the criterion takes over as the lowest line.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from binstop.runs.provenance import Provenance
from binstop.search.surface import Candidate, Record, Surface, neighbours
from binstop.verdict.criterion import clipped, just_failing
from binstop.verdict.uncertainty import Meter

_Z = 1.645
"""For a range that holds the truth 9 times in 10."""
_OUT_OF_REACH = 100.0
_SUGGESTIONS = 20
_PROBE_RANGE = (1e-3, 1e3)


@dataclass(frozen=True)
class Forecast:
    """The counts at which the criterion is met, as a factor on the counts so far."""

    status: Literal["estimated", "too_few", "out_of_reach"]
    """`too_few`: the range has no upper end. `out_of_reach`: even its lower end is above 100."""
    factor: float | None
    """Below 1 if less counting would have done. None if the data show no gain from finer bins."""
    low: float | None
    high: float | None
    """The ends of the 90% range; None where there is no bound."""
    limiting_axis: str | None
    """The axis that is last to get below its resolution."""
    more_seconds: float | None
    more_charge: float | None
    """Counting time and proton charge (µAh) still needed, where the runs carry those logs."""


class Crossing(NamedTuple):
    factor: float
    """inf if the lines do not cross."""
    passing: Candidate
    failing: Candidate


def find_crossing(record: Record, widest: Sequence[float]) -> Crossing | None:
    """Follow the lowest line towards more counts until it passes: from today, or from none if it passes today."""
    passing = record.passing(widest)
    if passing.all() or not passing.any():
        return None
    factor = 1.0 if not passing[record.best()] else _PROBE_RANGE[0] ** 3
    current = record.best(factor, among=~passing)
    while True:
        more_noise, more_power = record.noise - record.noise[current], record.power - record.power[current]
        overtaking = np.flatnonzero((more_noise > 0) & (more_power > more_noise))
        if not len(overtaking):
            rival = record.best(_PROBE_RANGE[1], among=passing)
            return Crossing(math.inf, record.candidate(rival), record.candidate(current))
        factors = more_noise[overtaking] / (more_power - more_noise)[overtaking]
        successor = int(overtaking[factors.argmin()])
        if passing[successor]:
            return Crossing(float(factors.min()), record.candidate(successor), record.candidate(current))
        current = successor


def explore_threshold(
    surface: Surface, widest: Sequence[float], view: Callable[[Record], Record] = lambda record: record
) -> None:
    """Spend what is left of the budget on the best candidates either side of the resolution, where they cross.

    This is also what secures the verdict: today's optimum is compared with its best rival of the other kind.
    """
    while not surface.is_spent:
        best = surface.best()
        # The first to pass is most often the optimum clipped to the resolution, or a step finer on some axes.
        first = itertools.product(*((multiple, multiple - 1) for multiple in clipped(best, widest)))
        if surface.evaluate([*neighbours(best, 1), *just_failing(clipped(best, widest), widest), *first], "forecast"):
            continue
        if (crossing := find_crossing(view(surface.record), widest)) is None:
            return
        factor, passing, failing = crossing
        rings = (
            [clipped(failing, widest), *just_failing(passing, widest)],
            neighbours(passing, 1),
            neighbours(failing, 1),
            surface.lines(passing),
            surface.suggest(passing, _SUGGESTIONS, min(factor, _PROBE_RANGE[1])),
        )
        if not any(surface.evaluate(ring, "forecast") for ring in rings):
            return


def forecast(
    surface: Surface, widest: Sequence[float], names: Sequence[str], meter: Meter, provenance: Provenance
) -> Forecast:
    """The crossing, and its range: the crossings if the failing candidates had less, or more, power by its error.

    Following the lowest line anew matters, for a later crossing has finer bins on the other axes, which delays it
    further. A Bayesian search spends the last of its budget there.
    """
    crossing = find_crossing(surface.record, widest)
    if crossing is None:
        return Forecast("out_of_reach", None, None, None, _limiting(surface.best(), widest, names), None, None)
    margin = _Z * meter(crossing.passing, crossing.failing).deviation
    hopeful, wary = (partial(_shifted, sign * margin, crossing.failing, widest) for sign in (-1, 1))
    for view in (wary, hopeful, lambda record: record):
        explore_threshold(surface, widest, view)

    crossing, earliest, latest = (
        find_crossing(record, widest) or crossing
        for record in (surface.record, hopeful(surface.record), wary(surface.record))
    )
    factor = _bounded(crossing.factor)
    low, high = _bounded(min(earliest.factor, crossing.factor)), _bounded(max(latest.factor, crossing.factor))
    if not meter(crossing.passing, surface.coarsest).is_significant:
        high = None  # The crossing may be noise alone.
    status: Literal["estimated", "too_few", "out_of_reach"] = "estimated" if high else "too_few"
    if low and low > _OUT_OF_REACH:
        status = "out_of_reach"

    def more(total: float | None) -> float | None:
        return None if factor is None or total is None else max(factor - 1, 0.0) * total

    limiting = _limiting(crossing.failing, widest, names)
    return Forecast(status, factor, low, high, limiting, more(provenance.seconds), more(provenance.charge))


def _shifted(shift: float, reference: Candidate, widest: Sequence[float], record: Record) -> Record:
    """The record with more power for the failing candidates: `shift` for the reference, and for the others in
    proportion to their error, which grows as the root of the number of bins, and so of the noise."""
    noise = record.terms(reference)[0]
    scale = np.sqrt(record.noise / noise) if noise > 0 else 0.0
    return replace(record, power=record.power + shift * scale * ~record.passing(widest))


def _bounded(value: float) -> float | None:
    return value if 0 < value < math.inf else None


def _limiting(failing: Candidate, widest: Sequence[float], names: Sequence[str]) -> str | None:
    excess = [multiple / (limit + 0.5) for multiple, limit in zip(failing, widest, strict=True)]
    return names[int(np.argmax(excess))] if max(excess) > 1 else None
