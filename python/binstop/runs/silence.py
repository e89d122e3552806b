"""Detectors without events: where they are, and whether they were counting."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binstop.core.arrays import Bools, Floats, stretches
from binstop.runs.geometry import Detectors

_NEAR = 7
"""How many detectors on either side show the step from one pixel to the next."""
_FAR = 400
"""How many show where the tubes end, and what a detector should count."""
_BEND = 0.35
_SURPRISE = 5.0
"""Silence is no accident if chance would cause it, anywhere in the instrument, only once in e⁵ experiments."""


def pixel_steps(detectors: Detectors) -> tuple[Floats, Floats, Bools]:
    """From each detector to the next: the change of direction per number, the usual one nearby, and whether they agree.

    Pixels are numbered along their tube, so the two agree within a tube.
    """
    steps = np.diff(detectors.directions, axis=0) / np.diff(detectors.numbers)[:, np.newaxis]
    padded = np.pad(steps, ((_NEAR, _NEAR), (0, 0)), mode="reflect")
    usual = np.median(sliding_window_view(padded, 2 * _NEAR + 1, axis=0), axis=-1)
    return steps, usual, np.linalg.norm(steps - usual, axis=1) < _BEND * np.linalg.norm(usual, axis=1)


def filled_in(seen: Detectors) -> Detectors:
    """With the detectors that lie between these, or beyond them as far as the neighbouring tubes reach."""
    numbers, directions = seen.numbers, seen.directions
    if len(numbers) < 2 * _NEAR:
        return seen
    gaps, (steps, usual, in_tube) = np.diff(numbers), pixel_steps(seen)

    links = np.repeat(np.flatnonzero(in_tube), gaps[in_tube] - 1)
    offsets = np.arange(len(links)) - np.searchsorted(links, links) + 1
    parts = [(numbers, directions), (numbers[links] + offsets, directions[links] + offsets[:, None] * steps[links])]
    for link in np.flatnonzero(~in_tube & (gaps > 1)):
        around = directions[max(link - _FAR, 0) : link + _FAR]
        for end, sign, step in (
            (link, 1, usual[max(link - 1, 0)]),
            (link + 1, -1, usual[min(link + 1, len(gaps) - 1)]),
        ):
            room = ((around - directions[end]) @ (sign * step)).max() / (step @ step or math.inf)
            offsets = sign * np.arange(1, min(int(room + 0.3), gaps[link] - 1, _FAR) + 1)
            parts.append((numbers[end] + offsets, directions[end] + offsets[:, np.newaxis] * step))
    numbers, first = np.unique(np.concatenate([part[0] for part in parts]), return_index=True)
    directions = np.concatenate([part[1] for part in parts])[first]
    return Detectors(numbers, directions / np.linalg.norm(directions, axis=1, keepdims=True))


def at_known_places(detectors: Detectors, counts: Floats) -> Bools:
    """Of `filled_in` detectors: those that count, or lie in one tube between two that do. The others may not exist."""
    seen = np.flatnonzero(counts > 0)
    if len(seen) < 2 * _NEAR:
        return counts > 0
    in_tube = pixel_steps(Detectors(detectors.numbers[seen], detectors.directions[seen]))[2]
    known: Bools = (counts > 0) | np.r_[False, in_tube, False][np.searchsorted(seen, np.arange(len(counts)))]
    return known


def dead(counts: Floats, runs: int = 1) -> Bools:
    """Which of these detectors, in the order of their numbers, are silent where counts are due.

    A stretch of silent ones is judged as a whole, by the fainter of its two neighbourhoods. Its nearest neighbours
    must agree, for the sample may be dark just there. `runs` is how many are put to this test.
    """
    silent = counts == 0
    if silent.all() or not silent.any():
        return np.zeros_like(silent)
    below = np.r_[0, np.cumsum(np.minimum(counts, 3 * np.median(counts[~silent])))]  # Bragg spots are no guide.
    result = np.zeros_like(silent)
    first, stop = stretches(silent).T
    reach = np.maximum(stop - first, _NEAR)
    low, high = np.maximum(first - reach, 0), np.minimum(stop + reach, len(counts))
    # Minus the log of the chance that all counts from `low` to `high` miss the stretch.
    near = (below[high] - below[low]) * -np.log1p(-(stop - first) / (high - low))
    for _ in range(2):  # The second time, the dead no longer dim their neighbourhoods.
        living = np.r_[0, np.cumsum(~result)]
        sides = [(np.maximum(first - _FAR, 0), first), (stop, np.minimum(stop + _FAR, len(counts)))]
        with np.errstate(invalid="ignore"):
            rates = np.fmin(*((below[b] - below[a]) / (living[b] - living[a]) for a, b in sides))
        due = np.minimum(rates * (stop - first), near) > math.log(runs * len(counts)) + _SURPRISE
        result[silent] = np.repeat(due, stop - first)
    return result


def in_groups(counts: Floats) -> Bools:
    """Where pixels are grouped, one lends the group its number and the others never count. These are the others.

    Chance leaves about f1²/(2·f2) detectors silent, where f1 counted once and f2 twice (Chao's estimate).
    """
    living = counts[~dead(counts)] if np.count_nonzero(counts) > _FAR else counts[:0]
    never, once, twice = (np.count_nonzero(living == number) for number in range(3))
    return (counts == 0) & (never > 0.4 * len(living) and never > 4 * (once + 3) ** 2 / (2 * twice + 1))
