"""Whether the coordinates take only evenly spaced values, with empty planes of cells between them."""

import math
from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Floats
from binstop.cost.summed_area import SummedAreaTables
from binstop.grid.axis import Axis
from binstop.verdict.checks.check import Check

_FILLED = 8
"""The effective counts of a plane beside which an empty one is no accident."""


def lattice_periods(tables: SummedAreaTables) -> list[float | None]:
    """For each axis the spacing of such values in cells, inf if there is only one value, or None."""
    periods = []
    for axis, size in enumerate(tables.shape):
        signal, variance, exposure = tables.sums(
            tables.blocks([1 if other == axis else n for other, n in enumerate(tables.shape)])
        ).reshape(3, size)
        counts = np.divide(signal**2, variance, out=np.zeros(size), where=variance > 0)
        periods.append(_period(counts[exposure > 0]))  # Gaps in the exposure are accounted for.
    return periods


def _period(counts: Floats) -> float | None:
    occupied = np.flatnonzero(counts)
    if len(occupied) == len(counts) or counts.sum() < 2 * _FILLED:
        return None
    if len(occupied) == 1:
        return math.inf
    gaps = np.diff(occupied)
    if (common := int(np.gcd.reduce(gaps))) > 1:
        return float(common)
    # Otherwise the gaps vary a little: the spacing is no whole number of cells, or the values lie on edges.
    filled = np.minimum(counts[occupied[:-1]], counts[occupied[1:]]) >= _FILLED
    skips = np.flatnonzero(filled & (gaps > 1))
    if filled.sum() < 5 or len(skips) < 3 or np.ptp(gaps[skips]) > 2:
        return None
    # Wide gaps beside neighbouring planes mean that one value was split over an edge.
    period = float(gaps[filled].sum() / (len(skips) if gaps[skips].mean() >= 3 else filled.sum()))
    if period >= 1.5:
        return period if period <= gaps[skips].max() + 1 else None
    return period if gaps[skips].max() == 2 and np.ptp(np.diff(skips)) <= 2 else None


def discrete_axis(axes: Sequence[Axis], periods: Sequence[float | None]) -> Check | None:
    seen = [
        f"{axis.name} has a single value"
        if math.isinf(period)
        else f"{axis.name} moves in steps of {period * axis.step:.3g}"
        for axis, period in zip(axes, periods, strict=True)
        if period
    ]
    if not seen:
        return None
    return Check(
        "discrete_axis",
        f"{' and '.join(seen)}, with empty cells between. The gaps pass for structure; narrower widths were left out, "
        "but wider ones can still beat against the steps. Use unrounded coordinates, or that spacing as the step, or "
        "the number of events as the normalisation if the events are detector pixels.",
    )
