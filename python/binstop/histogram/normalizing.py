"""Find the exposure for a histogram: from a normalisation, or from its number of events."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension, grid_difference, join_names
from binstop.histogram.histogram import Histogram

PIXEL_NOTE = "The events are detector pixels, not neutrons, so their number is taken as the exposure."

_EMPTY_PIXEL_SHARE = 0.02
_SAMPLE = 2_000_000
_NORMALIZATION_COUNTS = 25


def has_errors(histogram: Histogram) -> bool:
    """False for a normalisation."""
    return bool(np.any(histogram.variance > 0))


def require_same_grid(data: Sequence[Axis], normalization: Sequence[Axis]) -> None:
    """Names are not compared: Mantid's algorithms do not all name the same axis alike."""
    if len(data) == len(normalization):
        normalization = [
            replace(theirs, name=ours.name, reach=None) for ours, theirs in zip(data, normalization, strict=True)
        ]
    if difference := grid_difference(data, normalization):
        raise InputError(
            f"The normalisation is not on the data's grid: {difference}. Take both from the same MDNorm call.",
            option="norm",
        )


def require_same_names(events: Sequence[Dimension], normalization: Sequence[Dimension]) -> None:
    """For events that are to be binned on a normalisation's grid."""
    if join_names(events).casefold() != join_names(normalization).casefold():
        raise InputError(
            f"The events have the axes {join_names(events)}, but the normalisation has {join_names(normalization)}. "
            "Give the binned data that MDNorm made with it.",
            option="norm",
        )


def require_normalization(normalization: Histogram, data_has_errors: bool) -> None:
    """Refuse data that were given as the normalisation.

    MDNorm's normalisation has no errors. One from vanadium has, but they are small; counts have large ones.
    """
    if not has_errors(normalization):
        return
    if not data_has_errors:
        raise InputError(
            "The data have no errors and the normalisation has: they are the wrong way round. Swap them.", option="norm"
        )
    occupied = normalization.variance > 0
    if np.median(normalization.signal[occupied] ** 2 / normalization.variance[occupied]) < _NORMALIZATION_COUNTS:
        raise InputError(
            "The normalisation has the error bars of a few counts a cell, so it seems to be data. "
            "Give MDNorm's OutputNormalizationWorkspace; or, if this is the normalisation, set its errors to 0.",
            option="norm",
        )


def with_normalization(data: Histogram, normalization: Histogram, *, may_be_ratio: bool = True) -> Histogram:
    """The data with the normalisation's signal as their exposure. A ratio of the two is multiplied back."""
    require_same_grid(data.axes, normalization.axes)
    require_normalization(normalization, has_errors(data) or not data.signal.any())
    signal, variance, exposure = data.signal, data.variance, normalization.signal
    provenance = replace(data.provenance + replace(normalization.provenance, runs=(), processing=()), exposure="given")
    if may_be_ratio and is_ratio(data, normalization):
        measured = exposure > 0
        signal = np.multiply(signal, exposure, out=signal.copy(), where=measured)
        variance = np.multiply(variance, exposure**2, out=variance.copy(), where=measured)
        provenance = provenance.noting("The data are a ratio, and were multiplied back by their normalisation.")
    return Histogram(data.axes, signal, variance, exposure, provenance=provenance, copy=False)


def is_ratio(data: Histogram, normalization: Histogram) -> bool:
    """A ratio is not finite where the exposure is 0; and its events seem to weigh v/k ∝ 1/N, not all alike.

    The slope of log weight on log exposure, near −1 or near 0, overrules the first sign when it is clear.
    """
    require_same_grid(data.axes, normalization.axes)
    exposure = normalization.signal
    stride = exposure.size // _SAMPLE + 1
    signal, variance, exposure = (array.ravel()[::stride] for array in (data.signal, data.variance, exposure))
    unmeasured = exposure == 0
    undefined = bool(unmeasured.any() and np.mean(~np.isfinite(signal[unmeasured])) > 0.5)
    good = (
        np.isfinite(signal)
        & np.isfinite(variance)
        & np.isfinite(exposure)
        & (signal > 0)
        & (variance > 0)
        & (exposure > 0)
    )
    log_weight, log_exposure = np.log(variance[good] / signal[good]), np.log(exposure[good])
    if len(log_weight) < 10 or log_exposure.std() < 0.05:
        return undefined
    slope = np.cov(log_weight, log_exposure)[0, 1] / log_exposure.var(ddof=1)
    return bool(slope < (-0.25 if undefined else -0.75))


def has_empty_pixels(signal: Floats) -> bool:
    """A neutron always has a weight. So events, or cells with events, that often have none are detector pixels."""
    return np.count_nonzero(signal == 0) > _EMPTY_PIXEL_SHARE * len(signal)


def with_event_numbers(data: Histogram, num_events: Floats, choice: str, flagged: bool) -> Histogram:
    """The data with `num_events` as their exposure, if `choice` is num-events, or is auto and they are pixels.

    Pixels are known by Mantid's display normalisation (`flagged`), or by cells with events but no signal.
    """
    occupied = num_events > 0
    if choice == "auto" and occupied.any():
        varies = num_events.min() < num_events.max()  # CreateMDHistoWorkspace puts one event in every cell.
        chosen = varies and (flagged or has_empty_pixels(data.signal[occupied]))
    else:
        chosen = choice == "num-events"
    if not chosen:
        return data
    provenance = replace(data.provenance.noting(*[PIXEL_NOTE] * (choice == "auto")), exposure="num-events")
    return Histogram(data.axes, data.signal, data.variance, num_events, provenance=provenance, copy=False)
