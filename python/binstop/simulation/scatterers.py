"""What a sample scatters anywhere in reciprocal space, blurred by the resolution, on a background of 1."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.simulation import samples
from binstop.simulation.spectrometer import Spectrometer

FWHM = 2 * math.sqrt(2 * math.log(2))

_POINTS_PER_RESOLUTION = 8
_MARGIN = 12
"""In energy bins: four standard deviations of the resolution."""


def peak(offset: Floats, width: float) -> Floats:
    """A Gaussian of height 1, and this full width at half maximum."""
    return np.exp(-0.5 * np.square(offset * (FWHM / width)))


class Excitation(NamedTuple):
    pattern: samples.Sample
    """Even in H, K and L, and the same in every zone."""
    envelope: Callable[[Floats], Floats] | None = None
    """A factor that varies slowly with H² + K² + L²."""


def _cosines(h: Floats, k: Floats, l: Floats) -> Floats:
    return np.cos(2 * np.pi * h) + np.cos(2 * np.pi * k) + np.cos(2 * np.pi * l)


def _pattern(sample: samples.Sample, strength: float = 1.0, contrast: float = 0.0) -> samples.Sample:
    """One of `Scan`'s samples without its background. With `contrast` it is brighter towards the zone centres.

    The resolution here is coarser than `Scan`'s, and without that the smoother samples would need 10⁷ counts.
    """
    return lambda h, k, l, energy: strength * np.exp(contrast * _cosines(h, k, l)) * (sample(h, k, l, energy) - 1)


def _branches(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """The phonons without their growth with Q²."""
    return 1 + (samples.phonons(h, k, l, energy) - 1) / (h**2 + k**2 + l**2)


def _sharp_magnons(h: Floats, k: Floats, l: Floats, energy: Floats) -> Floats:
    """A ferromagnet with little background, whose line is as narrow as the instrument lets it be."""
    return 200 * peak(energy - 2 - 2.5 * (3 - _cosines(h, k, l)), 0.6)


CRYSTALS: dict[str, tuple[Excitation, ...]] = {
    "magnons": (Excitation(_pattern(samples.magnons, 0.8, 0.6)),),
    "phonons": (Excitation(_pattern(_branches, 0.3, 1.0), lambda square: square),),
    "flat_band": (Excitation(_pattern(samples.flat_band, 1.0, 1.8)),),
    "layered": (Excitation(_pattern(samples.layered)),),
    "diffuse": (Excitation(_pattern(samples.diffuse, 1.0, 1.3)),),
    "sharp_magnons": (Excitation(_sharp_magnons),),
    "faint_magnons": (
        Excitation(_pattern(samples.magnons, 0.5, 0.6), lambda square: np.exp(-square / 4)),
        Excitation(_pattern(_branches, 2.0, 1.0), lambda square: (1 + np.tanh(8 * (square - 1.8))) / 2),
    ),
    "featureless": (),
}
"""`faint_magnons` has them at low Q, beside bright phonons at high Q."""


def _powder_magnons(q: Floats, energy: Floats) -> Floats:
    """Arches that rise from the magnetic Bragg peaks, and fade with the form factor."""
    return 1.2 * np.exp(-(q**2) / 16) * peak(energy - 4 - 10 * np.abs(np.sin(np.pi * q / 1.4)), 2.0)


def _powder_levels(q: Floats, energy: Floats) -> Floats:
    """Two levels of a dimer, which do not disperse: like a flaw, they lie at one energy in every detector."""
    return (
        5 * (1 - np.sinc(q * 7 / np.pi)) ** 4 * np.exp(-(q**2) / 16) * (peak(energy - 7, 0.8) + peak(energy - 12, 0.8))
    )


POWDERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "powder_magnons": _powder_magnons,
    "powder_levels": _powder_levels,
    "powder_featureless": lambda q, energy: 0 * q * energy,
}
"""Against |Q| in Å⁻¹ and the energy."""


def crystal_intensity(sample: str, instrument: Spectrometer, lattice_constant: float, hkl: Floats) -> Floats:
    """`hkl` has the shape (energy bins, 3, detectors), and the result (energy bins, detectors)."""
    from scipy.ndimage import map_coordinates

    total = np.ones((len(hkl), hkl.shape[2]), np.float32)
    for excitation in CRYSTALS[sample]:
        tables = _zone(excitation.pattern, instrument, lattice_constant)
        for row, table, points in zip(total, tables, hkl, strict=True):
            folded = np.abs(points - np.rint(points)) * (2 * len(table)) - 0.5
            values = map_coordinates(table, folded, order=1, mode="nearest")
            row += values * excitation.envelope(np.square(points).sum(axis=0)) if excitation.envelope else values
    return total


def powder_intensity(sample: str, instrument: Spectrometer, q: Floats) -> Floats:
    """`q` and the result have the shape (energy bins, detectors)."""
    step = instrument.q_resolution / _POINTS_PER_RESOLUTION
    points = np.arange(step / 2, q.max() + 2 * instrument.q_resolution, step)
    table = _blurred(POWDERS[sample](points, _energies(instrument)[:, np.newaxis]), instrument, step)
    return np.array([1 + np.interp(at, points, row) for at, row in zip(q, table, strict=True)], np.float32)


@functools.lru_cache(maxsize=8)
def _zone(pattern: samples.Sample, instrument: Spectrometer, lattice_constant: float) -> Floats:
    """The blurred pattern against (E, H, K, L), from 0 to ½ in Q: mirrors give the rest."""
    half_zone = math.pi / lattice_constant
    size = math.ceil(half_zone / instrument.q_resolution * _POINTS_PER_RESOLUTION)
    q = (np.arange(size) + 0.5) / (2 * size)
    energy, h, k, l = np.meshgrid(_energies(instrument), q, q, q, indexing="ij", sparse=True)
    # The patterns describe energy loss alone.
    sharp = pattern(h, k, l, np.maximum(energy, 0)) * (energy > 0)
    return _blurred(sharp.astype(np.float32), instrument, half_zone / size)


def _energies(instrument: Spectrometer) -> Floats:
    return instrument.energies[0] + instrument.energy_step * np.arange(-_MARGIN, len(instrument.energies) + _MARGIN)


def _blurred(sharp: Floats, instrument: Spectrometer, q_step: float) -> Floats:
    from scipy.ndimage import gaussian_filter

    widths = [instrument.energy_resolution / instrument.energy_step, instrument.q_resolution / q_step]
    blurred: Floats = gaussian_filter(sharp, np.repeat(widths, [1, sharp.ndim - 1]) / FWHM, mode="reflect")
    return blurred[_MARGIN:-_MARGIN]
