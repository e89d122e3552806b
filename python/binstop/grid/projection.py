"""From Q_sample to reciprocal lattice units along chosen directions."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from binstop.core.arrays import Floats, Matrix, Vector
from binstop.core.errors import InputError
from binstop.grid.axis import Dimension, join_names

HKL: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

_COMPONENT = re.compile(r"([+-]?)(\d*\.?\d+)?[HKL]|0")


def parse_q_axes(texts: Sequence[str]) -> Matrix:
    """Three independent directions, each written like `1,-1,0` or `-1/2,1,0`."""
    try:
        vectors = tuple(tuple(float(Fraction(part)) for part in text.replace(",", " ").split()) for text in texts)
    except (ValueError, ZeroDivisionError, OverflowError):
        vectors = ()
    if [len(vector) for vector in vectors] != [3, 3, 3]:
        raise InputError(
            f"The Q axes must be three directions of three numbers, like 1,1,0 0,0,1 1,-1,0, not '{' '.join(texts)}'.",
            option="q_axes",
        )
    if np.linalg.matrix_rank(vectors, tol=1e-6) < 3:
        raise InputError(f"The Q axes {' '.join(texts)} lie in one plane. Choose three that do not.", option="q_axes")
    return vectors


def in_q_sample(dimensions: Sequence[Dimension]) -> bool:
    return len(dimensions) >= 3 and all(
        dimension.frame == "QSample" or dimension.name.startswith("Q_sample_") for dimension in dimensions[:3]
    )


def choose_q_axes(dimensions: Sequence[Dimension], ub: Matrix | None, texts: Sequence[str]) -> Matrix | None:
    """The projections for these events: the user's, or H, K, L; or None if the events stay as they are."""
    if in_q_sample(dimensions) and ub and lattice_parameters(ub):
        return parse_q_axes(texts) if texts else HKL
    if in_q_sample(dimensions) and texts:
        raise InputError(
            "Q axes need a lattice, and the data have none. Give the lattice with u and v, or use Mantid's SetUB.",
            option="q_axes",
        )
    require_q_axes(dimensions, texts)
    return None


def require_q_axes(dimensions: Sequence[Dimension], texts: Sequence[str]) -> None:
    """For data that cannot be projected: refuse any Q axes but those that they already have."""
    if texts and [axis_name(vector) for vector in parse_q_axes(texts)] != [each.name for each in dimensions[:3]]:
        raise InputError(
            f"Only Q_sample events can be projected, and these axes are {join_names(dimensions)}. "
            "Leave the Q axes out.",
            option="q_axes",
        )


def axis_name(direction: Vector) -> str:
    """MDNorm's name for a direction, such as [H,-H,0]: the letter is that of the first largest component."""
    letter = "HKL"[int(np.abs(direction).argmax())]
    plain = {0.0: "0", 1.0: letter, -1.0: f"-{letter}"}
    return "[" + ",".join(plain.get(x, f"{x:.3g}{letter}") for x in direction) + "]"


def direction_of(name: str) -> Vector | None:
    """The inverse of `axis_name`, or None for another kind of name."""
    parts = [_COMPONENT.fullmatch(part) for part in name.strip("[]").split(",")]
    if not name.startswith("[") or len(parts) != 3:
        return None
    values = tuple(0.0 if part[0] == "0" else float(part[1] + (part[2] or "1")) for part in parts if part)
    return values if len(values) == 3 else None


def q_axes_of(dimensions: Sequence[Dimension]) -> tuple[str, ...]:
    """The Q axes that the first three names stand for, as a user writes them; or none."""
    directions = [direction for dimension in dimensions[:3] if (direction := direction_of(dimension.name))]
    return tuple(",".join(map(str, direction)) for direction in directions) if len(directions) == 3 else ()


def projected(dimensions: Sequence[Dimension], q_axes: Matrix) -> list[Dimension]:
    return [*(Dimension(axis_name(direction), "r.l.u.", "HKL") for direction in q_axes), *dimensions[3:]]


def basis(ub: Matrix, q_axes: Matrix, dimensions: int) -> Floats:
    """Row i is one unit of projected axis i in the events' own coordinates: `2π·UB·u` for the three in Q."""
    vectors = np.eye(dimensions)
    vectors[:3, :3] = 2 * math.pi * np.array(q_axes) @ np.array(ub).T
    return vectors


def lattice_parameters(ub: Matrix) -> list[float] | None:
    """a, b, c in Å and alpha, beta, gamma in degrees; None for a matrix that is no lattice."""
    if np.linalg.matrix_rank(ub) < 3:
        return None
    cell = np.linalg.inv(ub)
    lengths = np.linalg.norm(cell, axis=1)
    cosines = [cell[i] @ cell[j] / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
    return [*lengths.tolist(), *np.degrees(np.arccos(cosines)).tolist()]


def ub_from(lattice: Sequence[float], u: Sequence[float], v: Sequence[float]) -> Matrix | None:
    """The UB matrix in Mantid's frame, with `u` along the beam and `v` horizontal; None if nothing is given.

    B is Busing and Levy's: the triangular matrix whose columns have the metric of the reciprocal lattice.
    """
    if not (lattice or u or v):
        return None
    if len(lattice) != 6:
        raise InputError("The lattice needs six numbers: a,b,c,alpha,beta,gamma.", option="lattice")
    if not len(u) == len(v) == 3:
        raise InputError("A lattice needs u and v, three numbers each, such as 1,0,0 and 0,1,0.", option="u")
    alpha, beta, gamma = np.cos(np.radians(lattice[3:]))
    cosines = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    if max(lattice[3:]) >= 180 or np.linalg.det(cosines) < 1e-9:
        raise InputError("No cell has these angles. Give a,b,c in Å, then the angles in degrees.", option="lattice")
    b = np.linalg.cholesky(np.linalg.inv(cosines)).T / lattice[:3]
    along, up = b @ u, np.cross(b @ u, b @ v)
    if not np.linalg.norm(up) > 1e-9 * np.linalg.norm(along) * np.linalg.norm(b @ v):
        raise InputError("u and v are parallel. Give two directions that span the horizontal plane.", option="v")
    frame = np.array([np.cross(up, along), up, along])
    return tuple(map(tuple, (frame / np.linalg.norm(frame, axis=1, keepdims=True) @ b).tolist()))
