"""How long until the stopping rule is expected to say `stop`."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.planning.pace import Pace, Scan
from binstop.verdict.forecast import Forecast
from binstop.verdict.futures import Futures
from binstop.verdict.stopping import Verdict

_RECENT = 10
"""So many evaluations tell how much the next will add."""
_RANGE = (0.05, 0.95)
_NEAR = 1.5
"""A time left is of use if it is right within this factor."""


@dataclass(frozen=True)
class Wait:
    """None where there is no bound, or the runs lack the log."""

    status: str
    """As that of a forecast."""
    factor: float | None
    """The counting time at the stop, over that so far."""
    low: float | None
    high: float | None
    """The ends of its 90% range."""
    seconds: float | None
    low_seconds: float | None
    high_seconds: float | None
    charge: float | None
    """Counting time and proton charge (µAh) still to come."""


class Clock(NamedTuple):
    """Plays the stopping rule forward. Times are in units of the counting so far, which ends at 1."""

    verdict: Verdict
    runs: int
    seconds: float | None

    def until_stop(self, forecast: Forecast, futures: Futures | None = None, speed: float = 1.0) -> Wait:
        """From now on the counts come `speed` times as fast as so far."""
        factors = (forecast.steady, forecast.steady_low, forecast.steady_high)
        if not any(factors):
            factors = (forecast.factor, forecast.low, forecast.high)
        factor, low, high = (each and self._stop(1 + (each - 1) / speed) for each in factors)
        if futures and factor and self.verdict.history is not None:
            stops = self._stops(futures, speed)
            low, latest = (x if x < math.inf else None for x in np.quantile(stops, _RANGE, method="nearest").tolist())
            factor, high = _likeliest(stops) or factor, forecast.high and latest
        return self._wait("too_few" if forecast.high and not high else forecast.status, factor, low, high)

    def until_plan_ends(self, scan: Scan, pace: Pace) -> Wait:
        """At the present pace. If that falls short, further passes follow, and need their confirmations."""
        if not scan.done:
            return self._wait("too_few", None, None, None)
        if not (pace.factor and pace.low and pace.high):
            return self._wait("too_few", None, scan.at_end, None)
        whole = scan.latest * (1 + len(scan.missing) / len(scan.done))
        needs = (max(each * whole, self._threshold()) for each in (pace.factor, pace.low, pace.high))
        return self._wait("estimated", *(self._stop(each) if each > scan.at_end else scan.at_end for each in needs))

    def _stops(self, futures: Futures, speed: float) -> Floats:
        """For each course. Only at an evaluation does it matter whether the criterion holds."""
        step = self._step()
        times = 1 + step * np.unique(np.ceil((futures.changes - 1) / speed / step))
        stops = np.array([self._stop(time * (1 - 1e-9)) for time in times.tolist()])
        return futures.soonest(1 + (times - 1) * speed, 1 + (stops - 1) * speed, stops)

    def _stop(self, met: float) -> float:
        """Given when the criterion begins to hold."""
        rule, met = self.verdict.rule, max(met, self._threshold())
        if self.verdict.history is None:
            return max(met, 1.0)
        step, streak = self._step(), self.verdict.step.streak if met <= 1 else 0
        time = 1.0 if streak else 1 + step * max(math.ceil((met - 1) / step), 1)
        confirmed = self._confirmed() if streak else time
        for _ in range(max(streak, 1), rule.consecutive):
            confirmed = time = time + step * max(math.ceil(((1 + rule.min_growth) * confirmed - time) / step), 1)
        return time

    def _confirmed(self) -> float:
        """When the streak last grew."""
        now = self.verdict.step
        level = itertools.takewhile(lambda step: step.streak == now.streak, reversed(self.verdict.history or ()))
        return [now, *level][-1].counts / now.counts

    def _threshold(self) -> float:
        """Before this the rule waits."""
        rule, now = self.verdict.rule, self.verdict.step
        by_charge = rule.charge_fraction * rule.planned_charge / now.charge if rule.planned_charge and now.charge else 0
        return max(by_charge, rule.min_events / now.counts if now.counts > 0 else 0.0)

    def _step(self) -> float:
        """What an evaluation adds: as much as the recent ones did, or else one run."""
        steps = [*(self.verdict.history or ()), self.verdict.step]
        charges = [step.charge or 0.0 for step in steps]
        totals = charges if all(charges) else [step.counts * step.variance_scale for step in steps]
        added = [later - earlier for earlier, later in itertools.pairwise(totals) if later > (1 + 1e-6) * earlier]
        recent = added[-_RECENT:]
        return sum(recent) / len(recent) / totals[-1] if recent and totals[-1] > 0 else 1 / max(self.runs, 1)

    def _wait(self, status: str, factor: float | None, low: float | None, high: float | None) -> Wait:
        def more(time: float | None, total: float | None) -> float | None:
            return None if time is None or total is None else (time - 1) * total

        if factor:
            low, high = low and min(low, factor), high and max(high, factor)
        seconds, low_seconds, high_seconds = (more(each, self.seconds) for each in (factor, low, high))
        charge = more(factor, self.verdict.step.charge)
        return Wait(status, factor, low, high, seconds, low_seconds, high_seconds, charge)


def _likeliest(stops: Floats) -> float | None:
    """The one that most of them are near. They often form two groups: at a brief early pass, and after it.

    To finish well ahead of the time told does half the harm of running over it. Of equals, the most central wins.
    """
    stops = stops[stops < math.inf]
    if not len(stops):
        return None
    left = np.log((stops - 1).clip(min=1e-9))
    late, near = left - left[:, np.newaxis], math.log(_NEAR) + 1e-9
    harm = np.count_nonzero(late > near, axis=1) + np.count_nonzero(late < -near, axis=1) / 2
    return float(stops[np.lexsort([np.abs(late).sum(axis=1), harm])[0]])
