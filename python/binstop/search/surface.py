"""The cost over the candidates, as far as it has been evaluated."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.core.progress import Progress, silent
from binstop.cost.terms import Cost

Candidate = tuple[int, ...]
"""A bin width on each axis, in fine steps."""

_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Record:
    """Every evaluation, in order."""

    multiples: Ints
    """Shape (evaluations, axes)."""
    noise: Floats
    power: Floats
    stages: tuple[str, ...]
    """Why each was made: warm, initial, improvement, explore, polish, forecast or exhaustive."""

    @property
    def cost(self) -> Floats:
        return self.cost_at(1.0)

    def cost_at(self, factor: float) -> Floats:
        """The cost to expect with `factor` times the counts, at the same coverage."""
        return (1 + 1 / factor) * self.noise - self.power

    def best(self, factor: float = 1.0, among: Bools | None = None) -> int:
        """The index of the lowest cost. Of equal costs the coarser bin wins."""
        cost = self.cost_at(factor) if among is None else np.where(among, self.cost_at(factor), np.inf)
        lowest = cost.argmin()
        tied = np.flatnonzero(cost <= cost[lowest] + _TIE * (abs(self.power[lowest]) + abs(self.noise[lowest])))
        if len(tied) == 1:
            return int(lowest)
        return int(tied[np.lexsort((*self.multiples[tied].T, self.multiples[tied].prod(axis=1)))[-1]])

    def candidate(self, index: int) -> Candidate:
        return tuple(self.multiples[index].tolist())

    def terms(self, candidate: Candidate) -> Floats:
        """The noise and the power of a candidate that was evaluated."""
        index = np.flatnonzero(np.all(self.multiples == candidate, axis=1))[0]
        return np.array([self.noise[index], self.power[index]])

    def passing(self, widest: Sequence[float]) -> Bools:
        """Which evaluations are no wider than `widest` on any axis."""
        return np.all(self.multiples <= np.array(widest), axis=1)

    def passes_at(self, factor: float, widest: Sequence[float]) -> bool:
        """Whether the best is among those, with `factor` times the counts."""
        return bool(self.passing(widest)[self.best(factor)])


class Surface:
    """Evaluates candidates, each at most once and within a budget, and keeps the record."""

    def __init__(self, cost: Cost, ranges: Sequence[Sequence[int]], budget: int, progress: Progress = silent) -> None:
        self.ranges = tuple(ranges)
        self.size = math.prod(map(len, ranges))
        self.coarsest = tuple(each[-1] for each in ranges)
        self.budget = budget
        self.record = Record(np.empty((0, len(ranges)), np.int64), np.empty(0), np.empty(0), ())
        self._cost = cost
        self._progress = progress
        self._seen: dict[Candidate, tuple[float, float]] = {}

    @classmethod
    def of(cls, terms: Floats, ranges: Sequence[Sequence[int]]) -> "Surface":
        """From the terms of all candidates."""
        surface = cls(lambda multiples, progress=silent: terms, ranges, 0)
        surface.evaluate_all()
        return surface

    def close(self) -> None:
        """Let go of the cost, and of the memory that its tables take. Nothing more can be evaluated."""
        del self._cost

    def __len__(self) -> int:
        return len(self.record.stages)

    @property
    def is_spent(self) -> bool:
        return len(self) >= min(self.budget, self.size)

    def is_new(self, candidate: Candidate) -> bool:
        """Whether this is a candidate that has not been evaluated."""
        return (
            len(self) < self.size
            and candidate not in self._seen
            and all(m in each for m, each in zip(candidate, self.ranges, strict=True))
        )

    def evaluate(self, candidates: Iterable[Candidate], stage: str) -> bool:
        """Evaluate those that are new, while the budget lasts. Returns whether there were any."""
        before = len(self)
        for candidate in candidates:
            if not self.is_spent and self.is_new(candidate):
                noise, power = self._cost([[multiple] for multiple in candidate]).ravel()
                self._seen[candidate] = noise, power
                old = self.record
                self.record = Record(
                    np.vstack([old.multiples, candidate]),
                    np.append(old.noise, noise),
                    np.append(old.power, power),
                    (*old.stages, stage),
                )
                self._progress(len(self) / self.budget, "Searching")
        return len(self) > before

    def evaluate_all(self) -> None:
        noise, power = self._cost(self.ranges, self._progress).reshape(2, -1)
        indices = np.indices(list(map(len, self.ranges))).reshape(len(self.ranges), -1)
        multiples = np.array([np.take(each, index) for each, index in zip(self.ranges, indices, strict=True)]).T
        self.record = Record(multiples, noise, power, ("exhaustive",) * self.size)

    def best(self) -> Candidate:
        return self.record.candidate(self.record.best())

    def lines(self, through: Candidate) -> Iterator[Candidate]:
        """The candidates that differ from this one on at most one axis."""
        return itertools.chain.from_iterable(self._line(through, axis) for axis in range(len(through)))

    def _line(self, through: Candidate, axis: int) -> list[Candidate]:
        return [(*through[:axis], multiple, *through[axis + 1 :]) for multiple in self.ranges[axis]]

    def suggest(self, centre: Candidate, count: int, factor: float = 1.0) -> Iterator[Candidate]:
        """The cheapest candidates at this factor on the counts, judged from the evaluated `lines` through `centre`.

        The axes are taken to act independently: on the noise as factors, and on the structure as terms.
        """
        if self.is_spent or self._seen[centre][0] <= 0:
            return
        noise, power = self._seen[centre]
        along = [np.array([self._seen[each] for each in self._line(centre, axis)]).T for axis in range(len(centre))]
        noises = noise * functools.reduce(np.multiply.outer, [n / noise for n, _ in along])
        structure = functools.reduce(np.add.outer, [p - n - (power - noise) for n, p in along])
        cheapest = np.argsort(noises / factor - structure, axis=None, kind="stable")[:count]
        for indices in zip(*np.unravel_index(cheapest, noises.shape), strict=True):
            yield tuple(each[index] for each, index in zip(self.ranges, indices, strict=True))


def neighbours(candidate: Candidate, moved: int) -> Iterator[Candidate]:
    """The candidates that are one step away on exactly `moved` axes."""
    for steps in itertools.product((0, -1, 1), repeat=len(candidate)):
        if np.count_nonzero(steps) == moved:
            yield tuple(multiple + step for multiple, step in zip(candidate, steps, strict=True))
