"""A direct-geometry spectrometer: which cells it sees at a sample angle, and for how long."""

import math
from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.histogram.filling import fill

INCIDENT_ENERGY = 25.0
LATTICE_CONSTANT = 4.0
"""Of the cubic crystal, in Å. K is vertical."""

_MEV_PER_WAVENUMBER_SQUARED = 2.0721
_BANKS = ((8.0, 21.0), (22.5, 35.5), (37.0, 50.0), (51.5, 64.5))
"""Scattering angles in degrees; between the banks are gaps."""
_ELEVATION = 9.0


def wavenumber(energy_transfer: Floats | float) -> Floats:
    """Of a neutron that has lost this energy, in Å⁻¹."""
    return np.sqrt((INCIDENT_ENERGY - np.asarray(energy_transfer)) / _MEV_PER_WAVENUMBER_SQUARED)


def exposure(axes: Sequence[Axis], angles: Sequence[float]) -> Floats:
    """Trace every pixel at every energy into (H, K, L, E), for one run at each sample angle (in degrees)."""
    total = np.zeros([axis.size for axis in axes])
    spacing = 0.5 * math.degrees(axes[0].step * 2 * math.pi / LATTICE_CONSTANT / float(wavenumber(0.0)))
    scattering, elevation, energy = np.meshgrid(
        np.radians(np.concatenate([np.arange(*bank, spacing) for bank in _BANKS])),
        np.radians(np.arange(-_ELEVATION + spacing / 2, _ELEVATION, spacing)),
        axes[3].start + axes[3].step * (np.arange(2 * axes[3].size) + 0.5) / 2,
        indexing="ij",
    )
    final, scale = wavenumber(energy), LATTICE_CONSTANT / (2 * math.pi)
    across = -scale * final * np.cos(elevation) * np.sin(scattering)
    up = -scale * final * np.sin(elevation)
    along = scale * (wavenumber(0.0) - final * np.cos(elevation) * np.cos(scattering))
    solid_angle = np.cos(elevation).ravel()
    for angle in np.radians(angles):
        h, l = -across * np.cos(angle) + along * np.sin(angle), along * np.cos(angle) + across * np.sin(angle)
        fill(axes, np.stack([h.ravel(), up.ravel(), l.ravel(), energy.ravel()]).T, [(total, solid_angle)])
    return total
