"""Crop, coarsen and integrate a histogram."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.core.errors import InputError
from binstop.grid.axis import Axis, on_every_axis
from binstop.grid.region import ORDER_HINT, Binning, elastic_cut, elastic_note, on_grid, spread_resolution
from binstop.histogram.histogram import Histogram, unusable, usable

_EDGE_TOLERANCE = 2e-3
"""In cells."""


def select(histogram: Histogram, binnings: Sequence[Binning], resolution: Sequence[float]) -> Histogram:
    """Apply the user's binnings, and by default leave out the elastic line. The result may share the arrays."""
    axes = histogram.axes
    binnings = on_grid(binnings, axes)
    limits = spread_resolution([axis.dimension for axis in axes], binnings, resolution)
    windows, multiples, notes = [], [], list[str]()
    for axis, binning, limit in zip(axes, binnings, limits, strict=True):
        window = _window(axis, binning, elastic_cut(axis.dimension, binning, limit), notes)
        windows.append(window)
        multiples.append(window.stop - window.start if binning.integrate else _multiple(axis, binning.step))
    cropped = Histogram(
        [replace(axis, start=axis.edge(w.start), size=w.stop - w.start) for axis, w in zip(axes, windows, strict=True)],
        *(array[tuple(windows)] for array in histogram.arrays),
        provenance=histogram.provenance.noting(*notes),
        copy=False,
    )
    return coarsen(cropped, multiples)


def _window(axis: Axis, binning: Binning, cut: float | None, notes: list[str]) -> slice:
    """The cells between the edges nearest to the limits."""
    low = axis.start if binning.low is None else binning.low
    high = axis.stop if binning.high is None else binning.high
    positions = np.clip([(limit - axis.start) / axis.step for limit in (low, high)], 0, axis.size)
    first, last = (round(position) for position in positions.tolist())
    reason = ORDER_HINT
    if cut is not None and cut > axis.start + _EDGE_TOLERANCE * axis.step:
        first = math.ceil((cut - axis.start) / axis.step - _EDGE_TOLERANCE)
        notes.append(elastic_note(axis.dimension, cut))
        reason = f"{notes[-1]} Give energy limits to override that."
    elif np.abs(positions - (first, last)).max() > _EDGE_TOLERANCE:
        notes.append(
            f"The limits of {axis.name} moved to the nearest edges, {axis.edge(first):g} and {axis.edge(last):g}."
        )
    if last - first < (1 if binning.integrate else 2):
        raise InputError(f"Too little of the histogram lies in the region: it has {axis}. {reason}", option="bin")
    return slice(first, last)


def _multiple(axis: Axis, step: float | None) -> int:
    ratio = 1.0 if step is None else step / axis.step
    if round(ratio) < 1 or abs(ratio / round(ratio) - 1) > 1e-4:
        raise InputError(
            f"A histogram can only be coarsened by whole cells, and {step:g} is no multiple of the step of "
            f"{axis.name}, {axis.step:.6g}. Choose a multiple, or start from the events. {ORDER_HINT}",
            option="bin",
        )
    return min(round(ratio), axis.size)


def summable(histogram: Histogram) -> Histogram:
    """Zeros for the cells that are not finite, so that a cell masked in one run still counts in the others."""
    return _keep_only(histogram, np.logical_and.reduce([np.isfinite(array) for array in histogram.arrays]))


def _keep_only(histogram: Histogram, kept: Bools) -> Histogram:
    """Zeros in all arrays for the other cells. Data without exposure get an assumed one, 1 in each kept cell."""
    provenance = histogram.provenance
    cells, signal = unusable(histogram.signal, kept)
    provenance = replace(
        provenance,
        exposure="assumed" if histogram.exposure is None else provenance.exposure,
        dropped_cells=provenance.dropped_cells + cells,
        dropped_signal=provenance.dropped_signal + signal,
    )
    arrays = (histogram.signal, histogram.variance, 1.0 if histogram.exposure is None else histogram.exposure)
    cleaned = [a if isinstance(a, np.ndarray) and not a.any(where=~kept) else np.where(kept, a, 0.0) for a in arrays]
    return Histogram(histogram.axes, *cleaned, provenance=provenance, copy=False)


def coarsen(histogram: Histogram, multiples: Sequence[int]) -> Histogram:
    """Add up blocks of cells, given for every axis. A last, partial block is kept: its exposure is smaller."""
    if all(multiple == 1 for multiple in multiples):
        return histogram
    histogram = _keep_only(histogram, usable(histogram))
    axes = [axis.coarsened(multiple) for axis, multiple in zip(histogram.axes, multiples, strict=True)]
    arrays = [_block_sums(array, multiples) for array in histogram.arrays]
    return Histogram(axes, *arrays, provenance=histogram.provenance, copy=False)


def _block_sums(array: Floats, multiples: Sequence[int]) -> Floats:
    for axis, multiple in enumerate(multiples):
        if multiple > 1:
            array = np.add.reduceat(array, np.arange(0, array.shape[axis], multiple), axis=axis)
    return array


def rebin(histogram: Histogram, multiples: Sequence[int]) -> Histogram:
    """`coarsen` by multiples for the axes that are not integrated, as a result gives them."""
    return coarsen(histogram, on_every_axis(multiples, histogram.axes))


def rates(histogram: Histogram) -> tuple[Floats, Floats]:
    """The signal over the exposure, and the variance of that; NaN where nothing was measured."""
    exposure = np.where(usable(histogram), 1.0 if histogram.exposure is None else histogram.exposure, np.nan)
    return histogram.signal / exposure, histogram.variance / exposure**2
