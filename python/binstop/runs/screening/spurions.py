"""Spurions: spots at one scattering angle and energy, which stay there while the crystal turns."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.screening.layout import BANDS, Layout
from binstop.runs.screening.sums import rate, running, significance

_WIDTHS = (1, 2, 4, 8, 16)
"""In columns."""
_SPANS = ((0, BANDS), *((first, first + 4) for first in (0, 2, 4)), *((first, first + 2) for first in range(BANDS - 1)))
_NEAR, _BANK_GAP = 18.0, 4.0
"""In degrees."""
_TRIALS = 25
_TAIL = 0.15
"""A spot is left out down to this share of the background."""
_STEADY = 0.7
"""Even in its faintest wedge a spurion has this share of its usual rise. The sample can only add to it."""
_BRIGHTEST = 1.5
"""A spot that rises this many times as high as anything else is measured at half height: it may touch a dispersion."""
_DOMINANT = 6.0
"""And one that rises this many times as high may be half as large again."""
_AT_TOP, _AT_END, _AT_FOOT = 1.0, 2.2, 3.5
"""How many times as high it must rise if it is cut off: by the highest energy, the end of a bank, or the lowest energy.
At the lowest it may be the foot of a dispersion, or the tail of a Bragg peak. In a powder that goes for both ends.
At the end of a bank it may go on out of sight, and near the beam little moves as the crystal turns."""


class Demands(NamedTuple):
    """What makes a spot a spurion. The less the data show of what turns, the more is asked."""

    significance: float
    factor: float
    """Over the detectors beside it."""
    contour: float
    """The spot is the connected area above this share of its peak's rise."""
    degrees: float
    energies: int
    """The greatest extent of that area."""
    alone: bool
    """Whether it must stand clear of everything, and not only of a level that does not disperse."""


WIDE_SCAN = Demands(7.0, 2.3, 0.5, 12.0, 7, alone=False)
POWDER = Demands(8.0, 2.0, 0.5, 9.0, 4, alone=False)
STILL_CRYSTAL = Demands(12.0, 2.3, 0.35, 9.0, 4, alone=True)


class Box(NamedTuple):
    columns: slice
    bands: slice
    energies: slice


class Spurion(NamedTuple):
    box: Box
    """With the spot's tails."""
    level: float
    """Relative to its surroundings."""


def find_spurions(images: Floats, layout: Layout, demands: Demands) -> list[Spurion]:
    """`images` are a tally's. What is found is taken out of them."""
    total, spurions = images.sum(axis=1), []
    tried = np.zeros(total.shape[1:], bool)
    candidates = (
        box for box in _candidates(total, layout.angles, demands) if not tried[box].all() and total[2][box].any()
    )
    for box in itertools.islice(candidates, _TRIALS):
        spurion = _spot(total, box, layout, demands)
        tried[_widened(box.columns, 1), _widened(box.bands, 1), _widened(box.energies, 1)] = True
        if spurion and _is_steady(images, box, spurion.box):
            spurions.append(spurion)
            images[(..., *spurion.box)] = total[(..., *spurion.box)] = 0.0
    return spurions


