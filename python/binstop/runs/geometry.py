"""Where a direct-geometry run looks in reciprocal space.

In Mantid's frame z is along the beam, y is up and x is to the left. With k = √(E / 2.0721246):

    Q_lab = (0, 0, ki) − kf·direction        Q_sample = R⁻¹·Q_lab        Q_sample = 2π·UB·hkl

The Crystallography convention reverses Q.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Floats, Ints

MEV_PER_WAVENUMBER_SQUARED = 2.0721246


def wavenumber(energy: ArrayLike) -> Floats:
    """In Å⁻¹, of a neutron with this energy in meV; 0 for a negative one."""
    return np.sqrt(np.maximum(energy, 0.0) / MEV_PER_WAVENUMBER_SQUARED)


def rotation(axis: ArrayLike, degrees: float) -> Floats:
    """The right-handed rotation about an axis, by Rodrigues' formula."""
    cross, angle = np.cross(np.eye(3), np.asarray(axis) / np.linalg.norm(axis)), np.radians(degrees)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


@dataclass(frozen=True, eq=False)
class Detectors:
    numbers: Ints
    """In ascending order."""
    directions: Floats
    """Unit vectors from the sample, with the shape (detectors, 3)."""
    distances: Floats | None = None
    """From the sample, in metres."""

    @classmethod
    def from_angles(
        cls, numbers: ArrayLike, polar: ArrayLike, azimuthal: ArrayLike, distances: ArrayLike | None = None
    ) -> "Detectors":
        """In degrees: `polar` is the scattering angle, and `azimuthal` is 0 to the left and 90 upwards."""
        ordered, order = np.unique(np.asarray(numbers, np.int64), return_index=True)
        theta, phi = np.radians(polar, dtype=float)[order], np.radians(azimuthal, dtype=float)[order]
        directions = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=1)
        return cls(ordered, directions, None if distances is None else np.asarray(distances, float)[order])

    @property
    def polar(self) -> Floats:
        """The scattering angles, in radians."""
        return np.arccos(self.directions[:, 2].clip(-1, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """What a file says of how one run was measured."""

    incident_energy: float
    """In meV."""
    rotations: Floats = field(default_factory=lambda: np.eye(3)[np.newaxis])
    """R for each pose that the sample took during the run, with the shape (poses, 3, 3)."""
    detectors: Detectors | None = None
    """None where only the events show where the detectors are."""
    masked: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The numbers of the detectors that were masked."""
    energy_range: tuple[Floats | float, Floats | float] | None = None
    """The lowest and the highest energy transfer, for all detectors or for each of `detectors`."""
