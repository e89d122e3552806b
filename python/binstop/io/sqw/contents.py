"""What an sqw file says of itself, whatever its version."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.core.errors import InputError
from binstop.grid.projection import ub_from
from binstop.io.sqw.cursor import Cursor
from binstop.runs.geometry import Detectors

PIXEL_COLUMNS = 9
"""Q (three, in Å⁻¹), energy, run, detector, energy bin, signal and variance, in float32."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RunHeader:
    name: str
    """Of the file that the run came from."""
    identifier: int | None
    """What the pixels call it, unless that is its position."""
    incident_energy: float | None
    """None unless the geometry is direct."""
    u: Floats
    v: Floats
    angles: Floats
    """psi, omega, dpsi, gl and gs, in degrees."""
    edges: Floats
    to_hkl: Floats
    """Takes the stored Q of its pixels to HKL."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Image:
    """The file's own grid: three axes in Q, then energy. An integrated axis has one bin."""

    lattice: Floats
    """a, b, c in Å and the angles in degrees."""
    directions: Floats | None
    """The HKL of one unit along each Q axis, as rows; None for curved axes."""
    labels: tuple[str, ...]
    offset: Floats
    """The HKL and energy of the axes' zero."""
    limits: Floats
    """Shape (4, 2), from the offset."""
    bins: tuple[int, ...]
    position: int
    """Of three column-major arrays: the mean signal, its variance, and the number of pixels in int64."""
    dtype: str
    """Of the first two."""


class Pixels(NamedTuple):
    position: int
    rows: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    image: Image
    runs: tuple[RunHeader, ...] = ()
    pixels: Pixels | None = None
    detectors: Callable[[Cursor], Detectors | None] | None = None


def oriented(lattice: Floats, u: Floats | None = None, v: Floats | None = None) -> Matrix:
    """The UB matrix of a file's lattice: by default with a* along the beam and b* horizontal."""
    vectors = [[1, 0, 0], [0, 1, 0]] if u is None or v is None else [u.tolist(), v.tolist()]
    try:
        if (
            len(lattice) == 6
            and ((lattice > 1e-3) & (lattice < 1e5)).all()
            and (ub := ub_from(list(lattice), *vectors))
        ):
            return ub
    except InputError:
        pass
    raise ValueError("it has no valid lattice and orientation")


def b_matrix(lattice: Floats) -> Floats:
    """Busing and Levy's, with the factor 2π: from HKL to Horace's crystal Cartesian frame."""
    return 2 * np.pi * np.array(oriented(lattice))[[2, 0, 1]]
