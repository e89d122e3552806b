"""How the events of a workspace are spread, found from finely binned profiles along each axis.

The library's survey looks at one coordinate at a time, so evenly spaced quantiles of each serve it as a sample.
"""

import functools
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.progress import Progress
from binstop.grid import spread
from binstop.grid.axis import FLOAT32_EPSILON, Axis
from binstop.grid.spread import Limits, Sample, Spread
from binstop.mantid.binmd import BinMD

_BINS = 2**18
"""So many that the bins of a profile are too narrow to be taken for the spacing of discrete coordinates."""
_END_BINS = 256
_QUANTILES = 20_000
_MARGIN = 0.01
"""Of the extents, on either side: an event may lie on them, and files keep them to four decimals."""
_ZOOM = 64
"""A profile is binned again if nearly all its events lie in less than 1/64 of it."""


class _Profile(NamedTuple):
    values: Floats
    """The centres of the occupied bins."""
    counts: Floats
    width: float

    def around(self, low: float, high: float) -> tuple[float, float]:
        """Limits that are sure to hold the events of the bins with these centres."""
        margin = max(2 * self.width, 16 * FLOAT32_EPSILON * max(abs(low), abs(high)))
        return low - margin, high + margin

    def quantiles(self, shares: Floats) -> Floats:
        below = np.cumsum(self.counts)
        return self.values[np.searchsorted(below, shares * (below[-1] - 1), "right")]


def survey(events: BinMD, progress: Progress, limits: Limits) -> list[Spread] | None:
    """The `Survey` that `plan_grid` takes. It costs one pass over the events for each axis, and some thin slices."""
    return spread.survey(functools.partial(_sample, events, progress), limits)


def _sample(events: BinMD, progress: Progress, limits: Limits) -> Sample:
    nothing = Sample(np.empty((0, len(limits))), 0)
    window = []
    for (low, high), (first, last) in zip(limits, events.extents, strict=True):
        margin = _MARGIN * (last - first or 1.0)
        window.append((max(low, first - margin), min(high, last + margin)))
    if any(np.float32(low) >= np.float32(high) for low, high in window):
        return nothing
    profiles = []
    for index in range(len(window)):
        progress(index / len(window), "Surveying")
        profile = _resolved(events, window, index, window[index])
        if not len(profile.values):
            return nothing
        profiles.append(_with_exact_ends(events, window, index, profile))
    total = int(profiles[0].counts.sum())
    shares = np.linspace(0, 1, min(total, _QUANTILES))
    return Sample(np.stack([profile.quantiles(shares) for profile in profiles], axis=1), total)


def _profile(events: BinMD, window: Limits, index: int, part: tuple[float, float], bins: int) -> _Profile:
    """Of the events within the window that lie in this part of one axis."""
    limits = [*window[:index], (max(part[0], window[index][0]), min(part[1], window[index][1])), *window[index + 1 :]]
    sizes = [bins if other == index else 1 for other in range(len(window))]
    axes = [
        Axis(dimension.name, low, (high - low) / size, size, units=dimension.units)
        for dimension, (low, high), size in zip(events.dimensions, limits, sizes, strict=True)
    ]
    binned = events.binned(axes)
    counts = binned.getNumEventsArray().flatten()
    occupied = np.flatnonzero(counts)
    # One discrete value with float32 noise can straddle an edge. Its two bins must not pass for two values.
    straddling = (counts[occupied - 1] > 0) & (counts[occupied - 2] == 0) & (occupied > 1)
    axis = axes[index]
    return _Profile(axis.start + axis.step * (occupied - straddling + 0.5), counts[occupied], axis.step)


def _resolved(events: BinMD, window: Limits, index: int, part: tuple[float, float]) -> _Profile:
    """Zoom in for as long as outliers, or wide extents, squeeze the bulk of the events into few bins."""
    profile = _profile(events, window, index, part, _BINS)
    if not len(profile.values):
        return profile
    low, high = profile.around(*profile.quantiles(np.array([0.01, 0.99])))
    if not 1e-30 < high - low < (part[1] - part[0]) / _ZOOM:
        return profile
    bulk = _resolved(events, window, index, (low, high))
    if not len(bulk.values):
        return profile
    rest = (profile.values < low) | (profile.values > high)
    values, counts = np.r_[bulk.values, profile.values[rest]], np.r_[bulk.counts, profile.counts[rest]]
    order = values.argsort()
    return _Profile(values[order], counts[order], profile.width if rest.any() else bulk.width)


def _with_exact_ends(events: BinMD, window: Limits, index: int, profile: _Profile) -> _Profile:
    """The grid hangs on the outermost events. BinMD finds them quickly, for it skips the boxes outside a slice."""
    values = profile.values.copy()
    for end in (0, -1):
        centre = profile.values[end]
        near = _profile(events, window, index, profile.around(centre, centre), _END_BINS).values
        if len(near):
            values[profile.values == centre] = np.float32(near[end])
    return profile._replace(values=values)
