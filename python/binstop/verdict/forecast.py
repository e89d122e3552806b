"""How many more counts are needed.

With r times today's counts at the same coverage, the cost of a candidate is `(1 + 1/r)·noise − power`: a straight
line in 1/r. The forecast is the r at which a candidate that meets the criterion takes over as the lowest line.
The lines are noisy, so that r is found for many draws of what they may truly be.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.cost.terms import Origins
from binstop.runs.provenance import Provenance
from binstop.search.surface import Candidate, Record, Surface, neighbours
from binstop.verdict.criterion import clipped, just_failing
from binstop.verdict.futures import Futures
from binstop.verdict.shortlist import on_star, shortlist
from binstop.verdict.structure import Noise, Structure
from binstop.verdict.uncertainty import Meter

_LOW, _MIDDLE, _HIGH = 0.03, 0.4, 0.945
"""The quantiles for the forecast and its 90% range. The last of several axes sets a draw, so the draws lean high."""
_HORIZON = 3.0
"""The futures reach this many times as far as the range."""
_OUT_OF_REACH = 100.0
_SUGGESTIONS = 20
_FARTHEST = 1e3
_SPAN = 3.0
"""A shortlist has the cheapest candidates only within this factor of its crossing. Beyond, one that passes may win for
want of rivals."""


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
    steady: float | None = None
    """The factor from which evaluations keep meeting the criterion. It can pass, fail and pass again before that."""
    steady_low: float | None = None
    steady_high: float | None = None
    """The ends of its 90% range."""


UNKNOWN = Forecast("too_few", None, None, None, None, None, None)


class Effort(NamedTuple):
    rivals: int
    """How many of the cheapest candidates are followed, beside those next to the crossing."""
    draws: int
    is_thorough: bool
    """Whether to look again around the first answer, and to draw the futures."""


THOROUGH, QUICK = Effort(8, 1000, True), Effort(12, 40, False)


class Crossing(NamedTuple):
    factor: float
    """inf if the lines do not cross."""
    passing: Candidate
    failing: Candidate


def find_crossing(record: Record, widest: Sequence[float], since: float = 1e-9) -> Crossing | None:
    """Follow the lowest line towards more counts until it passes: from today, or from `since` if it passes today."""
    passing = record.passing(widest)
    if passing.all() or not passing.any():
        return None
    factor = 1.0 if not passing[record.best()] else min(since, 1.0)
    current = record.best(factor, among=~passing)
    while True:
        more_noise, more_power = record.noise - record.noise[current], record.power - record.power[current]
        overtaking = np.flatnonzero((more_noise > 0) & (more_power > more_noise))
        if not len(overtaking):
            rival = record.best(_FARTHEST, among=passing)
            return Crossing(math.inf, record.candidate(rival), record.candidate(current))
        factors = more_noise[overtaking] / (more_power - more_noise)[overtaking]
        successor = int(overtaking[factors.argmin()])
        if passing[successor]:
            return Crossing(float(factors.min()), record.candidate(successor), record.candidate(current))
        current = successor


def explore_threshold(surface: Surface, widest: Sequence[float]) -> None:
    """Spend what is left of the budget on the best candidates either side of the resolution, where they cross.

    This is also what secures the verdict: today's optimum is compared with its best rival of the other kind.
    """
    while not surface.is_spent:
        best = surface.best()
        # The first to pass is most often the optimum clipped to the resolution, or a step finer on some axes.
        first = itertools.product(*((multiple, multiple - 1) for multiple in clipped(best, widest)))
        if surface.evaluate([*neighbours(best, 1), *just_failing(clipped(best, widest), widest), *first], "forecast"):
            continue
        if (crossing := find_crossing(surface.record, widest)) is None:
            return
        factor, passing, failing = crossing
        rings = (
            [clipped(failing, widest), *just_failing(passing, widest)],
            neighbours(passing, 1),
            neighbours(failing, 1),
            surface.lines(passing),
            surface.suggest(passing, _SUGGESTIONS, min(factor, _FARTHEST)),
        )
        if not any(surface.evaluate(ring, "forecast") for ring in rings):
            return


def forecast(
    surface: Surface,
    widest: Sequence[float],
    names: Sequence[str],
    meter: Meter,
    provenance: Provenance,
    origins: Origins,
    effort: Effort = THOROUGH,
) -> tuple[Forecast, Futures | None]:
    """`origins` are those that the surface's terms are averaged over."""
    crossing = find_crossing(surface.record, widest)
    if crossing is None:
        return replace(UNKNOWN, status="out_of_reach", limiting_axis=_limiting([surface.best()], widest, names)), None
    over_coarsest = functools.cache(lambda candidate: meter(candidate, surface.coarsest))
    per_bin = surface.record.terms(crossing.passing)[0] / (over_coarsest(crossing.passing).bins or math.inf)
    noise, is_noisy = Noise(per_bin, origins), per_bin > 0 and surface.record.noise.min() > 0
    firsts = np.array([crossing.factor])
    inferred = _infer(surface, widest, crossing, noise, effort) if is_noisy else None
    is_met = clipped(best := surface.best(), widest) == best
    if inferred:
        record, structure, crossing = inferred
        passing = record.passing(widest)
        after = min(crossing.factor, 1.0) / _SPAN if is_met else 1.0
        firsts = _crossings(record.noise, structure.draws(effort.draws), passing, after)
    # Today's evaluation stands: the forecast never says that it should have come out otherwise.
    agreeing = firsts[(firsts < 1) == is_met]
    middle = (
        _quantile(agreeing, _MIDDLE) if len(agreeing) else (find_crossing(surface.record, widest) or crossing).factor
    )
    factor, low, high = _with_range(middle, firsts)
    if not over_coarsest(crossing.passing).is_significant:
        high = None  # The crossing may be noise alone.
    status: Literal["estimated", "too_few", "out_of_reach"] = "estimated" if high else "too_few"
    if low and low > _OUT_OF_REACH:
        status = "out_of_reach"

    def more(total: float | None) -> float | None:
        return None if factor is None or total is None else max(factor - 1, 0.0) * total

    limiting = _limiting([crossing.failing] if is_met else [crossing.failing, best], widest, names)
    outlook = Forecast(status, factor, low, high, limiting, more(provenance.seconds), more(provenance.charge))
    if not (inferred and effort.is_thorough and factor):
        return outlook, None
    futures = Futures.drawn(structure, record.noise, passing, is_met, _HORIZON * max(high or factor, 1.0))
    return _with_steady(outlook, factor, futures), futures


