"""Hot cells and Bragg spots: small, isolated, and far brighter than their surroundings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.cost.summed_area import SummedAreaTables
from binstop.search.surface import Candidate

_BRIGHTEST_BINS = 2000
_MAX_PLACES = 20
_RADII = (0.0, 0.5, 1.0, 1.5)
"""In resolutions. A Bragg spot is about one resolution wide."""
_SHELL_BINS = 2
_ISOLATION = 0.2
"""No bin in the shell around a spot rises above the shell's mean by more than this share of the peak's rise."""
_DEVIANCE = 36.0
_TAILS = 0.7
"""How far beyond a spot, in resolutions, its tails are left out with it."""


class Spot(NamedTuple):
    centre: tuple[float, ...]
    """In cells."""
    box: tuple[slice, ...]
    """The cells to leave out."""

    def moved(self, corner: Sequence[int]) -> "Spot":
        """From a tile's cells to the whole grid's."""
        return Spot(
            tuple(at + offset for at, offset in zip(self.centre, corner, strict=True)),
            tuple(
                slice(part.start + offset, part.stop + offset) for part, offset in zip(self.box, corner, strict=True)
            ),
        )


def find_spots(tables: SummedAreaTables, optimum: Candidate, resolution_cells: Sequence[float]) -> list[Spot]:
    """Look at the brightest places at the optimal binning. A dispersion is never isolated: it runs through the shell.

    In one dimension every peak is isolated, and peaks are the signal, so only single bins count there.
    """
    edges = tables.blocks(optimum)
    reach = np.array(resolution_cells) * (len(optimum) > 1)
    radii = [np.ceil(radius * reach / optimum).astype(int) for radius in _RADII]
    outermost = radii[-1] + _SHELL_BINS
    tails = np.ceil(_TAILS * reach).astype(int)
    spots, peaks = [], _brightest(tables, edges)
    for _ in range(_MAX_PLACES):
        if not len(peaks):
            break
        peak = peaks[0]
        sums, centre = tables.sums(_around(edges, peak, outermost)), np.minimum(peak, outermost)
        radius = next((radius for radius in radii if _is_isolated(sums, centre, radius)), None)
        if radius is not None:
            inner = _around(edges, peak, radius)
            box = tuple(slice(max(e[0] - tail, 0), e[-1] + tail) for e, tail in zip(inner, tails, strict=True))
            spots.append(Spot(tuple(float(e.mean()) for e in _around(edges, peak, 0 * radius)), box))
        peaks = peaks[np.any(np.abs(peaks - peak) > (radii[2] if radius is None else radius), axis=1)]
    return spots


def _brightest(tables: SummedAreaTables, edges: Sequence[Ints]) -> Ints:
    """The bins that add most to the power above the mean rate, best first."""
    total_signal, _, total_exposure = tables.totals
    total_exposure = total_exposure or math.inf
    bins, scores = [], []
    for rows, sums in tables.sums_in_slabs(edges):
        signal, variance, exposure = sums.reshape(3, -1)
        excess = signal - exposure * total_signal / total_exposure
        bright = np.flatnonzero((excess > 0) & (excess**2 > 2 * variance) & (exposure > 0))
        score = (excess[bright] ** 2 - variance[bright]) / exposure[bright]
        top = np.argsort(-score)[:_BRIGHTEST_BINS]
        bins.append(bright[top] + rows.start * math.prod(sums.shape[2:]))
        scores.append(score[top])
    best = np.concatenate(bins)[np.argsort(-np.concatenate(scores))[:_BRIGHTEST_BINS]]
    return np.stack(np.unravel_index(best, [len(each) - 1 for each in edges]), axis=1)


def _around(edges: Sequence[Ints], peak: Ints, radius: Ints) -> list[Ints]:
    return [each[max(at - r, 0) : at + r + 2] for each, at, r in zip(edges, peak, radius, strict=True)]


def _is_isolated(sums: Floats, centre: Ints, radius: Ints) -> bool:
    in_shell = np.zeros(sums.shape[1:], bool)
    for reach, value in ((radius + _SHELL_BINS, True), (radius, False)):
        in_shell[tuple(slice(max(at - r, 0), at + r + 1) for at, r in zip(centre, reach, strict=True))] = value
    in_shell &= sums[2] > 0
    if not in_shell.any():
        return False
    signal, variance, exposure = sums[:, in_shell]
    level = signal.sum() / exposure.sum()
    brightest = ((signal - 3 * np.sqrt(variance)) / exposure).max()
    top = sums[(slice(None), *centre)]
    return bool(brightest - level < _ISOLATION * (top[0] / top[2] - level) and _deviance(top, level) > _DEVIANCE)


def _deviance(sums: Floats, level: float) -> float:
    """The Poisson deviance of a bin above this rate: the square of its significance, also for few counts."""
    signal, variance, exposure = sums.tolist()
    if signal <= max(level * exposure, 0):
        return 0.0
    if level <= 0 or variance <= 0:
        return math.inf
    expected_share = level * exposure / signal
    return float(2 * signal**2 / variance * (expected_share - 1 - math.log(expected_share)))
