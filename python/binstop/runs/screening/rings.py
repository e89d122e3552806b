"""Powder scattering of the sample's holder: a pattern in scattering angle and energy that does not turn."""

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.runs.acceptance import Pattern
from binstop.runs.geometry import Detectors
from binstop.runs.screening.layout import Layout
from binstop.runs.screening.sums import rate, totals

_RING = 0.75
"""In degrees."""
_SHARP, _BROAD = 1.0, 5.0
"""In rings: the standard deviations of two blurs, whose difference is the pattern's fine structure."""
_LEAST_WEDGES = 6
_STANDING = 0.6
"""The share of a wedge's fine structure that must be the same in the others."""
_SIGNIFICANCE = 8.0


def find_pattern(images: Floats, detectors: Detectors, layout: Layout) -> Pattern | None:
    """If most of the fine structure stands still: by how much each ring outshines the faint ones at its energy."""
    from scipy.ndimage import gaussian_filter

    if images.shape[1] < _LEAST_WEDGES:
        return None
    rings = _rings(detectors, layout)
    flat = np.swapaxes(images.reshape(*images.shape[:2], len(rings), -1), 2, 3)
    sums = totals(flat, rings, rings.max() + 1)
    if not _stands_still(sums):
        return None
    rates = np.ma.masked_invalid(rate(gaussian_filter(sums.sum(axis=1), (0, 0, _SHARP / 2), mode="constant")))
    faint = np.array([np.quantile(row.compressed(), 0.25) if row.count() else 0.0 for row in rates])
    gains = rates / np.maximum(faint, 0.05 * rates.mean())[:, np.newaxis]
    return Pattern(rings[layout.places], layout.energies, np.maximum(gains.filled(1.0), 1.0).T)


def _rings(detectors: Detectors, layout: Layout) -> Ints:
    """Of each of the layout's places."""
    polar = np.degrees(detectors.polar)
    total, count = totals(np.array([polar, np.ones_like(polar)]), layout.places, layout.shape[0] * layout.shape[1])
    return (total / count.clip(min=1) / _RING).astype(np.int64)


def _stands_still(sums: Floats) -> bool:
    """`sums` are by wedge, energy and ring. Compare the covariance of distant wedges with their own variance."""
    from scipy.ndimage import gaussian_filter1d

    sharp, broad = (gaussian_filter1d(sums, width, mode="constant") for width in (_SHARP, _BROAD))
    weights = sums[2].min(axis=0)
    seen = weights > 0
    fine = (rate(sharp) - rate(broad))[:, seen]
    # A Gaussian blur of width σ averages 2·√π·σ rings. Taking the broad one away removes part of the noise.
    kept = 1 / (2 * _SHARP) + 1 / (2 * _BROAD) - np.sqrt(2 / (_SHARP**2 + _BROAD**2))
    noise = kept / np.sqrt(np.pi) * broad[1][:, seen] / broad[2][:, seen] / sharp[2][:, seen]
    products = (fine * weights[seen]) @ fine.T
    distant = np.abs(np.subtract(*np.indices(products.shape))) > 2
    own = products.diagonal().mean() - np.mean(noise @ weights[seen])
    error = np.sqrt(np.sum((noise.mean(axis=0) * weights[seen]) ** 2) * 2.5 * _SHARP / (distant.sum() / 2))
    return bool(products[distant].mean() > max(_STANDING * own, _SIGNIFICANCE * error))
