"""A spectrometer, how a crystal is mounted on it, and the region that an experiment there is judged in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from binstop.core.arrays import Floats, Matrix, Vector
from binstop.simulation.spectrometer import Spectrometer, banks, cylinder

Limits = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The crystal is cubic, with K vertical."""

    instrument: Spectrometer
    lattice_constant: float
    """In Å."""
    u: Vector
    """The direction (H, 0, L) that lies along the beam at the angle 0."""
    angles: Vector
    """Of a full scan, in degrees."""
    q_axes: Matrix
    """At right angles to each other."""
    q_limits: Limits
    """Along each of `q_axes`."""
    low_q_limits: Limits
    """A box around (1, 0, 0), where `faint_magnons` has its magnons."""
    powder_limits: tuple[float, float]
    """Of |Q|, in Å⁻¹."""
    energy_limits: tuple[float, float]

    @property
    def v(self) -> Vector:
        """The direction that points to the left at the angle 0."""
        return (self.u[2], 0.0, 0.0 - self.u[0])

    @property
    def ub(self) -> Floats:
        rows = np.array([self.v, (0, 1, 0), self.u])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True) / self.lattice_constant


def turn(axis: Vector, degrees: float) -> Floats:
    """The matrix of a right-handed rotation about a unit vector."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_rotvec(np.multiply(axis, degrees), degrees=True).as_matrix())


_HKL = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

SETUPS = {
    "cylinder": Setup(
        instrument=cylinder(),
        lattice_constant=4.0,
        u=(1.0, 0.0, 0.0),
        angles=tuple(np.arange(14.0, 94.0, 2.0).tolist()),
        q_axes=_HKL,
        q_limits=((0.56, 2.24), (-0.28, 0.28), (-0.48, 0.48)),
        low_q_limits=((0.64, 1.2), (-0.28, 0.28), (-0.28, 0.28)),
        powder_limits=(0.6, 4.6),
        energy_limits=(3.5, 17.5),
    ),
    "banks": Setup(
        instrument=banks(),
        lattice_constant=4.6,
        u=(1.0, 0.0, 1.0),
        angles=tuple(np.arange(-10.0, 110.0, 3.0).tolist()),
        q_axes=((1.0, 0.0, 1.0), (-1.0, 0.0, 1.0), (0.0, 1.0, 0.0)),
        q_limits=((0.14, 1.26), (-0.7, 0.42), (-0.35, 0.35)),
        low_q_limits=((0.21, 0.63), (-0.63, -0.21), (-0.35, 0.35)),
        powder_limits=(0.6, 3.4),
        energy_limits=(4.2, 19.8),
    ),
    "large": Setup(
        instrument=replace(
            cylinder(49, 128, angles=(3.0, 135.0), elevation=28.0),
            name="LARGE",
            incident_energy=60.0,
            energy_range=(-5.0, 55.0),
            energy_resolution=2.5,
            q_resolution=0.1 * 2 * math.pi / 5.0,
        ),
        lattice_constant=5.0,
        u=(1.0, 0.0, 0.0),
        angles=tuple(np.arange(0.0, 180.0, 2.0).tolist()),
        q_axes=_HKL,
        q_limits=((-7.8, 7.8), (-2.0, 2.0), (-4.0, 7.8)),
        low_q_limits=((0.7, 1.2), (-0.25, 0.25), (-0.25, 0.25)),
        powder_limits=(0.4, 9.6),
        energy_limits=(5.0, 55.0),
    ),
}
"""The first two have about 4,000 detectors, and a few 10⁵ cells. The last has 50,176 detectors, and 2·10⁹ cells."""
