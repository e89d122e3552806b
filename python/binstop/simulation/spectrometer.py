"""Spectrometers of vertical tubes, each divided into pixels. z is along the beam, y is up and x is to the left."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Floats, Ints

TUBES_PER_PACK = 8
_BINS_PER_RESOLUTION = 7


def wavenumber(energy: ArrayLike) -> Floats:
    """In Å⁻¹, from E = ħ²k²/2m in meV. Kept apart from `runs.geometry`, which the simulation is there to test."""
    from scipy.constants import electron_volt, hbar, neutron_mass

    return np.sqrt(np.multiply(energy, 2e-3 * electron_volt * neutron_mass / hbar**2 * 1e-20))


class Panel(NamedTuple):
    """Tubes side by side in a plane that faces the sample. Lengths are in metres."""

    angle: float
    """The scattering angle of its middle in degrees, positive to the left."""
    distance: float
    width: float
    height: float
    tubes: int
    first_number: int
    """Of the first pixel of the first tube."""
    numbers_per_tube: int

    def feet(self) -> Floats:
        """Where each tube crosses the horizontal plane."""
        sine, cosine = math.sin(math.radians(self.angle)), math.cos(math.radians(self.angle))
        return self.distance * np.array([sine, 0, cosine]) + np.outer(
            self.width * _centred(self.tubes), [cosine, 0, -sine]
        )


class Pixels(NamedTuple):
    """A row for each detector, in the order of their numbers."""

    numbers: Ints
    tubes: Ints
    """Counted from 0 through the whole instrument."""
    heights: Floats
    """Along the tube, from −0.5 at its bottom to 0.5 at its top."""
    directions: Floats
    distances: Floats
    steradians: Floats

    @property
    def solid_angles(self) -> Floats:
        """Relative to their mean."""
        return self.steradians / self.steradians.mean()

    @property
    def polar(self) -> Floats:
        return np.degrees(np.arccos(self.directions[:, 2]))

    @property
    def azimuthal(self) -> Floats:
        return np.degrees(np.arctan2(self.directions[:, 1], self.directions[:, 0]))

    @property
    def bearings(self) -> Floats:
        """The angle of each detector's tube from the beam in degrees, positive to the left."""
        return np.degrees(np.arctan2(self.directions[:, 0], self.directions[:, 2]))


@dataclass(frozen=True, kw_only=True)
class Spectrometer:
    """Energies are in meV, and a resolution is a full width at half maximum."""

    name: str
    panels: tuple[Panel, ...]
    pixels_per_tube: int
    numbered_downwards: bool = False
    incident_energy: float
    energy_range: tuple[float, float]
    energy_resolution: float
    q_resolution: float
    """In Å⁻¹, the same in every direction."""

    def heights(self, panel: Panel) -> Floats:
        """Of the pixels of one tube, in the order of their numbers."""
        return (-1 if self.numbered_downwards else 1) * panel.height * _centred(self.pixels_per_tube)

    @functools.cached_property
    def pixels(self) -> Pixels:
        numbers, positions, heights, areas = [], [], [], []
        for panel in self.panels:
            for tube, foot in enumerate(panel.feet()):
                numbers.append(panel.first_number + tube * panel.numbers_per_tube + np.arange(self.pixels_per_tube))
                positions.append(foot + np.outer(self.heights(panel), [0, 1, 0]))
                heights.append(self.heights(panel) / panel.height)
                areas.append(panel.width / panel.tubes * panel.height / self.pixels_per_tube)
        position, tubes = np.concatenate(positions), np.arange(len(areas)).repeat(self.pixels_per_tube)
        distances = np.linalg.norm(position, axis=1)
        # A round tube looks equally wide from every side, but a pixel far up it is foreshortened.
        seen = np.array(areas)[tubes] * np.hypot(position[:, 0], position[:, 2]) / distances**3
        directions = position / distances[:, np.newaxis]
        return Pixels(np.concatenate(numbers), tubes, np.concatenate(heights), directions, distances, seen)

    @functools.cached_property
    def edges(self) -> Floats:
        """Of the energy bins within which a detector's rate is taken as constant."""
        low, high = self.energy_range
        return np.linspace(low, high, 1 + round((high - low) / self.energy_resolution * _BINS_PER_RESOLUTION))

    @property
    def energies(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def energy_step(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @property
    def ki(self) -> float:
        return float(wavenumber(self.incident_energy))

    def kf(self, transfer: ArrayLike) -> Floats:
        return wavenumber(np.subtract(self.incident_energy, transfer))


def cylinder(
    packs: int = 16, pixels: int = 32, *, angles: tuple[float, float] = (5.0, 105.0), elevation: float = 13.0
) -> Spectrometer:
    """Packs of 8 tubes on a circle to the right of the beam, with a gap after each, numbered without gaps from 0."""
    radius, pitch = 3.0, (angles[1] - angles[0]) / packs
    width, height = (2 * radius * math.tan(math.radians(half)) for half in (0.44 * pitch, elevation))
    centres, per_pack = angles[0] + pitch * (np.arange(packs) + 0.5), TUBES_PER_PACK * pixels
    return Spectrometer(
        name="CYLINDER",
        panels=tuple(
            Panel(-centre, radius, width, height, TUBES_PER_PACK, index * per_pack, pixels)
            for index, centre in enumerate(centres.tolist())
        ),
        pixels_per_tube=pixels,
        incident_energy=25.0,
        energy_range=(-3.0, 21.0),
        energy_resolution=1.75,
        q_resolution=0.14 * 2 * math.pi / 4.0,
    )


def banks(packs: int = 10, pixels: int = 44) -> Spectrometer:
    """A flat bank on either side of the beam, at different distances. Bank, tube and pixel make up a number."""
    left, digits = max(1, round(0.4 * packs)), 10 ** len(str(pixels))
    return Spectrometer(
        name="BANKS",
        panels=(
            Panel(26.0, 2.0, 1.5, 1.0, left * TUBES_PER_PACK, 1_000_001 + digits, digits),
            Panel(-31.0, 2.8, 2.3, 1.2, (packs - left) * TUBES_PER_PACK, 2_000_001 + digits, digits),
        ),
        pixels_per_tube=pixels,
        numbered_downwards=True,
        incident_energy=36.0,
        energy_range=(-4.2, 25.2),
        energy_resolution=2.1,
        q_resolution=0.175 * 2 * math.pi / 4.6,
    )


def _centred(count: int) -> Floats:
    """The middles of `count` equal parts of −0.5 to 0.5."""
    return (np.arange(count) + 0.5) / count - 0.5
