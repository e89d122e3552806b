"""Spurions: spots at one scattering angle and energy, which stay there while the crystal turns."""

import itertools
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.runs.screening.sums import rate, significance, windows

_WIDTHS = (2, 4, 8, 16)
"""In columns."""
_ENERGIES = 2
_FACTOR = 1.5
_FACTOR_UNTURNED = 3.0
_SIGNIFICANCE = 6.0
_ISOLATION = 0.3
"""Nothing around a spot rises above the background by more than this share of the spot's own rise."""
_STEADY = 0.35
"""A spurion has at least this share of its mean rise in every wedge of the scan."""
_TRIALS = 60


class Spurion(NamedTuple):
    """Slices of the image, with the spot's tails."""

    columns: slice
    bands: slice
    energies: slice
    level: float
    """Relative to its surroundings."""


def find_spurions(image: Floats) -> list[Spurion]:
    """`image` is a tally's. With one wedge, as for a powder or a single orientation, nothing shows what turns, and
    every isolated spot is taken for a spurion. The sample's excitations are not isolated: they disperse."""
    total, spurions, tried = image.sum(axis=1), [], np.zeros(image.shape[2:], bool)
    turns = np.count_nonzero(image[2].sum(axis=(1, 2, 3))) > 2
    for box in itertools.islice((box for box in _candidates(total) if not tried[box].any()), _TRIALS):
        columns, bands, energies = box
        wide = (
            _widened(columns, (columns.stop - columns.start) // 2 + 1),
            _widened(bands, 1),
            _widened(energies, _ENERGIES),
        )
        level = _steady_level(image, box, wide)
        if level and (turns or level > _FACTOR_UNTURNED) and _is_isolated(total, box, wide, turns):
            spurions.append(Spurion(*wide, level))
            tried[wide] = True
        else:
            tried[min((columns.start + columns.stop) // 2, len(tried) - 1), bands.start, energies.start] = True
    return spurions


def _candidates(image: Floats) -> list[tuple[slice, slice, slice]]:
    """Boxes that outshine the detectors to their left and right, at the same energy; the clearest first."""
    bands, found = image.shape[2], []
    spans = [(first, first + size) for size in (1, 2, 4, bands) for first in range(0, bands - size + 1, -(-size // 2))]
    rows = windows(np.stack([image[:, :, slice(*span)].sum(axis=2) for span in spans], axis=1), 0, _ENERGIES)
    for width in (width for width in _WIDTHS if 6 * width <= image.shape[1]):
        inside, left, right = (
            windows(rows, offset, size, axis=2)
            for offset, size in ((0, width), (-width // 2 - 2 * width, 2 * width), (width + width // 2, 2 * width))
        )
        with np.errstate(invalid="ignore"):
            bright = np.nonzero(rate(inside) > _FACTOR * np.fmax(rate(left), rate(right)))
        score = significance(inside[(..., *bright)], (left + right)[(..., *bright)])
        for at in np.flatnonzero(score > _SIGNIFICANCE):
            span, column, energy = (int(index[at]) for index in bright)
            box = slice(column, column + width), slice(*spans[span]), slice(energy, energy + _ENERGIES)
            found.append((score[at], box))
    return [box for _, box in sorted(found, key=lambda each: -each[0])]


def _widened(part: slice, margin: int) -> slice:
    return slice(max(part.start - margin, 0), part.stop + margin)


def _beside(image: Floats, wide: tuple[slice, ...], bands: slice) -> Floats:
    """The sums of the columns to the left and right of a spot, by energy."""
    outer = _widened(wide[0], wide[0].stop - wide[0].start)
    return image[..., outer, bands, :].sum(axis=(-3, -2)) - image[..., wide[0], bands, :].sum(axis=(-3, -2))


def _is_isolated(image: Floats, box: tuple[slice, ...], wide: tuple[slice, ...], turns: bool) -> bool:
    """A dispersion runs on through the ring around the spot.

    Where turning shows what is the sample's, the spot may lie on a level that does not disperse, so each energy has
    its own background.
    """
    width, around = box[0].stop - box[0].start, _widened(wide[2], _ENERGIES)
    background = rate(_beside(image, wide, wide[1]))
    if np.isnan(background[around]).all():
        return False
    excess = image[:, :, wide[1]].sum(axis=2)
    excess[0] -= excess[2] * (np.nan_to_num(background) if turns else np.nanquantile(background[around], 0.25))
    rise = rate(excess[:, box[0], box[2]].sum(axis=(1, 2)))
    excess[:, wide[0], wide[2]] = 0.0
    ring = excess[:, _widened(wide[0], width), around]
    signal, variance, exposure = windows(ring, 0, width, axis=1)
    measured = exposure > 0.2 * exposure.max()
    brightest = ((signal - 2 * np.sqrt(variance.clip(min=0)))[measured] / exposure[measured]).max(initial=-np.inf)
    return bool(measured.any() and brightest < _ISOLATION * rise)


def _steady_level(image: Floats, box: tuple[slice, ...], wide: tuple[slice, ...]) -> float | None:
    """The spot's level over its surroundings, unless some wedge of the scan lacks it."""
    inside, beside = image[(..., *box)].sum(axis=(2, 3, 4)), _beside(image, wide, box[1])[..., box[2]].sum(axis=2)
    level, background = rate(inside.sum(axis=1)), rate(beside.sum(axis=1))
    if not level > background:
        return None
    with np.errstate(all="ignore"):
        rise = rate(inside) - rate(beside) + np.sqrt(inside[1]) / inside[2]
        return None if np.any(rise < _STEADY * (level - background)) else float(level / background)
