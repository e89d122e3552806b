"""How events are spread along a coordinate: what is needed to choose its limits and step."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.memo import remembered
from binstop.grid.axis import FLOAT32_EPSILON

Limits = Sequence[tuple[float, float]]
"""A closed range on each coordinate, infinite where there is no limit."""

_SAMPLE = 20_000
_OUTLIER_GAP = 5.0
"""A value is an outlier if a gap of this many times the range of the rest separates it from them."""


class Spread(NamedTuple):
    low: float
    high: float
    events: int
    spacing: float | None = None
    """The distance between the values, if they are all whole multiples of it apart."""
    outliers: bool = False
    """Whether a few events lie far outside `low` and `high`."""


@remembered
class Sample(NamedTuple):
    """Some rows of coordinates, among them the lowest and the highest value of each."""

    rows: Floats
    events: int

    @classmethod
    def of(cls, coordinates: Floats, limits: Limits) -> "Sample":
        """A sample of the finite rows within the limits."""
        columns = np.ascontiguousarray(coordinates.T)
        inside = np.isfinite(columns).all(axis=0)
        for column, (low, high) in zip(columns, limits, strict=True):
            if math.isfinite(low) or math.isfinite(high):
                inside &= (column >= np.float64(low)) & (column <= np.float64(high))
        columns = columns if inside.all() else columns.compress(inside, axis=1)
        return cls(_thinned(columns.T, _SAMPLE), columns.shape[1])

    @classmethod
    def join(cls, *samples: "Sample") -> "Sample":
        events = sum(sample.events for sample in samples)
        parts = [_thinned(sample.rows, math.ceil(_SAMPLE * sample.events / max(events, 1))) for sample in samples]
        return cls(np.concatenate(parts, dtype=np.float64), events)

    @classmethod
    def over(cls, chunks: Iterable[Floats], limits: Limits) -> "Sample":
        total = cls(np.empty((0, len(limits))), 0)
        for chunk in chunks:
            total = cls.join(total, cls.of(chunk, limits))
        return total


def _thinned(rows: Floats, count: int) -> Floats:
    if len(rows) <= count:
        return rows
    extremes = [index for column in rows.T for index in (column.argmin(), column.argmax())]
    return rows[np.union1d(np.linspace(0, len(rows) - 1, count).astype(int), extremes)]


def survey(sample: Callable[[Limits], Sample], limits: Limits) -> list[Spread] | None:
    """The spread of each coordinate over the events within the limits, or None if there are none.

    The events are sampled once, and once more to find the exact range if there are outliers.
    """
    rows, events = sample(limits)
    if not events:
        return None
    fences = [_fence(np.sort(column)) for column in rows.T]
    if any(fences):
        rows, events = sample(
            [(max(f[0], l[0]), min(f[1], l[1])) if f else l for f, l in zip(fences, limits, strict=True)]
        )
    return [
        Spread(float(column.min()), float(column.max()), events, _spacing(column), fence is not None)
        for column, fence in zip(rows.T, fences, strict=True)
    ]


def _fence(values: Floats) -> tuple[float, float] | None:
    """Limits that keep all of these sorted values but the outliers, or None if there are no outliers."""
    first, last = len(values) // 100, len(values) - 1 - len(values) // 100
    while (reach := _OUTLIER_GAP * (values[last] - values[first])) > 0:
        fence = float(values[first] - reach), float(values[last] + reach)
        within = int(np.searchsorted(values, fence[0])), int(np.searchsorted(values, fence[1], "right")) - 1
        if within == (0, len(values) - 1):
            return None
        if within == (first, last):
            return fence
        first, last = within
    return None


def _spacing(values: Floats) -> float | None:
    values = np.sort(values)
    noise = 4 * FLOAT32_EPSILON * np.abs(values).max()
    gaps = np.diff(values)
    gaps = gaps[gaps > noise]
    if len(values) < 20 or not len(gaps) or gaps.min() < 20 * noise:
        return None
    spacing = gaps.sum() / np.rint(gaps / gaps.min()).sum()
    steps = (values - values[0]) / spacing
    return float(f"{spacing:.6g}") if np.abs(steps - np.rint(steps)).max() < 0.05 else None
