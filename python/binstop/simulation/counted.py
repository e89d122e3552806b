"""The outcome of one simulated run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from binstop.core.arrays import Floats, Ints, Matrix
from binstop.grid.axis import Dimension
from binstop.runs.events import Chunk
from binstop.runs.geometry import Detectors, Geometry
from binstop.runs.provenance import Run
from binstop.simulation.setups import turn
from binstop.simulation.spectrometer import Spectrometer

ENERGY = Dimension("DeltaE", "DeltaE", "DeltaE")
MODULUS = Dimension("|Q|", "MomentumTransfer", "General Frame")
Q_SAMPLE = tuple(Dimension(f"Q_sample_{letter}", "Angstrom^-1", "QSample") for letter in "xyz")

MOTORS = {"omega": (0.0, 1.0, 0.0), "chi": (0.0, 0.0, 1.0), "phi": (0.0, 1.0, 0.0)}
"""The axes of the goniometer, from the outermost inwards."""


def orientation(angles: tuple[float, ...]) -> Floats:
    """R, for the first so many of `MOTORS`."""
    matrix: Floats = np.eye(3)
    for axis, degrees in zip(MOTORS.values(), angles, strict=False):
        matrix = matrix @ turn(axis, degrees)
    return matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedRun:
    """Its neutrons, and what a file would say of it. Of the flaws, that is only the mask."""

    detector: Ints
    """The number of each neutron's detector."""
    weight: Floats
    """ki/kf, and with vanadium over the detector's solid angle."""
    coordinates: Floats
    """Q_sample and the energy transfer; for a powder, |Q| and the energy transfer."""
    instrument: Spectrometer
    angles: tuple[float, ...]
    """Of the goniometer's motors, in degrees."""
    ub: Matrix | None
    q_convention: str
    masked: Ints
    logs: Mapping[str, Any]
    """Numbers, texts or series of numbers, under the names that Mantid has for them."""

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return (MODULUS, ENERGY) if self.ub is None else (*Q_SAMPLE, ENERGY)

    @property
    def energy(self) -> Floats:
        return self.coordinates[:, -1]

    @property
    def charge(self) -> float:
        return float(self.logs["gd_prtn_chrg"])

    @property
    def run(self) -> Run:
        """With `geometry` and `chunk`, what reading the run's file would give."""
        logs = {name.lower(): value for name, value in self.logs.items()}
        return Run.from_logs(logs.get)._replace(angle=self.angles[0], instrument=self.instrument.name)

    @property
    def geometry(self) -> Geometry:
        pixels = self.instrument.pixels
        return Geometry(
            incident_energy=self.instrument.incident_energy,
            rotations=orientation(self.angles)[np.newaxis],
            detectors=Detectors(pixels.numbers, pixels.directions, pixels.distances),
            masked=self.masked,
            energy_range=self.instrument.energy_range,
        )

    def chunk(self, index: int = 0) -> Chunk:
        """`index` is that of the run among those of its source."""
        run = np.full(len(self.weight), index)
        return Chunk(self.coordinates, self.weight, self.weight**2, run=run, detector=self.detector)
