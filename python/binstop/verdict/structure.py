"""What the noisy terms of the candidates near the resolution say about their true structure.

A candidate's structure, `power − noise`, is unbiased, but early on the gain from one step on one axis is hardly larger
than its error, and of several axes the unluckiest would set the forecast. Wider steps are measured far better, and
a blurred signal loses structure with the width in a regular way. So the structure is taken as a Gaussian process
around that law, and observed with the noise that overlapping bins share. Well measured terms stay as they are.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.cost.terms import Origins
from binstop.grid.resolution import STEPS_PER_RESOLUTION
from binstop.search.surface import Candidate, Record

_RIPPLE = 0.04
"""Each width cuts its axis differently, which changes its loss by about this share; less on a finer grid."""
_BEND = 0.15
"""The share by which the loss departs from the law over a doubling of the width."""
_COUPLING = 0.3
"""The share by which the loss on one axis changes over a doubling of the width on another."""
_SCATTER = 0.01
"""The share of the loss that is a candidate's own."""
_DOUBTS = (1.0, 20.0)
"""Factors on the variances of all these. After them comes no law at all."""
_DOUBT_PENALTY = 2.0
"""By how much the log of the likelihood must rise for each further doubt."""


class Noise(NamedTuple):
    """What sets the errors of a record."""

    per_bin: float
    """What one bin adds to the noise term."""
    origins: Origins
    """Those that the terms are averaged over."""


class Structure:
    """Of each candidate in a short record, over that of `centre`."""

    def __init__(self, record: Record, widest: Sequence[float], centre: Candidate, noise: Noise) -> None:
        own = np.all(record.multiples == centre, axis=1).argmax()
        measured = record.power - record.noise
        self._measured = measured = measured - measured[own]
        cells = np.array([limit + 0.5 if math.isfinite(limit) else STEPS_PER_RESOLUTION for limit in widest])
        widths = record.multiples / cells
        # The law: the loss grows as the square of a width below the resolution, and in proportion to one above.
        law = np.sqrt(1 + widths**2) - 1
        trend = law - law[own]
        slopes = np.abs(np.linalg.lstsq(np.c_[trend, np.ones(len(trend))], measured, rcond=None)[0][:-1])
        same = record.multiples.T[:, :, np.newaxis] == record.multiples.T[:, np.newaxis, :]

        error = _error(record, slopes * law, same, noise)
        size, identity = 10 * (np.mean(measured**2) + error[own, own]), np.eye(len(measured))
        free = size * (1 + trend @ trend.T + 1e-10 * identity)
        ripples = _RIPPLE * np.minimum(STEPS_PER_RESOLUTION / cells, 1)
        departure = _departure(np.log2(widths / widths[own]), slopes * law, slopes * trend, same, ripples)
        prior = _likeliest([*(free + doubt * departure for doubt in _DOUBTS), size * identity], error, measured)

        self._prior, self._error = np.linalg.cholesky([prior, error])
        self._blame = np.linalg.solve(prior + error, error)
        self.mean: Floats = measured - measured @ self._blame

    def draws(self, count: int) -> Floats:
        """What the truth may be, with the shape (draws, candidates): the mean, off by as much as for made data."""
        truths, errors = _correlated(self._prior, count, 0), _correlated(self._error, count, 1)
        return self.mean + (truths + errors) @ self._blame - errors

    def measured_at(self, factors: Floats, count: int) -> Iterator[Floats]:
        """What may be measured as today's counts grow by these factors in turn, with the shape of `draws`."""
        truths, errors, random = self.draws(count), _correlated(self._error, 4 * count, 2), np.random.default_rng(0)
        total = np.tile(self._measured, (count, 1))
        for factor, added in zip(factors, np.diff(factors, prepend=1.0), strict=True):
            total += added * truths + math.sqrt(added) * errors[random.integers(len(errors), size=count)]
            yield total / factor


def _error(record: Record, losses: Floats, same: Bools, noise: Noise) -> Floats:
    """The covariance of the measured structure.

    Noise alone gives 2·u²·tr(Π₁·Π₂), with Π the projection on a candidate's bins and u the noise term of one bin. The
    structure that a width loses adds 4·u times its size, for all candidates that share the width.
    """
    per_bin, origins = noise
    shared = np.mean(math.prod(_overlaps_of(each, origins) for each in record.multiples.T), axis=(0, 1))
    roots = np.sqrt(record.noise)
    shape: Floats = 2 * shared * np.outer(roots, roots) + 4 * _by_width(losses, same) / min(len(origins), 2)
    return per_bin * (shape + np.diag(1e-3 * shape.diagonal()))


def _overlaps_of(multiples: Ints, origins: Origins) -> Floats:
    values = np.unique(multiples)
    index = np.searchsorted(values, multiples)
    return _overlaps(tuple(values.tolist()), origins).take(index, 2).take(index, 3)


@functools.lru_cache(maxsize=256)
def _overlaps(multiples: tuple[int, ...], origins: Origins) -> Floats:
    """tr(Π₁·Π₂) along one axis, over the root of the numbers of bins. The shape is (origin, origin, width, width)."""
    cells, widths = np.arange(8 * max(multiples)), np.tile(multiples, len(origins))[:, np.newaxis]
    phases = (np.repeat(origins, len(multiples))[:, np.newaxis] * widths).astype(int)
    starts = cells - (cells - phases) % widths
    starts, stops = starts.clip(min=0), (starts + widths).clip(max=len(cells))
    shares = 1 / (stops - starts)
    traces = np.array(
        [
            ((np.minimum(stop, stops) - np.maximum(start, starts)) * shares) @ share
            for start, stop, share in zip(starts, stops, shares, strict=True)
        ]
    )
    traces /= np.sqrt(np.outer(traces.diagonal(), traces.diagonal()))
    return traces.reshape((len(origins), len(multiples)) * 2).transpose(0, 2, 1, 3)


def _departure(octaves: Floats, losses: Floats, changes: Floats, same: Bools, ripples: Floats) -> Floats:
    """The covariance of the true structure around the law. The first three have the shape (candidates, axes)."""
    bends = (changes * octaves) @ (changes * octaves).T
    coupling = (changes @ changes.T) * (octaves @ octaves.T) - bends
    own = np.diag(losses.sum(axis=1) ** 2)
    return _by_width((ripples * losses) ** 2, same) + _BEND**2 * bends + _COUPLING**2 * coupling + _SCATTER**2 * own


def _by_width(variances: Floats, same: Bools) -> Floats:
    """The covariance of a sum over the axes, of terms that candidates share if they share the width."""
    covariance: Floats = np.einsum("ia,aij->ij", variances, same)
    return covariance


def _likeliest(priors: Sequence[Floats], error: Floats, measured: Floats) -> Floats:
    totals = np.array(priors) + error
    columns = np.broadcast_to(measured[:, np.newaxis], (len(priors), len(measured), 1))
    misfits = np.linalg.solve(totals, columns)[..., 0] @ measured + np.linalg.slogdet(totals)[1]
    return priors[int(np.argmin(misfits / 2 + _DOUBT_PENALTY * np.arange(len(priors))))]


def _correlated(root: Floats, count: int, seed: int) -> Floats:
    """Normal draws with the covariance root·rootᵀ. They are seeded, so that the same data give the same forecast."""
    return _normals(count, 1 << len(root).bit_length(), seed)[:, : len(root)] @ root.T


@functools.lru_cache(maxsize=16)
def _normals(count: int, size: int, seed: int) -> Floats:
    half = np.random.default_rng(seed).standard_normal((size, count // 2)).T
    return np.r_[half, -half]
