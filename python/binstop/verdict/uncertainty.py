"""The statistical error of the difference in power between two candidates."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints, slabs
from binstop.cost.cells import Cells
from binstop.cost.census import Census
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ORIGINS
from binstop.search.surface import Candidate

_SAMPLE = 5_000
_SIGNIFICANCE = 4.0
_SHARE = 0.75
"""Of the noise of a bin that its formula gives. With it the errors agree with the jackknife's, on simulated scans."""


class Contrast(NamedTuple):
    """What a finer candidate has more of than a coarser one."""

    noise: float
    power: float
    deviation: float
    """The standard deviation of `power` over repeats of the experiment."""
    bins: float = math.inf
    """How many equally noisy bins would give the finer candidate's noise term, and its error."""

    @property
    def is_significant(self) -> bool:
        """Whether the finer candidate shows structure that the coarser one does not."""
        return self.power - self.noise > _SIGNIFICANCE * self.deviation


Meter = Callable[[Candidate, Candidate], Contrast]
"""Of a finer candidate over a coarser one."""


def contrast(terms: Sequence[float], jackknife: float, bins: float = math.inf) -> Contrast:
    """From the differences in noise and in power. The sum of `Jackknife` counts the part of the variance that is pure
    noise twice; that is corrected for with the measured ratio of structure to noise."""
    noise, power = map(float, terms)
    structure = max(power / noise - 1, 0.0) if noise > 0 else 0.0
    return Contrast(noise, power, math.sqrt(jackknife * (1 + 2 * structure) / (2 + 2 * structure)), bins)


def deviations_over_noise(noise: Floats, power: Floats, per_bin: float) -> Floats:
    """By how many standard deviations finer bins add more power than noise alone would, where each adds `per_bin`.

    The added power is a χ² with a degree of freedom for each added bin, whose cube root is nearly normal.
    """
    spread = 2 * per_bin / (9 * noise)
    deviations: Floats = (np.cbrt(power / noise) - 1 + spread) / np.sqrt(spread)
    return deviations


def effective_bins(census: Census, variance_scale: float, terms: Sequence[float]) -> float:
    """From a candidate's noise and power. Unlike the jackknife, this is the same however the grid is tiled.

    A bin adds u = V/N to the noise, and their number is (Σu)²/Σu². As u follows the rate, Σu²/Σu is
    ΣV·(power − noise)/(ΣK)², and no less than for an even rate.
    """
    (noise, power), (_, variance, exposure) = terms, census.profiles[0].sum(axis=1).tolist()
    if not (census.magnitude and variance and noise):
        return math.inf
    per_bin = variance_scale * variance * max((power - noise) / census.magnitude**2, 1 / exposure)
    return float(noise / (_SHARE * per_bin))


class Jackknife:
    """Leaving out an event of weight w changes `power − noise` by 2·w·(K − w)/N of its bin.

    The sum of the squared changes runs over a sample of the occupied cells, drawn in proportion to their variance.
    """

    def __init__(self, cells: Cells, tables: SummedAreaTables, origins: int) -> None:
        self._tables = tables
        self._origins = ORIGINS[:origins]
        indices, weights, variances = _sample(cells, tables.totals[1])
        own = np.all([index < span.stop for index, span in zip(indices, tables.spans, strict=True)], axis=0)
        self._cells, self._weights, self._variances = [index[own] for index in indices], weights[own], variances[own]

    def __call__(self, finer: Candidate, coarser: Candidate) -> float:
        return 4 * float(self._variances @ (self._rates(finer) - self._rates(coarser)) ** 2)

    def _rates(self, candidate: Candidate) -> Floats:
        """For each sampled cell, the rate of its bin without one of its events, averaged over the origins."""
        rates = np.zeros(len(self._weights))
        for origin in self._origins:
            edges = self._tables.blocks(candidate, origin)
            bins = [np.searchsorted(each, cell, "right") - 1 for each, cell in zip(edges, self._cells, strict=True)]
            signal, _, exposure = self._tables.boxes(
                [each[index] for each, index in zip(edges, bins, strict=True)],
                [each[index + 1] for each, index in zip(edges, bins, strict=True)],
            )
            rates += np.divide(signal - self._weights, exposure, out=np.zeros_like(signal), where=exposure > 0)
        return rates / len(self._origins)


def _sample(cells: Cells, total_variance: float) -> tuple[tuple[Ints, ...], Floats, Floats]:
    """Sampled cells by axis, the weight of one event in each, and the variance that each stands for."""
    random, share = np.random.default_rng(0), total_variance / _SAMPLE
    indices, weights, variances = [], [], []
    for rows in slabs(cells.shape):
        signal, variance, _ = cells.read(rows).reshape(3, -1)
        occupied = np.flatnonzero(variance > 0)
        drawn = occupied[random.random(len(occupied)) * share < variance[occupied]]
        signal, variance = signal[drawn], variance[drawn]
        indices.append(drawn + rows.start * math.prod(cells.shape[1:]))
        weights.append(signal * variance / np.maximum(signal**2, variance))
        variances.append(np.maximum(variance, share))
    return np.unravel_index(np.concatenate(indices), cells.shape), np.concatenate(weights), np.concatenate(variances)
