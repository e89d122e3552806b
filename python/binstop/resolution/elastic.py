"""The width of the elastic line, for data whose instrument has no model."""

import math
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, slabs
from binstop.histogram.histogram import Histogram
from binstop.resolution.estimate import UnknownError

_BINS = 2000
_SHARPNESS = 4 * np.log(2)
"""A Gaussian is exp(−_SHARPNESS·(x / FWHM)²)."""
_SIGNIFICANCE = 8.0
"""In standard deviations. The width of a weaker line is uncertain by more than a fifth."""
_NO_LINE = "The data show no clear elastic line"


class Profile(NamedTuple):
    """The intensity against the energy transfer, over all Q."""

    energies: Floats
    """In ascending order."""
    intensity: Floats
    variance: Floats

    @classmethod
    def of_sums(cls, energies: Floats, signal: Floats, variance: Floats, exposure: Floats) -> "Profile":
        seen = exposure > 0
        return cls(energies[seen], signal[seen] / exposure[seen], variance[seen] / exposure[seen] ** 2)

    @classmethod
    def of_events(cls, energies: Floats, signal: Floats, variance: Floats, exposure: Floats | None) -> "Profile":
        """`exposure` is that of each row, where the rows are detector pixels or bins."""
        good = np.isfinite(energies) & np.isfinite(signal) & np.isfinite(variance)
        if good.any():  # Energy gain has no end, and a few stray events must not widen the bins.
            good &= np.abs(energies) <= 2 * np.quantile(np.abs(energies[good][:: 1 + len(good) // 5000]), 0.99)
        energies = energies[good].astype(float)
        if len(energies) < 2 or not np.ptp(energies):
            return cls(*np.empty((3, 0)))
        bins = np.minimum((energies - energies.min()) / np.ptp(energies) * _BINS, _BINS - 1).astype(int)

        def summed(values: Floats) -> Floats:
            return np.bincount(bins, values[good]).astype(float)

        if exposure is not None:
            weights = summed(exposure)
        elif len(np.unique(energies[:: 1 + len(energies) // 5000])) < min(len(energies) / 4, _BINS / 2):
            weights = np.minimum(np.bincount(bins), 1.0)  # They were binned before: nothing lies between their values.
        else:
            weights = np.ones(_BINS)
        centres = energies.min() + (np.arange(_BINS) + 0.5) / _BINS * np.ptp(energies)
        return cls.of_sums(centres, summed(signal), summed(variance), weights)

    @classmethod
    def of_histogram(cls, histogram: Histogram, axis: int) -> "Profile":
        edges = histogram.axes[axis].edges()
        arrays = [np.moveaxis(array, axis, 0) for array in histogram.arrays]
        sums = np.zeros((3, len(edges) - 1))
        for rows in slabs(arrays[0].shape):
            signal, variance, *exposure = (array[rows] for array in arrays)
            good = np.isfinite(signal) & np.isfinite(variance)
            for total, values in zip(sums, (signal, variance, exposure[0] if exposure else good), strict=True):
                total[rows] = values.sum(axis=tuple(range(1, values.ndim)), where=good)
        return cls.of_sums((edges[1:] + edges[:-1]) / 2, *sums)


def elastic_width(profile: Profile, widest: float = math.inf) -> float:
    """The FWHM of a Gaussian on a sloping background, fitted to the peak at no energy transfer."""
    x, y, variance = profile
    if len(x) < 5 or not x[0] < 0 < x[-1]:
        raise UnknownError("The data do not reach across the elastic line")
    step = float(np.median(np.diff(x)))
    with np.errstate(all="ignore"):
        centre, width = _narrowest_peak(x, y, variance, step)
        for _ in range(3):
            near = np.abs(x - centre) < max(2.5 * width, 3.5 * step)
            centre, width, contrast = _fit(x[near], y[near], centre, width)
    if width < 1.5 * step and abs(centre) < step:
        raise UnknownError("The energy bins are too coarse to show the width of the elastic line")
    is_covered = x[0] < centre - 0.75 * width and centre + 2 * width < x[-1] + step
    if not (contrast > 1 and abs(centre) < width < widest and is_covered):
        raise UnknownError(_NO_LINE)
    return width


def _narrowest_peak(x: Floats, y: Floats, variance: Floats, step: float) -> tuple[float, float]:
    """The rough centre and FWHM of a significant peak near 0: ever wider ones are tried, until they match worse."""
    best, peak = 0.0, None
    for width in np.geomspace(1.5 * step, max(x[-1] / 2, 1.5 * step), 24):
        near = np.abs(x) < 3 * width
        if near.sum() < 4:
            continue
        centres = width * np.linspace(-0.75, 0.75, 7)
        shapes = np.exp(-_SHARPNESS * ((x[near] - centres[:, np.newaxis]) / width) ** 2)
        background = np.linalg.qr(np.vander(x[near], 2))[0]
        shapes -= shapes @ background @ background.T
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        matches = np.nan_to_num(shapes @ y[near])
        index = matches.argmax()
        if peak and matches[index] < best:
            break
        if matches[index] > _SIGNIFICANCE * np.sqrt(shapes[index] ** 2 @ variance[near]):
            best, peak = matches[index], (float(centres[index]), float(width))
    if peak is None:
        raise UnknownError(_NO_LINE)
    return peak


def _fit(x: Floats, y: Floats, centre: float, width: float) -> tuple[float, float, float]:
    """The centre, FWHM, and height over the background's, by Gauss–Newton: importing SciPy's fit takes far longer."""
    if len(x) < 6:
        raise UnknownError(_NO_LINE)
    for _ in range(12):
        u = (x - centre) / width
        shape = np.exp(-_SHARPNESS * u**2)
        columns = np.stack([shape, np.ones_like(u), u, 2 * _SHARPNESS * u * shape, 2 * _SHARPNESS * u**2 * shape], 1)
        height, level, _, shift, growth = np.linalg.lstsq(columns, y, rcond=None)[0]
        if not height > 0:
            raise UnknownError(_NO_LINE)
        centre += width * float(np.clip(shift / height, -0.3, 0.3))
        width *= 1 + float(np.clip(growth / height, -0.3, 0.3))
    return centre, width, float(height / abs(level))
