"""A rotation scan of a sample on the instrument."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.grid.resolution import STEPS_PER_RESOLUTION
from binstop.histogram.histogram import Histogram
from binstop.runs.events import Events
from binstop.runs.provenance import Provenance, Run
from binstop.simulation import instrument
from binstop.simulation.samples import SAMPLES

ANGLES = tuple(range(20, 110))
"""One pass of the scan, in degrees."""

_NAMES = ("[H,0,0]", "[0,K,0]", "[0,0,L]", "DeltaE")
_REGION = ((0.6, 1.4), (-0.2, 0.2), (-0.4, 0.4), (3.0, 15.0))
_COUNTS_PER_SECOND = 20.0
_CHARGE_PER_SECOND = 0.24
_FWHM = 2 * math.sqrt(2 * math.log(2))


@functools.lru_cache(maxsize=2)
def _full_pass(axes: tuple[Axis, ...]) -> Floats:
    return instrument.exposure(axes, ANGLES)


class Scan:
    """One region of one kind of sample, on a grid of `shape` cells that is 3.5 times finer than the resolution.

    Attributes
    ----------
    intensity
        The true rate in each cell, blurred by the resolution.
    resolution
        What to pass to `optimize`: the instrument's, with inf where the sample is flat.
    """

    def __init__(self, sample: str = "magnons", shape: Sequence[int] = (28, 14, 28, 28)) -> None:
        self.axes = tuple(
            Axis(name, low, (high - low) / size, size, units=units, frame=frame)
            for name, (low, high), size, (units, frame) in zip(
                _NAMES, _REGION, shape, [("r.l.u.", "HKL")] * 3 + [("meV", "General Frame")], strict=True
            )
        )
        self.resolution = tuple(
            math.inf if sample == "layered" and index == 1 else round(STEPS_PER_RESOLUTION * axis.step, 9)
            for index, axis in enumerate(self.axes)
        )
        self.intensity = self._blurred(sample)
        self._weight = instrument.wavenumber(0.0) / instrument.wavenumber(_centres(self.axes[3]))

    def _blurred(self, sample: str) -> Floats:
        from scipy.ndimage import gaussian_filter

        margin = 4
        h, k, l, energy = np.meshgrid(*(_centres(axis, margin) for axis in self.axes), indexing="ij", sparse=True)
        sharp = SAMPLES[sample](h, k, l, energy)
        blurred: Floats = gaussian_filter(sharp, STEPS_PER_RESOLUTION / _FWHM, radius=margin)
        return blurred[(slice(margin, -margin),) * 4].copy()

    def exposure(self, counts: float, angles: Sequence[float] | None = None) -> Floats:
        """The exposure at these angles, or at all, of a pass that is long enough to give `counts` neutrons in all."""
        full = _full_pass(self.axes)
        scale = counts / np.vdot(full, self.intensity / self._weight)
        return scale * (full if angles is None else instrument.exposure(self.axes, angles))

    def count(self, exposure: Floats, random: np.random.Generator) -> Histogram:
        """Count neutrons. Each has the weight ki/kf, which undoes the phase-space factor of the cross-section."""
        expected = exposure * self.intensity / self._weight
        neutrons, seconds = random.poisson(expected), float(expected.sum()) / _COUNTS_PER_SECOND
        provenance = Provenance(runs=(Run(None, seconds * _CHARGE_PER_SECOND, seconds),))
        return Histogram(
            self.axes, neutrons * self._weight, neutrons * self._weight**2, exposure, provenance=provenance
        )

    def measure(self, counts: float, random: np.random.Generator) -> Histogram:
        """One whole pass that gives about `counts` neutrons."""
        return self.count(self.exposure(counts), random)

    def events(self, histogram: Histogram, random: np.random.Generator) -> Events:
        """The neutrons of a simulated histogram, each somewhere inside its cell, in random order."""
        neutrons = np.rint(histogram.signal / self._weight).astype(np.int64).ravel()
        cells = np.unravel_index(random.permutation(np.repeat(np.arange(neutrons.size), neutrons)), histogram.shape)
        coordinates = [
            axis.start + axis.step * (index + random.uniform(0.001, 0.999, len(index)))
            for axis, index in zip(self.axes, cells, strict=True)
        ]
        weight = self._weight[cells[3]].astype(np.float32)
        return Events(np.stack(coordinates, axis=1).astype(np.float32), weight, weight**2)

    def expected(self, exposure: Floats) -> Histogram:
        """The mean of `count` over endless repeats: the true signal, and the true variance."""
        signal = exposure * self.intensity
        return Histogram(self.axes, signal, signal * self._weight, exposure)


def _centres(axis: Axis, margin: int = 0) -> Floats:
    return axis.start + axis.step * (np.arange(-margin, axis.size + margin) + 0.5)
