"""Stretches of a row of columns that differ from their flanks, between edges too abrupt for the sample."""

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.runs.screening.sums import confirmed, rate, running, significance

FLANK = 3
"""So many columns beside an edge show the level there."""
_STEP_SIGNIFICANCE = 3.0
_GRADUAL, _GRADUAL_AT_GAP = 0.45, 0.6
"""Of the change between the flanks of an edge, the sample can make this share from one column to the next."""
_MARGIN = 0.2
"""An edge must exceed that share by this much."""
_EDGE, _PATCH = 2.0, 4.5
"""The least significance of each edge of a patch, and of both together."""
_DISCOUNT = 0.65
"""On the significance of an edge that is not shown to be abrupt."""
_WIDEST_AT_END = 12
_FACTOR_OF_ONE = 1.8
"""A tube that differs by less is left to the gains."""
_UNUSUAL = 4.0
"""The step at a patch's edge is at least this many times the median step between neighbours."""
_GROSS = 0.6
_GAP = 5.0
"""Columns that are this many times as far apart as usual are no neighbours."""


def _step(first: Floats, second: Floats) -> Floats:
    """The difference of two rates over their sum, which stays finite for a dead tube."""
    with np.errstate(all="ignore"):
        return np.abs(rate(first) - rate(second)) / (rate(first) + rate(second))


class Rows:
    """An image summed over each range of bands. Boundaries between columns are counted from 0 before the first."""

    def __init__(self, image: Floats, bottoms: Ints, tops: Ints, positions: Floats) -> None:
        by_band = running(image, axis=2)
        self._running = running(by_band[:, :, tops] - by_band[:, :, bottoms])
        self._floor = 1e-11 * self._running[:, :, :, -1].max(axis=(1, 2))
        steps = np.diff(positions, prepend=-np.inf, append=np.inf) / np.median(np.diff(positions))
        self._usual_steps: dict[int, Floats] = {}
        self._gaps = steps > 1.5
        self.ends = ends = steps > _GAP
        """The boundaries at which a bank of detectors ends."""
        boundaries = np.arange(len(ends))
        self._lowest = np.maximum.accumulate(boundaries * ends)
        self._highest = np.minimum.accumulate(np.where(ends, boundaries, len(ends))[::-1])[::-1]

    def sums(self, row: Ints, first: Ints, stop: Ints) -> Floats:
        sums = self._running[:, :, row, stop] - self._running[:, :, row, first]
        return np.where(np.abs(sums) > np.expand_dims(self._floor, tuple(range(1, sums.ndim))), sums, 0.0)

    def sides(self, row: Ints, boundary: Ints, width: Ints | int) -> tuple[Floats, Floats]:
        """So many columns before a boundary and after it, within their bank."""
        low = np.maximum(boundary - width, self._lowest[boundary])
        high = np.minimum(boundary + width, self._highest[boundary])
        return self.sums(row, low, boundary), self.sums(row, boundary, high)

    def _usual(self, width: int) -> Floats:
        """Each row's median step. It comes from noise, from the sample, and from the scatter of efficiencies."""
        if width not in self._usual_steps:
            row, boundary = np.ogrid[: self._running.shape[2], : len(self.ends)]
            steps = np.sort(_step(*(each.sum(axis=1) for each in self.sides(row, boundary, width))))
            self._usual_steps[width] = steps[row[:, 0], np.isfinite(steps).sum(axis=1) // 2]
        return self._usual_steps[width]

    def between_edges(self, widest: int) -> tuple[Ints, Ints, Ints, Ints]:
        """The row, the boundaries and the sign of each stretch between a step and a step back, or a bank's end."""
        row, boundary = np.ogrid[: self._running.shape[2], : len(self.ends)]
        up = down = np.broadcast_to(self.ends, (row.size, boundary.size))
        for width in {1, min(widest, FLANK)}:
            before, after = (each.sum(axis=1) for each in self.sides(row, boundary, width))
            unusual = _step(before, after) > np.minimum(_UNUSUAL * self._usual(width), _GROSS)[row]
            score = significance(after, before) * unusual
            up, down = up | (score > _STEP_SIGNIFICANCE), down | (score < -_STEP_SIGNIFICANCE)
        found = []
        for sign, opens, closes in ((1, up, down), (-1, down, up)):
            rows, first = np.nonzero(opens[:, :-1])
            stop = first[:, np.newaxis] + np.arange(1, widest + 1)
            fits = stop <= self._highest[first + 1, np.newaxis]
            which, length = np.nonzero(fits & closes[rows[:, np.newaxis], stop * fits])
            found.append([rows[which], first[which], stop[which, length], np.full(len(which), sign)])
        rows, first, stop, signs = np.concatenate(found, axis=1)
        return rows, first, stop, signs

    def judged(self, row: Ints, first: Ints, stop: Ints, sign: Ints, factor: float) -> tuple[Floats, Floats]:
        """The significance of each stretch, or 0 if it is no patch; and its level."""
        inside, depth = self.sums(row, first, stop), np.minimum(stop - first, FLANK)
        flanks = self.sides(row, first, FLANK)[0], self.sides(row, stop, FLANK)[1]
        own, beside = inside.sum(axis=1), (flanks[0] + flanks[1]).sum(axis=1)
        real, evidence = confirmed(inside, flanks[0] + flanks[1]), np.zeros(len(row))
        needed = np.where(stop - first > 2, factor, max(factor, _FACTOR_OF_ONE))
        # A broad hump, or a slope at the end of a bank, is just what the sample makes.
        unlike_sample = ((sign < 0) | (stop - first == 1)) & ~(self.ends[first] | self.ends[stop])
        for flank, boundary, inwards in zip(flanks, (first, stop), (1, -1), strict=True):
            rim = self.sides(row, boundary, depth)[::inwards][1]
            abrupt, unusual = self._edge(row, boundary, inwards, sign, rim.sum(axis=1), flank.sum(axis=1))
            edge = np.maximum(abrupt, unusual * unlike_sample)
            with np.errstate(all="ignore"):
                factors = [(rate(each) / rate(flank.sum(axis=1))) ** sign for each in (own, rim.sum(axis=1))]
            is_edge = (np.minimum(*factors) > needed) & (edge > _EDGE) & confirmed(rim, flank)
            real &= np.where(self.ends[boundary], stop - first <= _WIDEST_AT_END, is_edge)
            evidence += edge**2
        with np.errstate(all="ignore"):
            return sign * significance(own, beside) * (real & (evidence > _PATCH**2)), rate(own) / rate(beside)

    def _edge(
        self, row: Ints, boundary: Ints, inwards: int, sign: Ints, rim: Floats, flank: Floats
    ) -> tuple[Floats, Floats]:
        """How significantly an edge is more abrupt than the sample can be; and far larger than its steps elsewhere."""
        outer, inner = (each.sum(axis=1) for each in self.sides(row, boundary, 1)[::inwards])
        with np.errstate(all="ignore"):
            share = np.nan_to_num((rate(inner) - rate(outer)) / (rate(rim) - rate(flank)), posinf=0, neginf=0)
        step, whole = (np.maximum(sign * significance(*pair), 0) for pair in ((inner, outer), (rim, flank)))
        gradual = np.where(self._gaps[boundary], _GRADUAL_AT_GAP, _GRADUAL)
        abrupt = step * (1 - gradual / np.maximum(share, gradual)) * (share > gradual + _MARGIN)
        unusual = (_step(rim, flank) > _UNUSUAL * self._usual(FLANK)[row]) & (share > _GRADUAL + _MARGIN)
        return abrupt, _DISCOUNT * whole * unusual
