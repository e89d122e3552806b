"""How long until the stopping rule is expected to say `stop`."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from binstop.planning.pace import Pace, Scan
from binstop.verdict.forecast import Forecast
from binstop.verdict.stopping import Verdict

_RECENT = 10
"""So many evaluations tell how much the next will add."""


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

    def until_stop(self, forecast: Forecast, speed: float = 1.0) -> Wait:
        """From now on the counts come `speed` times as fast as so far."""
        factors = (forecast.steady, forecast.steady_low, forecast.steady_high)
        if not any(factors):
            factors = (forecast.factor, forecast.low, forecast.high)
        factor, low, high = (each and self._stop(1 + (each - 1) / speed) for each in factors)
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
