"""How many more counts are needed.

With r times today's counts at the same coverage, the cost of a candidate is `(1 + 1/r)·noise − power`: a straight
line in 1/r. The forecast is the r at which a candidate that meets the criterion takes over as the lowest line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from binstop.core.provenance import Provenance
from binstop.core.surface import Candidate, Record, Surface, neighbours
from binstop.core.uncertainty import Contrast, ContrastMeter

CONFIDENCE = 0.9
_Z = 1.645
_OUT_OF_REACH = 100.0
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


class _Crossing(NamedTuple):
    factor: float
    """inf if the lines do not cross."""
    passing: Candidate
    failing: Candidate


def _crossing(record: Record, widest: Sequence[float]) -> _Crossing | None:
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
            return _Crossing(math.inf, record.candidate(rival), record.candidate(current))
        factors = more_noise[overtaking] / (more_power - more_noise)[overtaking]
        successor = int(overtaking[factors.argmin()])
        if passing[successor]:
            return _Crossing(float(factors.min()), record.candidate(successor), record.candidate(current))
        current = successor


def explore_threshold(surface: Surface, widest: Sequence[float]) -> None:
    """Spend what is left of the budget on the best candidates either side of the resolution, where they cross.

    This is also what secures the verdict: today's optimum is compared with its best rival of the other kind.
    """

    def clipped(candidate: Candidate) -> Candidate:
        return tuple(int(min(multiple, limit)) for multiple, limit in zip(candidate, widest, strict=True))

    def just_failing(candidate: Candidate) -> list[Candidate]:
        limited = [axis for axis, limit in enumerate(widest) if math.isfinite(limit)]
        return [(*candidate[:axis], int(widest[axis]) + 1, *candidate[axis + 1 :]) for axis in limited]

    while not surface.is_spent:
        best = surface.best()
        if surface.evaluate([clipped(best), *just_failing(clipped(best)), *neighbours(best, 1)], "forecast"):
            continue
        if (crossing := _crossing(surface.record, widest)) is None:
            return
        _, passing, failing = crossing
        rings = (
            [clipped(failing), *just_failing(passing)],
            list(neighbours(passing, 1)),
            list(neighbours(failing, 1)),
            [near for each in just_failing(passing) for near in neighbours(each, 1)],
            [*neighbours(passing, 2), *neighbours(failing, 2)],
        )
        if not any(surface.evaluate(ring, "forecast") for ring in rings):
            return


def forecast(
    record: Record, widest: Sequence[float], names: Sequence[str], meter: ContrastMeter, provenance: Provenance
) -> Forecast:
    """The crossing, with a range from the statistical error of the power that separates its two candidates."""
    crossing = _crossing(record, widest)
    if crossing is None:
        best = record.candidate(record.best())
        return Forecast("out_of_reach", None, None, None, _limiting(best, widest, names), None, None)

    low, high = _range(crossing.factor, meter.contrast(crossing.passing, crossing.failing))
    factor = _bounded(crossing.factor)
    status: Literal["estimated", "too_few", "out_of_reach"] = "estimated" if math.isfinite(high) else "too_few"
    if _OUT_OF_REACH < low < math.inf:
        status = "out_of_reach"

    def more(total: float | None) -> float | None:
        return None if factor is None or total is None else max(factor - 1, 0.0) * total

    limiting = _limiting(crossing.failing, widest, names)
    return Forecast(
        status, factor, _bounded(low), _bounded(high), limiting, more(provenance.seconds), more(provenance.charge)
    )


def _range(factor: float, contrast: Contrast) -> tuple[float, float]:
    """1/factor is `Δpower/Δnoise − 1`, whose error is close to normal; the factor's own is not."""
    margin = _Z * contrast.deviation / contrast.noise if contrast.noise > 0 else math.inf
    upper, lower = 1 / factor + margin, 1 / factor - margin
    return 1 / upper if upper > 0 else math.inf, 1 / lower if lower > 0 else math.inf


def _bounded(value: float) -> float | None:
    return value if 0 < value < math.inf else None


def _limiting(failing: Candidate, widest: Sequence[float], names: Sequence[str]) -> str | None:
    excess = [multiple / (limit + 0.5) for multiple, limit in zip(failing, widest, strict=True)]
    return names[int(np.argmax(excess))] if max(excess) > 1 else None
