"""Patches of detectors that count abruptly more or less than those beside them: dead or noisy ones, and shadows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.geometry import Detectors
from binstop.runs.screening.edges import FLANK, Rows
from binstop.runs.screening.layout import BANDS, Layout, bands_of, bearings, columns_of, means
from binstop.runs.screening.sums import levelled, rate, totals

_ROUNDS = 6
_BLOCK = 4
"""So many detectors in a row make a column where only their numbers show the tubes."""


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
    """In columns."""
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
    if len(present) < 4 * FLANK:
        return
    bands = np.arange(image.shape[2])
    bottoms, tops = np.triu_indices(len(bands) + 1, 1)
    rows = Rows(image[..., present], bottoms, tops, view.positions[present])
    row, first, stop, sign = rows.between_edges(min(view.widest, len(present) // 4))
    score, level = rows.judged(row, first, stop, sign, view.factor)
    at_end, taken = rows.ends[first] | rows.ends[stop], np.zeros(len(present), bool)
    for at in np.lexsort((-score, at_end, score <= 0))[: np.count_nonzero(score > 0)]:
        if not taken[max(first[at] - FLANK, 0) : stop[at] + FLANK].any():
            taken[first[at] : stop[at]] = True
            columns = np.isin(np.arange(image.shape[3]), present[first[at] : stop[at]])
            # A band more on either side: the patch need not end where a band does.
            yield _Box(columns, (bands >= bottoms[row[at]] - 1) & (bands <= tops[row[at]]), float(level[at]))