def _candidates(image: Floats, angles: Floats, demands: Demands) -> Iterator[Box]:
    """Boxes that outshine the detectors to their left and right, at the same energy; the clearest first."""
    from scipy.ndimage import maximum_filter

    by_band, columns = running(image[..., :-1] + image[..., 1:], axis=2), np.arange(len(angles))
    rows = running(np.stack([by_band[:, :, stop] - by_band[:, :, first] for first, stop in _SPANS], axis=2), axis=1)
    found = []
    for width in _WIDTHS:
        if 6 * width > len(angles) or width * np.median(np.diff(angles)) > demands.degrees:
            break
        first = columns[: len(columns) - width + 1 : max(width // 2, 1)]
        left, inside, right = (
            rows.take(first + stop, 1, mode="clip") - rows.take(first + start, 1, mode="clip")
            for start, stop in ((-3 * width, -width), (0, width), (2 * width, 4 * width))
        )
        bright = (rate(inside) > demands.factor * np.fmax(rate(left), rate(right))) & (inside[2] > 1e-9 * rows[2].max())
        score = np.zeros(bright.shape)
        score[bright] = significance(inside[:, bright], (left + right)[:, bright])
        if score.size and score.max() > demands.significance:
            peaks = (score > demands.significance) & (score == maximum_filter(score, (3, len(_SPANS) * 2, 3)))
            for at, span, energy in np.argwhere(peaks):
                # The sample beneath a spot makes all heights look significant. The spot is where it is brightest.
                clear = score[at, :, energy] > 0.7 * score[at, span, energy]
                brightest = np.where(clear, rate(inside[:, at, :, energy]), 0.0).argmax()
                found.append((-score[at, span, energy], first[at], width, brightest, energy))
    for _, column, width, span, energy in sorted(found):
        yield Box(slice(column, column + width), slice(*_SPANS[span]), slice(energy, energy + 2))


def _spot(image: Floats, box: Box, layout: Layout, demands: Demands) -> Spurion | None:
    """The spot that has its peak in this box, if it is small and bright enough."""
    from scipy.ndimage import gaussian_filter

    plane, core = image[:, :, box.bands].sum(axis=2), (box.columns, box.energies)
    banks = np.cumsum(np.diff(layout.angles, prepend=-np.inf) > _BANK_GAP)
    blur = (0, (box.columns.stop - box.columns.start) / 4, 0.4)
    blurred = [gaussian_filter(plane[:, banks == bank], blur, mode="constant") for bank in np.unique(banks)]
    sums = np.concatenate(blurred, axis=1) * (plane[2] > 0)
    rates = np.ma.masked_invalid(rate(sums))
    near = rates[np.abs(layout.angles - layout.angles[box.columns].mean()) < _NEAR]
    beside = np.ma.median(near, axis=0).filled(np.nan)
    floor = (
        np.quantile(near[:, _widened(box.energies, demands.energies)].compressed(), 0.25) if demands.alone else beside
    )
    rise = np.nan_to_num(rates.filled(np.nan) - floor)
    column, energy = np.add(np.unravel_index(rise[core].argmax(), rise[core].shape), [each.start for each in core])
    if not (rise[column, energy] > 0 and rates[column, energy] > demands.factor * beside[energy]):
        return None
    rise[banks != banks[column]] = 0.0
    area, half = (_connected(rise > share * rise[column, energy], column, energy) for share in (demands.contour, 0.5))
    lead = rise[column, energy] / max(_rival(sums, half), 1e-3 * rise[column, energy])
    size = _size(half if lead > _BRIGHTEST else area, layout, demands)
    is_foot = half[:, 0].any() if demands.alone else demands is POWDER and energy in (0, half.shape[1] - 1)
    is_top = demands.alone and half[:, -1].any()
    is_end = half[np.flatnonzero(banks == banks[column])[[0, -1]]].any()
    least = max(_AT_FOOT * is_foot, _AT_TOP * is_top, _AT_END * is_end)
    if size > (1.5 if lead > _DOMINANT else 1) or lead < least:
        return None

    level = float(rates[column, energy] / max(beside[energy], 1e-3 * rates[column, energy]))
    columns, energies = np.nonzero(half)
    by_band = np.nan_to_num(rate(image[:, columns, :, energies].sum(axis=0)) - beside[energies].mean())
    extents = columns, np.flatnonzero(by_band >= min(by_band.max(), 0.5 * by_band.max())), energies
    return Spurion(Box(*(_with_tails(each, level) for each in extents)), level)


def _connected(above: Bools, column: int, energy: int) -> Bools:
    from scipy.ndimage import label

    areas = label(above, np.ones((3, 3)))[0]
    return np.equal(areas, areas[column, energy])


def _with_tails(indices: Ints, level: float) -> slice:
    """From the indices above half height. A Gaussian falls to 2^(−n²) at n times its half width."""
    size = np.ptp(indices) + 1
    reach = (size + 0.5) / 2 * math.sqrt(math.log2(min(level, 100) / _TAIL))
    return _widened(slice(indices.min(), indices.max() + 1), math.ceil(reach - size / 2 - 0.1))


def _size(area: Bools, layout: Layout, demands: Demands) -> float:
    """Over the greatest that is allowed. No size is on the elastic line: a spot there is a Bragg peak."""
    columns, energies = np.nonzero(area)
    if layout.energies[energies.min()] <= 0 <= layout.energies[energies.max() + 1]:
        return math.inf
    return float(max(np.ptp(layout.angles[columns]) / demands.degrees, (np.ptp(energies) + 1) / demands.energies))


def _rival(sums: Floats, area: Bools) -> float:
    """How far the brightest other place surely rises above the background."""
    from scipy.ndimage import binary_dilation

    rates, others = rate(sums), (sums[2] > 0) & ~binary_dilation(area, np.ones((7, 3)))
    surely = rates[others] - np.sqrt(sums[1][others]) / sums[2][others]
    return float(surely.max() - np.quantile(rates[others], 0.25)) if others.any() else 0.0


def _widened(part: slice, margin: int) -> slice:
    return slice(max(part.start - margin, 0), part.stop + margin)


def _is_steady(images: Floats, core: Box, whole: Box) -> bool:
    """Whether the spot is there at all angles of the sample."""
    if images.shape[1] == 1:
        return True
    first, stop = whole.columns.start, whole.columns.stop
    inside, left, right = (
        images[:, :, columns, core.bands, core.energies].sum(axis=(2, 3, 4))
        for columns in (core.columns, slice(max(2 * first - stop, 0), first), slice(stop, 2 * stop - first))
    )
    seen = (inside[2] > 0) & (left[2] + right[2] > 0)
    if seen.sum() < 2:
        return True
    inside, background = inside[:, seen], rate((left + right).sum(axis=1))
    rises, errors = rate(inside) - background, np.sqrt(inside[1].sum() / inside[2].sum() / inside[2])
    return bool(np.min(rises + errors) > _STEADY * max(np.median(rises), _STEADY * rises.mean()) > 0)
