"""The paper's algorithm in plain NumPy: what the speeds are measured against."""

import itertools

import numpy as np

from binstop.cost.terms import ORIGINS


def corner_search(tables, multiples):
    """For each candidate and origin, gather the corners from the three tables, difference them, and sum the terms."""
    terms = []
    for candidate in itertools.product(*multiples):
        noise = power = 0.0
        for origin in ORIGINS:
            corners = np.ix_(*tables.blocks(candidate, origin))
            signal, variance, exposure = (_differenced(table[corners]) for table in tables.values)
            seen = exposure > 0
            exposure = exposure[seen]
            noise += np.sum(variance[seen] / exposure)
            power += np.sum(signal[seen] ** 2 / exposure)
        terms.append((noise, power))
    return np.transpose(terms).reshape(2, *map(len, multiples)) / len(ORIGINS)


def _differenced(corners):
    for axis in range(corners.ndim):
        corners = np.diff(corners, axis=axis)
    return corners
