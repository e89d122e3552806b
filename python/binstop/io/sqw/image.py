"""The file's own grid, and its image as a histogram."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.grid.axis import Axis, Dimension
from binstop.grid.projection import projected
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import PIXEL_NOTE
from binstop.io.histogram_file import HistogramFile
from binstop.io.spectra import ENERGY, Q_SAMPLE
from binstop.io.sqw.contents import Image, oriented
from binstop.io.sqw.cursor import reading
from binstop.runs.provenance import Provenance

_FAR = 1e4
"""Stands for an infinite limit."""


def own_q_axes(image: Image) -> Matrix | None:
    """Without the noise of float32, so that they get their usual names."""
    if image.directions is None:
        return None
    if not (np.abs(image.directions).max() < 1e6 and np.linalg.matrix_rank(image.directions, tol=1e-5) == 3):
        raise ValueError("its axes lie in one plane")
    near = image.directions.round(3)
    return tuple(map(tuple, (np.where(np.abs(image.directions - near) < 1e-6, near, image.directions) + 0.0).tolist()))


def own_limits(image: Image) -> Floats:
    """From the origin of reciprocal space, and not from the offset, so that an axis is what its name says."""
    if image.directions is None:
        return image.limits
    shift = np.append(np.linalg.solve(image.directions.T, image.offset[:3]), image.offset[3])
    return image.limits + shift[:, np.newaxis]


def offset_notes(image: Image) -> list[str]:
    if image.directions is None or not image.offset.any():
        return []
    offset = ", ".join(f"{value:g}" for value in image.offset)
    return [f"The axes count from 0, and not from the cut's offset ({offset}) as in Horace."]


def image_file(path: Path, kind: str, image: Image) -> HistogramFile:
    q_axes = own_q_axes(image)
    dimensions = projected((*Q_SAMPLE, ENERGY), q_axes) if q_axes else [*map(Dimension, image.labels[:3]), ENERGY]
    limits = own_limits(image)
    limits = np.where(np.isinf(limits), np.sign(limits) * _FAR, limits)
    if not (min(image.bins) > 0 and (limits[:, 0] < limits[:, 1]).all() and np.abs(limits).max() < 1e30):
        raise ValueError("the limits of its image are out of order")
    axes = [
        Axis.from_float32(d, low, high, n) for d, (low, high), n in zip(dimensions, limits, image.bins, strict=True)
    ]
    return HistogramFile(
        label=str(path),
        kind=f"{kind}, image only",
        axes=tuple(axes),
        provenance=Provenance(ub=oriented(image.lattice), q_convention="Inelastic").noting(*offset_notes(image)),
        reader=partial(_read, path.absolute(), image),
    )


def _read(path: Path, image: Image, header: HistogramFile, normalization: str) -> Histogram:
    """A bin of n pixels stores their mean and its variance, so their sums are n and n² times those."""
    with reading(path) as cursor:
        cursor.seek(image.position)
        mean, variance, pixels = (
            cursor.array(dtype, math.prod(image.bins)).reshape(image.bins, order="F").astype(float, order="C")
            for dtype in (image.dtype, image.dtype, "<i8")
        )
        if pixels.min() < 0 or np.abs(mean[np.isfinite(mean)]).max(initial=0) > 1e100:
            raise ValueError("its image holds impossible values")
        if normalization == "none":
            mean[pixels == 0] = variance[pixels == 0] = np.nan
            return Histogram(header.axes, mean, variance, provenance=header.provenance, copy=False)
        mean[pixels == 0] = variance[pixels == 0] = 0
        provenance = replace(header.provenance.noting(*[PIXEL_NOTE] * (normalization == "auto")), exposure="num-events")
        return Histogram(header.axes, mean * pixels, variance * pixels**2, pixels, provenance=provenance, copy=False)
