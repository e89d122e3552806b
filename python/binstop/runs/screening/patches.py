"""Patches of detectors that count abruptly more or less than those beside them: dead or noisy ones, and shadows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.geometry import Detectors
from binstop.runs.screening.layout import BANDS, Layout, bands_of, bearings, columns_of, means
from binstop.runs.screening.sums import confirmed, levelled, rate, running, significance, totals

_FLANK = 3
_EDGE_SIGNIFICANCE = 3.0
_GRADUAL, _GRADUAL_AT_GAP = 0.45, 0.6
"""Of the change between the flanks of an edge, the sample can make this share from one column to the next."""
_MARGIN = 0.2
_EDGE, _PATCH = 2.0, 4.5
"""The least significance of each edge of a patch, and of both together."""
_DISCOUNT = 0.65
"""On the significance of an edge that is not shown to be abrupt."""
_WIDEST_AT_END = 12
_FACTOR_OF_ONE = 1.8
"""A tube that differs by less is left to the gains."""
_UNUSUAL = 4.0
"""The step at a patch's edge is at least this many times the median step between neighbours."""
_GAP = 5.0
"""Columns that are this many times as far apart as usual are no neighbours."""
_ROUNDS = 6
_BLOCK = 4


class Patch(NamedTuple):
    detectors: Bools
    level: float
    """Relative to the detectors beside it."""
    runs: Bools | None = None
    """None for all."""

    def strikes(self, run: int) -> bool:
        return self.runs is None or bool(self.runs[run])


class _View(NamedTuple):
    """An arrangement in columns, each divided into bands."""

    columns: Ints
    bands: Ints
    positions: Floats
    """Of the columns."""
    widest: int
    factor: float
    """By which a patch must differ."""


class _Box(NamedTuple):
    columns: Bools
    bands: Bools
    level: float


def find_patches(by_detector: Floats, detectors: Detectors, layout: Layout) -> list[Patch]:
    """Among single pixels, upright tubes and lying tubes; or, where heights are unknown, along the numbers.

    Most tubes stand upright, and turning the crystal evens out the sample from one to the next. In the other views
    the sample's own structure shows more, so only gross patches count there.
    """
    (horizontal, vertical), order = bearings(detectors), np.arange(len(layout.columns))
    views = [_View(layout.columns, layout.bands, layout.angles, 32, 1.3)]
    lying = _View(rows := columns_of(vertical), bands_of(horizontal), means(rows, vertical), 8, 2.0)
    if layout.bands.any():
        views.append(lying)
    elif len(order) > 2 * len(layout.angles):
        views.insert(0, _View(order // _BLOCK, 0 * order, order.astype(float), 128, 1.5))
    if len(order) > len(layout.angles):
        views.insert(0, _View(order, 0 * order, order.astype(float), 2, 3.0))

    sums, exposed, patches = levelled(by_detector), by_detector[2].any(axis=0), list[Patch]()
    for view in views:
        if view is lying:  # A row may hold the pixels of one bank, and the next those of another.
            sums[2] *= np.nan_to_num(rate(totals(sums, layout.columns, layout.shape[0])))[:, layout.columns]
        shape = view.bands.max() + 1, view.columns.max() + 1
        image = totals(sums, view.bands * shape[1] + view.columns, shape[0] * shape[1]).reshape(3, -1, *shape)
        for box in _boxes(image, view):
            struck = box.columns[view.columns] & box.bands[view.bands] & exposed
            # Sound pixels in the midst of a shadow have passed for hot ones.
            patches = [each._replace(detectors=each.detectors & ~struck) for each in patches]
            patches.append(Patch(struck, box.level))
            sums[..., struck] = 0.0
    return patches


def find_failures(by_run: Floats, order: Ints, layout: Layout) -> list[Patch]:
    """Tubes that failed for a while. Here the bands are stretches of time; `order` is each run's place in it."""
    count = min(len(order), BANDS)
    stretches = order * count // len(order)
    image = np.swapaxes(totals(np.swapaxes(levelled(by_run), 2, 3), stretches, count), 2, 3)
    boxes = _boxes(image, _View(layout.columns, stretches, layout.angles, 32, 1.8)) if count > 1 else ()
    return [Patch(box.columns[layout.columns], box.level, box.bands[stretches]) for box in boxes]


def _boxes(image: Floats, view: _View) -> Iterator[_Box]:
    """`image` is by part, band and column. What is found is taken out of it, which may lay bare more."""
    for _ in range(_ROUNDS):
        if not (found := list(_clearest(image, view))):
            return
        for box in found:
            image[..., np.outer(box.bands, box.columns)] = 0.0
            yield box


def _clearest(image: Floats, view: _View) -> Iterator[_Box]:
    """The clearest patches, none of which lies in the flank of another. Those with two edges come first."""
    present = np.flatnonzero(image[2].any(axis=(0, 1)))
    if len(present) < 4 * _FLANK:
        return
    bands = np.arange(image.shape[2])
    bottoms, tops = np.triu_indices(len(bands) + 1, 1)
    rows = _Rows(image[..., present], bottoms, tops, view.positions[present])
    row, first, stop, sign = rows.between_edges(min(view.widest, len(present) // 4))
    score, level = rows.judged(row, first, stop, sign, view.factor)
    at_end, taken = rows.ends[first] | rows.ends[stop], np.zeros(len(present), bool)
    for at in np.lexsort((-score, at_end, score <= 0))[: np.count_nonzero(score > 0)]:
        if not taken[max(first[at] - _FLANK, 0) : stop[at] + _FLANK].any():
            taken[first[at] : stop[at]] = True
            columns = np.isin(np.arange(image.shape[3]), present[first[at] : stop[at]])
            # A band more on either side: the patch need not end where a band does.
            yield _Box(columns, (bands >= bottoms[row[at]] - 1) & (bands <= tops[row[at]]), float(level[at]))


def _step(first: Floats, second: Floats) -> Floats:
    """The difference of two rates over their sum, which stays finite for a dead tube."""
    with np.errstate(all="ignore"):
        return np.abs(rate(first) - rate(second)) / (rate(first) + rate(second))


class _Rows:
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
        for width in {1, min(widest, _FLANK)}:
            before, after = (each.sum(axis=1) for each in self.sides(row, boundary, width))
            score = significance(after, before) * (
                _step(before, after) > np.minimum(_UNUSUAL * self._usual(width), 0.6)[row]
            )
            up, down = up | (score > _EDGE_SIGNIFICANCE), down | (score < -_EDGE_SIGNIFICANCE)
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
        inside, depth = self.sums(row, first, stop), np.minimum(stop - first, _FLANK)
        flanks = self.sides(row, first, _FLANK)[0], self.sides(row, stop, _FLANK)[1]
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
                differs = (
                    np.min((rate(np.stack([own, rim.sum(axis=1)], axis=1)) / rate(flank.sum(axis=1))) ** sign, axis=0)
                    > needed
                )
            real &= np.where(
                self.ends[boundary], stop - first <= _WIDEST_AT_END, differs & (edge > _EDGE) & confirmed(rim, flank)
            )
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
        unusual = (_step(rim, flank) > _UNUSUAL * self._usual(_FLANK)[row]) & (share > _GRADUAL + _MARGIN)
        return abrupt, _DISCOUNT * whole * unusual
