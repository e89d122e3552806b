"""Kinds of sample: intensity against (H, K, L, E), before the instrument's resolution blurs it."""

from collections.abc import Callable

import numpy as np

from binstop.core.arrays import Floats

Sample = Callable[[Floats, Floats, Floats, Floats], Floats]


def _mode(energy: Floats, centre: Floats, width: float = 0.5) -> Floats:
    return np.exp(-0.5 * ((energy - centre) / width) ** 2) / width


def _cos(q: Floats) -> Floats:
    return np.cos(2 * np.pi * q)


def magnons(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """Steep cones of a cubic antiferromagnet, brightest at low energy."""
    gamma = (_cos(h) + _cos(k) + _cos(l)) / 3
    centre = np.sqrt(14.0**2 * (1 - gamma**2) + 2.0**2)
    return 1 + 60 * (1 + gamma) / centre * _mode(energy, centre)


def phonons(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """A transverse and a longitudinal branch that grow with Q²."""
    shape = np.sqrt((3 - _cos(h) - _cos(k) - _cos(l)) / 6)
    branches = _mode(energy, 1 + 10 * shape) + 0.6 * _mode(energy, 1 + 17 * shape)
    return 1 + 30 * (h**2 + k**2 + l**2) / (energy + 2) * branches


def flat_band(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """A level at 9 meV that does not disperse; only its structure factor varies with Q."""
    return 1 + 2 * (3 - _cos(h) - _cos(k) - _cos(l)) * _mode(energy, np.array(9.0))


def layered(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """Magnons of uncoupled planes: nothing varies along K, so that axis must be exempt."""
    centre = 4 + 2.5 * (2 - _cos(h) - _cos(l))
    return 1 + 6 * _mode(energy, centre) + 0 * k


def diffuse(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """Broad, damped correlations on a background that is stronger than they are."""
    correlations = 1 / (1 + 0.7 * (3 - _cos(h) - _cos(k) - _cos(l)))
    return 1.0 + 0.8 * correlations / (1 + np.square((energy - 7) / 3))


def featureless(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """The same everywhere, so that counting never reveals more."""
    return np.ones(np.broadcast(h, k, l, energy).shape)


SAMPLES: dict[str, Sample] = {
    sample.__name__: sample for sample in (magnons, phonons, flat_band, layered, diffuse, featureless)
}
