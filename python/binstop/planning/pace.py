"""How long to count at each angle of a one-pass scan, for the criterion to be met at its end.

Finer bins gain in proportion to the exposure, and add noise in proportion to the number of bins that have any. So if
the rest of the region is like the part seen so far, the criterion is met at the same mean exposure of a bin.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from binstop.grid.axis import Axis
from binstop.planning.turntable import Turntable
from binstop.runs.tracing import trace
from binstop.verdict.forecast import Forecast
from binstop.verdict.result import Result

_FEWEST_ANGLES = 3
_LEAST_SEEN = 0.25
_UNSEEN_POWER = 2.0
"""The low end of the range falls with this power of the share seen, for the rest may hold far more structure."""
_BIN_DEGREES = 6.0
"""Where the detectors are unknown, a bin is taken to stay in view for so long: 0.2 Å⁻¹ at 2 Å⁻¹."""
_MOST_BINS = 2e6


class Scan(NamedTuple):
    """How far a planned scan has come."""

    done: Sequence[float]
    missing: Sequence[float]
    """Distinct angles, in degrees."""
    seconds: float | None
    latest: float = 1.0
    """The time at each of the latest angles, over the mean of all so far."""

    @property
    def at_end(self) -> float:
        """The counting time when all angles are in at the present pace, over that so far."""
        return 1 + self.latest * len(self.missing) / len(self.done) if self.done else math.inf


class Seen(NamedTuple):
    """Shares of what the whole scan will give the region."""

    bins: float
    exposure: float


@dataclass(frozen=True)
class Pace:
    """Times are for one angle; None where unknown."""

    status: Literal["will_do", "too_short", "cannot_tell"]
    reason: str | None = None
    """Why it cannot tell."""
    factor: float | None = None
    """The time needed, over the present one."""
    low: float | None = None
    high: float | None = None
    rest: float | None = None
    """The same for the angles still to come, if they are to make up for those done."""
    present_seconds: float | None = None
    seconds: float | None = None
    low_seconds: float | None = None
    high_seconds: float | None = None
    rest_seconds: float | None = None


def pace(scan: Scan, parts: Sequence[tuple[Forecast | None, Result | None]]) -> Pace:
    """That of the part which needs most: the region, or each feature. A part's result tells its geometry."""
    paces = [_pace(scan, forecast, result) for forecast, result in parts]
    needed = max(paces, key=lambda each: each.rest or math.inf)
    if not scan.seconds or not scan.done:
        return needed
    present = scan.latest * scan.seconds / len(scan.done)
    times = (each and each * present for each in (needed.factor, needed.low, needed.high, needed.rest))
    seconds, low, high, rest = times
    return replace(
        needed, present_seconds=present, seconds=seconds, low_seconds=low, high_seconds=high, rest_seconds=rest
    )


def _pace(scan: Scan, forecast: Forecast | None, result: Result | None) -> Pace:
    if len(scan.done) < _FEWEST_ANGLES:
        return Pace("cannot_tell", f"it takes at least {_FEWEST_ANGLES} angles")
    if forecast is None:
        return Pace("cannot_tell", "the angles so far have not reached every feature")
    seen = (result and _traced(scan, result)) or _guessed(scan)
    if seen.bins < _LEAST_SEEN:
        return Pace("cannot_tell", f"the angles so far show only {seen.bins:.0%} of what the scan will cover")
    if not (forecast.factor and forecast.low and forecast.high):
        return Pace("cannot_tell", "the angles so far show too little structure")

    scale = seen.exposure / seen.bins / scan.latest
    factor = (forecast.steady or forecast.factor) * scale
    # At worst the bins still to come are featureless, and add only noise.
    worst = max(forecast.high, forecast.steady_high or 0.0) * scale / seen.bins
    lacking = max(factor - 1 / scan.latest, 0.0) * seen.exposure
    rest = factor + lacking / (1 - seen.exposure) if seen.exposure < 0.99 else factor
    low = forecast.low * scale * seen.bins**_UNSEEN_POWER
    return Pace("will_do" if rest <= 1 else "too_short", None, factor, low, max(worst, factor), rest)


def _traced(scan: Scan, result: Result) -> Seen | None:
    turntable = Turntable.of(result.tracing) if result.tracing else None
    if turntable is None:
        return None
    before, after = ([lines for angle in each for lines in turntable.at(angle)] for each in (scan.done, scan.missing))
    sums = np.zeros((2, 2))
    for axes in _slices(_bins(result)):
        now = trace(axes, before)
        sums += [[np.count_nonzero(each), each.sum()] for each in (now, now + trace(axes, after))]
    return Seen(*(sums[0] / sums[1]).tolist()) if sums[0].all() else None


def _bins(result: Result) -> list[Axis]:
    """The grid in bins of the resolution; on an exempt axis, of the best width."""
    limits = iter(zip(result.resolution or (), result.widths, strict=True))
    axes = []
    for axis in result.grid:
        span = axis.stop - axis.start
        width = next(each for each in next(limits) if math.isfinite(each)) if axis.size > 1 else span
        size = max(round(span / width), 1)
        axes.append(replace(axis, step=span / size, size=size))
    return axes


def _slices(axes: Sequence[Axis]) -> list[list[Axis]]:
    """All of a small grid, and of a large one three energies."""
    *q, energy = axes
    if math.prod(axis.size for axis in axes) <= _MOST_BINS:
        return [list(axes)]
    return [[*q, replace(energy, start=energy.edge(energy.size * sixths // 6), size=1)] for sixths in (1, 3, 5)]


def _guessed(scan: Scan) -> Seen:
    """From the angles alone."""
    everything = [*scan.done, *scan.missing]
    circles = (np.sort(np.mod(each, 360)) for each in (scan.done, everything))
    now, then = (np.diff(each, append=each[0] + 360).clip(max=_BIN_DEGREES).sum() for each in circles)
    return Seen(float(now / then), len(scan.done) / len(everything))
