"""The resolution in Q to first order: four independent spreads, each of which acts in its own directions.

    ki·a across ki        kf·b across kf        Q·η across Q        kf·δE / 2Ef along kf

a is the beam's divergence, b the angle that a pixel and the sample subtend, η the mosaic, and δE the resolution in
energy. All are FWHM, and they add in squares.
"""

import math

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.resolution.setting import Setting
from binstop.runs.geometry import MEV_PER_WAVENUMBER_SQUARED, wavenumber

PIXEL, SAMPLE = 0.025, 0.01
"""Their widths in metres."""
_FWHM_OF_SLIT = 0.68
"""Of the Gaussian with the variance of an even spread of width 1."""
_MISFIT = 0.02
"""How closely ki, kf and Q must make a triangle, as a share of ki."""


def find_poses(q: Floats, ki: float, kf: Floats, rotations: Floats) -> tuple[Floats, Bools]:
    """For each Q_sample, the one of these rotations that comes nearest to measuring it, and whether it does."""
    squares = (ki**2 + (q**2).sum(axis=1))[:, np.newaxis] - 2 * ki * q @ rotations[:, 2].T
    misfit = np.abs(np.sqrt(np.maximum(squares, 0)) - kf[:, np.newaxis])
    return rotations[misfit.argmin(axis=1)], misfit.min(axis=1) < _MISFIT * ki


def full_turn(start: Floats) -> Floats:
    """The rotations of a scan about the vertical, in steps of a degree."""
    angles = np.radians(np.arange(360.0))
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros(360)
    return np.array([[cos, zero, sin], [zero, zero + 1, zero], [-sin, zero, cos]]).transpose(2, 0, 1) @ start


def ellipsoids(setting: Setting, q: Floats, poses: Floats, final_energy: Floats, energy_width: Floats) -> Floats:
    """For each Q_sample the matrix C, in the sample's frame, such that the FWHM of d·Q is √(dᵀ·C·d)."""
    ki, kf = float(wavenumber(setting.incident_energy or 0.0)), wavenumber(final_energy)
    left, up, beam = poses.transpose(1, 0, 2)
    outgoing = _unit(ki * beam - q)
    horizontal, vertical = np.radians(setting.divergence or (0.0, 0.0))
    subtended = _FWHM_OF_SLIT * math.hypot(PIXEL, SAMPLE) / (setting.flight_path or math.inf)
    return (
        _along(left, ki * horizontal)
        + _along(up, ki * vertical)
        + _across(outgoing, kf * subtended)
        + _across(_unit(q), np.linalg.norm(q, axis=1) * math.radians(setting.mosaic))
        + _along(outgoing, energy_width / (2 * MEV_PER_WAVENUMBER_SQUARED * kf))
    )


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


def _along(directions: Floats, widths: Floats) -> Floats:
    return np.reshape(widths, (-1, 1, 1)) ** 2 * directions[:, :, np.newaxis] * directions[:, np.newaxis]


def _across(directions: Floats, widths: Floats) -> Floats:
    return np.reshape(widths, (-1, 1, 1)) ** 2 * np.eye(3) - _along(directions, widths)
