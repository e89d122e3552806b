"""Neutron-level experiments with a known n*: two instruments, and four ways to turn the sample."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

from binstop import Decision, decide, optimize
from binstop.histogram.rebinning import coarsen
from binstop.simulation import Experiment
from binstop.simulation.setups import SETUPS
from tests.validation.truth import REFERENCE_COUNTS, Truth

INSTRUMENTS = ("cylinder", "banks")
SHAPES = ("scan", "wedge", "one angle", "powder")
CRYSTALS = ("magnons", "layered", "phonons", "flat_band", "sharp_magnons", "diffuse")

_LIMITS = {
    "cylinder": ((0.64, 1.44), (-0.28, 0.28), (-0.4, 0.4)),
    "banks": ((0.14, 0.84), (-0.7, 0.0), (-0.35, 0.35)),
}
"""Around (1, 0, 0). They are narrower than the setups' own, which keeps the exact search quick."""
_ANGLES = {
    "cylinder": {"scan": slice(3, 27), "wedge": slice(12, 18), "one angle": slice(15, 16)},
    "banks": {"scan": slice(0, 24), "wedge": slice(6, 12), "one angle": slice(9, 10)},
}
_VERTICAL = {"cylinder": 1, "banks": 2}


class Case(NamedTuple):
    instrument: str
    shape: str
    sample: str
    flat: bool = False
    """Whether the vertical axis is exempt, as it always is for the layered sample."""

    @property
    def is_featureless(self):
        return self.sample.endswith("featureless")

    @property
    def vertical(self):
        return _VERTICAL[self.instrument]

    def experiment(self, counts):
        setup = replace(SETUPS[self.instrument], q_limits=_LIMITS[self.instrument])
        angles = () if self.shape == "powder" else setup.angles[_ANGLES[self.instrument][self.shape]]
        return Experiment(self.sample, setup, angles=angles * (6 if len(angles) == 1 else 1), counts=counts)

    @property
    def resolution(self):
        limits = enumerate(self.experiment(1).resolution)
        return tuple(math.inf if self.flat and axis == self.vertical else limit for axis, limit in limits)

    def viewed(self, histogram):
        """One orientation measures a sheet, so there the first axis is integrated: it follows from the others."""
        return coarsen(histogram, [histogram.shape[0], 1, 1, 1]) if self.shape == "one angle" else histogram

    def counts(self, random, low, high):
        """Between these multiples of n*, evenly on a logarithmic scale. A featureless sample has no n*."""
        if self.is_featureless:
            return log_uniform(random, 1e4, 2e5)
        return log_uniform(random, low, high) * truth_of(self).needed


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


@functools.cache
def truth_of(case):
    return Truth(case.viewed(case.experiment(REFERENCE_COUNTS).expected()), case.resolution)


def on_both(*cases):
    """Each of these shapes, samples and flags, on the two instruments in turn."""
    return [Case(instrument, *case) for case in cases for instrument in INSTRUMENTS]


def judged(histogram, resolution):
    """The result, and what a row says of it. It is judged alone, as a finished scan: no confirmation is asked for."""
    result = optimize(histogram, resolution=resolution, search="exhaustive", threads=1)
    verdict = decide(result.evidence)
    return result, {"stop": verdict.decision is Decision.STOP, "met": result.criterion_met, "blocks": verdict.holding}
