"""Patches of detectors that count abruptly more or less than those on both sides: dead or noisy ones, and shadows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.geometry import Detectors
from binstop.runs.screening.sums import rate, significance, windows
from binstop.runs.screening.tally import Layout, bands_of, bearings, columns_of

_FLANK = 3
_SIGNIFICANCE = 5.0
_EDGE_SIGNIFICANCE = 3.0
_ABRUPT = 0.6
"""At least this share of the change must happen right at the patch's edge."""
_ABRUPT_AT_END = 0.85
_UNUSUAL = 4.0
"""The step at a patch's edge is at least this many times the median step between neighbours."""
_ROUNDS = 6
_BLOCK = 8


class Patch(NamedTuple):
    detectors: Bools
    level: float
    """Relative to the detectors beside it."""


class _View(NamedTuple):
    """The detectors arranged in columns, each divided into bands."""

    columns: Ints
    bands: Ints
    widest: int
    factor: float
    """By which a patch must differ."""


def find_patches(sums: Floats, detectors: Detectors, layout: Layout) -> list[Patch]:
    """`sums` has a column for each detector.

    Most tubes stand upright, and turning the crystal evens out the sample from one to the next. In the other views
    the sample's own structure shows more, so only gross patches count there.
    """
    (horizontal, vertical), order = bearings(detectors), np.arange(sums.shape[1])
    views = [
        _View(order, 0 * order, 2, 4.0),
        _View(layout.columns, layout.bands, 32, 1.4),
        _View(columns_of(vertical), bands_of(horizontal), 8, 2.5),
        _View(order // _BLOCK, 0 * order, 32, 2.0),
    ]
    # Where a tube is a single detector, or a ring, the first view would see nothing that the second does not.
    views = views[layout.columns.max() + 1 == len(order) :]
    sums, patches = sums.copy(), []
    for view in views:
        for _ in range(_ROUNDS):
            if not (found := list(_strongest(sums, view))):
                break
            for patch in found:
                patches.append(patch._replace(detectors=patch.detectors & (sums[2] > 0)))
                sums[:, patch.detectors] = 0.0
    return patches


def _strongest(sums: Floats, view: _View) -> Iterator[Patch]:
    """The clearest patches, none of which lies in the flank of another."""
    live = sums[2] > 0
    if not live.any():
        return
    present = np.unique(view.columns[live])
    columns, bands = np.searchsorted(present, view.columns).clip(max=len(present) - 1), view.bands.max() + 1
    image = np.array([np.bincount(view.bands * len(present) + columns, each, bands * len(present)) for each in sums])
    running = np.insert(image.reshape(3, bands, -1).cumsum(axis=1), 0, 0.0, axis=1)
    bottoms, tops = np.triu_indices(bands + 1, 1)
    rows = running[:, tops] - running[:, bottoms]
    rows *= rows[2] > 1e-9 * rows[2].max()

    found: list[tuple[float, int, int, int, float]] = []
    for width in range(1, min(view.widest, len(present) // 4) + 1):
        row, first, score, level = _candidates(rows, width, view.factor)
        found += zip(-score, first, first + width, row, level, strict=True)
    taken = np.zeros(len(present), bool)
    for _, first, stop, row, level in sorted(found):
        if not taken[max(first - _FLANK, 0) : stop + _FLANK].any():
            taken[first:stop] = True
            # A band more on either side: the patch need not end where a band does.
            within = (view.bands >= bottoms[row] - 1) & (view.bands <= tops[row])
            yield Patch(live & within & (columns >= first) & (columns < stop), float(level))


def _candidates(rows: Floats, width: int, factor: float) -> tuple[Ints, Ints, Floats, Floats]:
    """The row and first column of each patch of this width, its significance and its level."""
    inside, left, right = windows(rows, 0, width), windows(rows, -_FLANK, _FLANK), windows(rows, width, _FLANK)
    with np.errstate(all="ignore"):
        # At the end of the detectors there is one flank, and the sample's slope could pass for a patch.
        needed = np.where((left[2] > 0) & (right[2] > 0), factor, max(factor**2, 2.5) if width <= 8 else np.inf)
        dim = rate(inside) * needed < np.fmin(rate(left), rate(right))
        bright = rate(inside) > needed * np.fmax(rate(left), rate(right))
    row, first = np.nonzero((dim | bright) & (np.arange(rows.shape[2]) + width <= rows.shape[2]))
    if not len(row):
        return row, first, np.empty(0), np.empty(0)

    edge, sign = 1 if width < 4 else 2, np.where(bright[row, first], 1, -1)
    usual = _usual_step(rows, edge)[row]
    share = np.where(needed[row, first] > factor, _ABRUPT_AT_END, _ABRUPT)
    inside, left, right = (each[:, row, first] for each in (inside, left, right))
    score = sign * significance(inside, left + right)
    real = score > _SIGNIFICANCE
    for flank, offsets in ((left, (0, -edge)), (right, (width - edge, width))):
        inner, outer = (windows(rows, offset, edge)[:, row, first] for offset in offsets)
        step = sign * _contrast(inner, outer)
        abrupt = (step > share * sign * _contrast(inside, flank)) & (step > _UNUSUAL * usual)
        real &= (outer[2] <= 0) | (abrupt & (sign * significance(inner, outer) > _EDGE_SIGNIFICANCE))
    with np.errstate(all="ignore"):
        return row[real], first[real], score[real], (rate(inside) / rate(left + right))[real]


def _contrast(first: Floats, second: Floats) -> Floats:
    """The difference of two rates over their sum, which stays finite for a dead tube."""
    with np.errstate(all="ignore"):
        return (rate(first) - rate(second)) / (rate(first) + rate(second))


def _usual_step(rows: Floats, edge: int) -> Floats:
    """Of each row. It comes from noise, from the sample's slope, and from the scatter of efficiencies."""
    steps = np.abs(_contrast(windows(rows, 0, edge), windows(rows, -edge, edge)))
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(steps), axis=1), 0.0)