def _with_steady(outlook: Forecast, factor: float, futures: Futures) -> Forecast:
    steadies = futures.steady().clip(min=outlook.low)
    steady, low, high = _with_range(max(factor, _quantile(steadies, _MIDDLE)), steadies)
    return replace(outlook, steady=steady, steady_low=low, steady_high=outlook.high and high)


def _infer(
    surface: Surface, widest: Sequence[float], crossing: Crossing, noise: Noise, effort: Effort
) -> tuple[Record, Structure, Crossing]:
    """The candidates that matter, their structure, and where its mean crosses.

    The first crossing may be far out by chance. A Bayesian search spends the last of its budget around the second.
    """
    for _ in range(1 + effort.is_thorough):
        centre, factor = crossing.passing, min(crossing.factor, _FARTHEST)
        factors = (factor / _SPAN, factor, factor * _SPAN)
        contest = _contest(centre, widest) if effort.is_thorough else []
        if not surface.is_spent:
            best, lines = surface.best(), np.array(list(surface.lines(centre)))
            surface.evaluate([*contest, *map(tuple, lines[on_star(lines, centre, widest)].tolist())], "forecast")
            if surface.best() != best:
                explore_threshold(surface, widest)
        record = shortlist(surface.record, widest, [centre, crossing.failing, *contest], factors, effort.rivals)
        structure = Structure(record, widest, centre, noise)
        crossing = find_crossing(replace(record, power=record.noise + structure.mean), widest, factors[0]) or crossing
        if crossing.passing == centre:
            break
    return record, structure, crossing


def _contest(centre: Candidate, widest: Sequence[float]) -> list[Candidate]:
    """A later crossing has finer bins on some axes: those candidates, each with its rivals that just fail."""
    limited = (range(m, m - 1 - math.isfinite(limit), -1) for m, limit in zip(centre, widest, strict=True))
    return [each for finer in itertools.product(*limited) for each in (finer, *just_failing(finer, widest))]


def _crossings(noise: Floats, structures: Floats, passing: Bools, after: float) -> Floats:
    """For each row of structures, the factor from which its lowest line passes, and still does at `after`."""
    since, rows = np.full(len(structures), math.inf), np.arange(len(structures))
    current = np.full(len(rows), np.where(passing, math.inf, noise).argmin())
    while len(rows):
        more_noise = noise - noise[current, np.newaxis]
        more_structure = structures[rows] - structures[rows, current, np.newaxis]
        gains = more_structure / np.where(more_noise > 0, more_noise, np.inf)
        gain = gains.max(axis=1)
        ends = np.divide(1, gain, out=np.full(len(rows), math.inf), where=gain > 0)
        going = ends < np.maximum(since[rows], after)
        rows, current, ends = rows[going], gains.argmax(axis=1)[going], ends[going]
        since[rows] = np.where(passing[current], np.minimum(since[rows], ends), math.inf)
    return since


def _quantile(draws: Floats, share: float) -> float:
    """One of the draws, for some may be inf."""
    return float(np.sort(draws)[round(share * (len(draws) - 1))])


def _with_range(factor: float, draws: Floats) -> list[float | None]:
    """The factor, and the low and the high end of its range."""
    low, high = _quantile(draws, _LOW), _quantile(draws, _HIGH)
    return [value if 0 < value < math.inf else None for value in (factor, min(low, factor), max(high, factor))]


def _limiting(failing: Sequence[Candidate], widest: Sequence[float], names: Sequence[str]) -> str | None:
    """Of the axes that are too wide in the last of these candidates, the one that is most so in the first."""
    excess = np.divide(failing, np.add(widest, 0.5))
    axes = np.flatnonzero(excess[-1] > 1).tolist()
    return names[max(axes, key=lambda axis: excess[:, axis].tolist())] if axes else None
