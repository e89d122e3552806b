"""How later evaluations may come out. The criterion can pass, fail and pass again as the counts grow."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.verdict.structure import Structure

_COURSES = 256
_STEPS = 52
"""A course then fits into an integer that JSON keeps exact."""
_STEADY = 1.15
"""The criterion holds steadily if it does while the counts grow by this factor."""


class Futures(NamedTuple):
    """Equally likely courses of the criterion, from today's counts to `last` times as many, where they settle."""

    last: float
    courses: Sequence[int]
    """Each bit says whether it is met at one of `factors`."""

    @classmethod
    def drawn(cls, structure: Structure, noise: Floats, passing: Bools, is_met: bool, last: float) -> "Futures":
        """The arrays run over the structure's candidates."""
        later = cls(last, ()).factors[1:]
        measured = zip(later, structure.measured_at(later, _COURSES), strict=True)
        best = [(noise / factor - structures).argmin(axis=1) for factor, structures in measured]
        courses = is_met + (2 << np.arange(len(later))) @ passing[best]
        return cls(last, tuple(courses.tolist()))

    @property
    def factors(self) -> Floats:
        return np.geomspace(1.0, self.last, _STEPS)

    @property
    def changes(self) -> Floats:
        """Today, and the factors halfway between the steps, from which a course may be otherwise."""
        factors = self.factors
        return np.r_[1.0, np.sqrt(factors[:-1] * factors[1:])]

    def soonest(self, looks: Floats, until: Floats, values: Floats) -> Floats:
        """For each course, the value of the first look from which all looks pass, up to its factor in `until`.

        `looks` are rising factors on the counts. Where there is no such look, the value is inf.
        """
        nearest = np.rint((_STEPS - 1) * np.log(looks) / math.log(self.last)).astype(int).clip(looks > 1, _STEPS - 1)
        met = np.array(self.courses)[:, np.newaxis] >> nearest & 1
        ends = np.searchsorted(looks, np.maximum(until * (1 + 1e-9), looks), "right")
        held = np.array([met[:, start:end].all(axis=1) for start, end in enumerate(ends)]).T
        return np.where(held.any(axis=1), values[held.argmax(axis=1)], math.inf)

    def steady(self) -> Floats:
        """For each course, the factor from which the criterion holds steadily; 0 if it does already."""
        return self.soonest(self.factors, _STEADY * self.factors, np.r_[0.0, self.factors[1:]])
