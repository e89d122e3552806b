"""Q axes that fit the horizontal plane, near which all that a rotation scan measures lies."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Matrix

_IN_PLANE = np.sin(np.radians(4.0))
"""A crystal is aligned to within a few degrees."""
_DIRECTIONS = np.array([hkl for hkl in itertools.product(range(3, -4, -1), repeat=3) if hkl > (0, 0, 0)])
"""Those with small indices, each with one sign."""


def better_q_axes(ub: Matrix, up: ArrayLike) -> tuple[str, ...]:
    """Two in the plane and one across it; none if two of H, K and L lie in it, or no simple directions do.

    `up` is the vertical, as a unit vector in the sample's frame.
    """
    units = _DIRECTIONS @ np.transpose(ub)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    rise, size = np.abs(units @ up), np.abs(_DIRECTIONS).sum(axis=1)
    level = sorted(np.flatnonzero(rise < _IN_PLANE), key=lambda index: size[index])
    if len(level) < 2 or size[level[1]] == 1:
        return ()
    slant = np.abs(units @ units[level[0]])
    if not (others := [index for index in level if slant[index] < 0.9]):
        return ()
    second = min(others, key=lambda index: (slant[index] > _IN_PLANE, size[index]))
    across = int(np.lexsort((size, -np.minimum(rise, 0.99)))[0])
    return tuple(",".join(map(str, _DIRECTIONS[index])) for index in (*sorted((level[0], second)), across))


def plane_notes(ub: Matrix, up: ArrayLike) -> list[str]:
    """For data that are on H, K, L by default."""
    if not (axes := better_q_axes(ub, up)):
        return []
    return [
        "The scattering plane lies askew to H, K and L, so most of this grid is empty. These axes fit it better: "
        f"--q-axes {' '.join(axes)}"
    ]
