"""Hot cells and Bragg spots: points, blurred by the resolution at most, and far brighter than all around them.

A peak of the sample is wider than that along some axis, or runs on into a dispersion.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.cost.summed_area import SummedAreaTables
from binstop.search.surface import Candidate

_BRIGHTEST_BINS = 2000
_MAX_PLACES = 20
_CONTRASTS = {0.0: 1.0, 1.0: 1.0, 1.5: 1.5, 3.0: 30.0}
"""For a box so many resolutions wide, and at least a cell: how many times the background a spot must be."""
_ROD_CONTRAST = 10.0
_RIDGE_CONTRAST = 1.5
"""For a spot of one resolution that lies on a band or a dispersion: over the brightest part of that."""
_SPILL = 0.25
"""The share of a very bright spot's rise that the brightest box next to it may have; less near the least contrast.
A point spills 0.07 into the next box of one resolution, and a peak that is 1.5 resolutions wide 0.25."""
_DEVIANCE = 36.0
_ALLOWANCE = 2.0
"""In standard deviations. Boxes are compared by the rate that they surely have, so that slivers count for little."""
_TAILS = (0.7, 0.8)
"""How far beyond its box a spot is left out: so many resolutions, and so many widths of the box."""


class _Shape(NamedTuple):
    size: float
    contrast: float
    rods: Bools
    """The axes along which it need not end."""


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


def find_spots(
    tables: SummedAreaTables, optimum: Candidate, blur_cells: Sequence[float], limited: Sequence[bool]
) -> list[Spot]:
    """Look at the brightest places at the optimal binning. Along an axis that is not `limited`, a spot may be a rod.

    In one dimension every peak is isolated, and peaks are the signal, so only single cells count there.
    """
    edges = tables.blocks(optimum)
    blur = np.array(blur_cells) * (len(optimum) > 1)
    shapes = _shapes(limited)
    spots, peaks = [], _brightest(tables, edges)
    for _ in range(_MAX_PLACES):
        if not len(peaks):
            break
        bin_ = np.array([each[at : at + 2] for each, at in zip(edges, peaks[0], strict=True)]).T
        spot = next(filter(None, (_spot_in(tables, bin_, blur, shape) for shape in shapes)), None)
        reach = [part.stop - part.start for part in spot.box] if spot else 2 * blur
        peaks = peaks[np.any(2 * np.abs(peaks - peaks[0]) * optimum > reach, axis=1)]
        spots += [spot] if spot else []
    return spots


def _shapes(limited: Sequence[bool]) -> list[_Shape]:
    """The likeliest first. A rod in a plane is a peak in one dimension."""
    is_line, exempt = len(limited) == 1, np.logical_not(limited)
    shapes = [_Shape(*each, np.zeros_like(exempt)) for each in _CONTRASTS.items()]
    rods = [_Shape(size, max(contrast, _ROD_CONTRAST), exempt) for size, contrast in _CONTRASTS.items() if size]
    return shapes[:1] if is_line else shapes + rods * (1 < sum(limited) < len(limited))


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


def _spot_in(tables: SummedAreaTables, bin_: Ints, blur: Floats, shape: _Shape) -> Spot | None:
    """`bin_` holds a bin's lower and upper corner."""
    size, _, rods = shape
    widths = np.maximum(size * blur, 1).astype(int)
    lower = _brightest_box(tables, bin_, widths)
    steps = np.array(list(itertools.product(*([0] if rod else range(-2, 3) for rod in rods))))
    corners = lower + steps * np.maximum(np.ceil(size * blur), 1).astype(int)
    if not _is_isolated(_sums(tables, corners, corners + widths), np.abs(steps).max(axis=1), shape):
        return None
    tails = np.where(rods, tables.shape, np.ceil(blur * (_TAILS[0] + _TAILS[1] * size))).astype(int)
    box = map(slice, np.maximum(lower - tails, 0).tolist(), (lower + widths + tails).tolist())
    return Spot(tuple((lower + widths / 2).tolist()), tuple(box))


def _brightest_box(tables: SummedAreaTables, bin_: Ints, widths: Ints) -> Ints:
    """The lower corner of the brightest box that overlaps the bin, found for one axis after the other."""
    lower, upper = bin_.copy()
    for axis, (width, (first, last, _, _)) in enumerate(zip(widths, tables.spans, strict=True)):
        starts = np.arange(lower[axis] - width + 1, upper[axis]).clip(first, max(last - width, first))
        lowers, uppers = np.tile(lower, (len(starts), 1)), np.tile(upper, (len(starts), 1))
        lowers[:, axis], uppers[:, axis] = starts, starts + width
        best = _sure_rates(_sums(tables, lowers, uppers)).argmax()
        lower, upper = lowers[best], uppers[best]
    return lower


def _sums(tables: SummedAreaTables, lowers: Ints, uppers: Ints) -> Floats:
    """Of boxes that may reach past the grid. The corners have the shape (boxes, axes)."""
    first, last, _, _ = np.transpose(tables.spans)
    return tables.boxes(list(lowers.clip(first, last).T), list(uppers.clip(first, last).T))


def _sure_rates(sums: Floats) -> Floats:
    signal, variance, exposure = sums
    least = signal - _ALLOWANCE * np.sqrt(variance)
    return np.divide(least, exposure, out=np.full(len(least), -math.inf), where=exposure > 0)


def _highest_rate(sums: Floats) -> float:
    """Of the box that is surely the brightest."""
    signal, _, exposure = sums[:, _sure_rates(sums).argmax()].tolist()
    return float(signal / exposure)


def _is_isolated(sums: Floats, rings: Ints, shape: _Shape) -> bool:
    """The fainter ring is the background, or else a ridge that runs on through the outer one.

    A peak wider than a point needs both rings: else it is most of the data.
    """
    top, near, far = (sums[:, rings == ring].sum(axis=1) for ring in range(3))
    if top[2] <= 0 or near[2] <= 0 or (far[2] <= 0 and (shape.size > 1 or shape.rods.any())):
        return False
    height, level = top[0] / top[2], min(signal / exposure for signal, _, exposure in (near, far) if exposure > 0)

    def stands_out(ground: float, beside: float) -> bool:
        least = shape.contrast * max(ground, 0)
        is_sharp = height > least and beside - ground < _SPILL * (1 - least / height) * (height - ground)
        return bool(is_sharp and _deviance(top, ground) > _DEVIANCE)

    if stands_out(level, _sure_rates(sums[:, rings == 1]).max()):
        return True
    if shape.size != 1 or far[2] <= 0:
        return False
    beside, ridge = (_highest_rate(sums[:, rings == ring]) for ring in (1, 2))
    return bool(0 < 2 * level < ridge < height / _RIDGE_CONTRAST) and stands_out(ridge, beside)


def _deviance(sums: Floats, level: float) -> float:
    """The Poisson deviance of a bin above this rate: the square of its significance, also for few counts."""
    signal, variance, exposure = sums.tolist()
    if signal <= max(level * exposure, 0):
        return 0.0
    if level <= 0 or variance <= 0:
        return math.inf
    expected_share = level * exposure / signal
    return float(2 * signal**2 / variance * (expected_share - 1 - math.log(expected_share)))
