"""Bayesian search: space-filling first points, expected improvement, and a local polish.

The process models the log of the cost's excess over the best so far, against the log of the widths. On raw costs the
huge values of the finest bins swamp the differences near the minimum.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.search.surface import Candidate, Surface, neighbours
from binstop.search.surrogate import Surrogate

_INITIAL_POINTS = 10
_MODEL_SHARE = 0.2
"""The share of the budget after which the polish takes over."""
_POLISH_SHARE = 0.7
"""The share after which the rest is left to the forecast."""
_STALL = 4
"""After this many steps in a row without a better cost, one step explores."""
_EXPLORATION = 4.0
_RANDOM_POOL = 400
_SUGGESTIONS = 50


def expected_improvement(mean: Floats, deviation: Floats, best: float) -> Floats:
    """`(f* − μ)·Φ(z) + σ·φ(z)` with `z = (f* − μ)/σ`, and 0 where σ is 0."""
    from scipy.special import ndtr  # Slow to import, and not needed for the exact search.

    z = np.divide(best - mean, deviation, out=np.zeros_like(mean), where=deviation > 0)
    return deviation * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def bayesian_search(surface: Surface, seed: int, start: Candidate | None = None) -> None:
    """Evaluate candidates until the best is a minimum along every axis and among its likely rivals."""
    surrogate, random = Surrogate(), np.random.default_rng(seed)
    if start:
        surface.evaluate([start], "warm")
    surface.evaluate(_latin_hypercube(surface.ranges, min(_INITIAL_POINTS, surface.budget // 2), random), "initial")

    stalled = 0
    with surrogate.working():
        while len(surface) < _MODEL_SHARE * surface.budget and not surface.is_spent:
            # The guard against over-exploiting: when the search stalls, trust the model less for one step.
            explore, best = stalled >= _STALL, surface.best()
            proposal = _propose(surface, surrogate, random, _EXPLORATION if explore else 1.0)
            if not surface.evaluate(proposal, "explore" if explore else "improvement"):
                break
            stalled = 0 if explore or surface.best() != best else stalled + 1
    _polish(surface)


def _latin_hypercube(ranges: Sequence[Sequence[int]], count: int, random: np.random.Generator) -> list[Candidate]:
    """One point in each of `count` strata of every axis."""
    columns = [
        np.array(each)[((random.permutation(count) + random.random(count)) * len(each) / count).astype(int)].tolist()
        for each in ranges
    ]
    return list(zip(*columns, strict=True))


def _propose(surface: Surface, surrogate: Surrogate, random: np.random.Generator, doubt: float) -> list[Candidate]:
    """The most promising new candidate among those near the best and a random sample of the rest, if there is one."""
    near = itertools.product(*(range(multiple - 1, multiple + 2) for multiple in surface.best()))
    far = zip(*(random.integers(each[0], each[-1] + 1, _RANDOM_POOL).tolist() for each in surface.ranges), strict=True)
    pool = list(filter(surface.is_new, itertools.chain(near, far)))
    if not pool:
        return []
    values = _warp(surface.record.cost)
    surrogate.update(_unit_logs(surface.record.multiples, surface.ranges), values)
    mean, deviation = surrogate.predict(_unit_logs(np.array(pool), surface.ranges))
    return [pool[expected_improvement(mean, doubt * deviation, values.min()).argmax()]]


def _unit_logs(multiples: Ints, ranges: Sequence[Sequence[int]]) -> Floats:
    lowest, highest = np.log([[each[0], each[-1] + 1] for each in ranges]).T
    return (np.log(multiples) - lowest) / (highest - lowest)


def _warp(cost: Floats) -> Floats:
    """Standardised logs of the excess over the best cost, which do not depend on the scale of the data."""
    excess = cost - cost.min()
    if not excess.any():
        return excess
    logs = np.log1p(excess / np.quantile(excess[excess > 0], 0.25))
    return (logs - logs.mean()) / logs.std()


def _polish(surface: Surface) -> None:
    """Scan every axis's line through the best candidate, then what those lines suggest; start again when it moves.

    The cost is rough on the scale of one step, because each multiple cuts its axis differently. The smooth process
    cannot see that, but it is nearly the same on all parallel lines.
    """
    while True:
        best = surface.best()
        for candidate in itertools.chain(neighbours(best, 1), surface.lines(best), surface.suggest(best, _SUGGESTIONS)):
            if len(surface) >= _POLISH_SHARE * surface.budget:
                return
            if surface.evaluate([candidate], "polish") and surface.best() != best:
                break
        else:
            return
