"""Choose the fine grid for events, wherever the user has left a choice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension, tidy
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.region import ORDER_HINT, Binning, count_steps, elastic_cut, elastic_note, spread_resolution
from binstop.grid.resolution import STEPS_PER_RESOLUTION
from binstop.grid.spread import Limits, Spread

Survey = Callable[[Limits], Sequence[Spread] | None]
"""The spread of each coordinate over the events within some limits, or None if there are none."""

_EXEMPT_CELLS = 12
_MAX_FREE_CELLS = 2e7
_MARGIN = 0.01
"""In steps: automatic limits keep this far from the outermost events, more than float32 can move them."""


def plan_grid(
    dimensions: Sequence[Dimension],
    binnings: Sequence[Binning],
    resolution: Sequence[float],
    survey: Survey,
    previous: Sequence[Axis] | None = None,
) -> tuple[list[Axis], list[str]]:
    """The axes, and notes on the choices made. The events are surveyed only if a limit is missing.

    Automatic edges are whole multiples of the step, so the grid does not hang on the last digit of an event.
    Automatic axes of a `previous` grid keep their cells, and grow as far as the new events need.
    """
    limits = spread_resolution(dimensions, binnings, resolution)
    cuts = [elastic_cut(*axis) for axis in zip(dimensions, binnings, limits, strict=True)]
    notes = [elastic_note(dimension, cut) for dimension, cut in zip(dimensions, cuts, strict=True) if cut]
    window = [
        (cut or (-math.inf if binning.low is None else binning.low), math.inf if binning.high is None else binning.high)
        for binning, cut in zip(binnings, cuts, strict=True)
    ]
    if previous and [axis.name for axis in previous] != [dimension.name for dimension in dimensions]:
        previous = None
    spreads = None
    if not all(math.isfinite(high - low) for low, high in window):
        spreads = survey(window)
        if spreads is None:
            if previous:
                return list(previous), notes
            raise no_events_error(dimensions, survey, notes)

    axes, free = [], sum(not binning.integrate for binning in binnings)
    for index, (dimension, binning, (low, high)) in enumerate(zip(dimensions, binnings, window, strict=True)):
        if spreads is None or math.isfinite(high - low):
            step = binning.step or high - low
            axes.append(_axis(dimension, low, step, count_steps(high - low, step)))
            continue
        spread = spreads[index]
        if spread.outliers:
            notes.append(
                f"A few events far outside {spread.low:.6g} to {spread.high:.6g} on {dimension.name} are left out."
            )
        if binning.integrate:
            axes.append(_integrated(dimension, low, high, spread))
            continue
        step = binning.step or _default_step(spread, limits[index], bool(resolution), free)
        earlier = previous[index] if previous and previous[index].reach else None
        if earlier and (binning.step is None or math.isclose(binning.step, earlier.step, rel_tol=1e-6)):
            axes.append(_covering(earlier, spread, (low, high)))
        else:
            axes.append(_covering(_seed(dimension, binning, step, spread, (low, high)), spread, (low, high)))
    return axes, notes


def _axis(dimension: Dimension, start: float, step: float, size: int) -> Axis:
    return Axis(dimension.name, start, step, size, units=dimension.units, frame=dimension.frame)


def _integrated(dimension: Dimension, low: float, high: float, spread: Spread) -> Axis:
    """An open limit lies at a power of ten well beyond the events, where later events will fit too."""
    far = 10.0 ** math.ceil(math.log10(10 * max(abs(spread.low), abs(spread.high), 1.0)))
    low, high = max(low, -far), min(high, far)
    return _axis(dimension, low, high - low, 1)


def _default_step(spread: Spread, resolution: float, judged: bool, dimensions: int) -> float:
    """From the resolution; else from the range, so that the usual optimum falls among the multiples 1 to 10."""
    if math.isfinite(resolution):
        return resolution / STEPS_PER_RESOLUTION
    cells = min(8 * spread.events ** (1 / (dimensions + 2)), _MAX_FREE_CELLS ** (1 / dimensions))
    span = spread.high - spread.low or abs(spread.low) or 1.0
    return float(f"{span / (_EXEMPT_CELLS if judged else cells):.2g}")


def _seed(dimension: Dimension, binning: Binning, step: float, spread: Spread, window: tuple[float, float]) -> Axis:
    """One cell at the lowest event, on the edges that the whole axis will have."""
    anchor = next((limit for limit in window if math.isfinite(limit)), 0.0)
    if (spacing := spread.spacing) and spacing > step / 50:
        # Cells that hold now two and now three of the discrete values, or split one, would look like structure.
        if binning.step is None:
            finer = spacing < step * (1 + 1e-6)
            step = spacing * math.floor(step / spacing + 1e-6) if finer else spacing / math.ceil(spacing / step - 1e-6)
        if binning.low is None:
            anchor = spread.low - min(step, spacing) / 2
    return _axis(dimension, tidy(anchor + step * math.floor((spread.low - anchor) / step + 1e-9)), tidy(step), 1)


def _covering(axis: Axis, spread: Spread, window: tuple[float, float]) -> Axis:
    """The axis, extended by whole cells over the events but not past the window."""
    half = min(spread.spacing or 0.0, axis.step) / 2 if spread.high > spread.low else axis.step
    low, high = max(spread.low - half, window[0]), min(spread.high + half, window[1])
    first = math.floor((max(spread.low - _MARGIN * axis.step, window[0]) - axis.start) / axis.step + 1e-6)
    last = math.ceil((min(spread.high + _MARGIN * axis.step, window[1]) - axis.start) / axis.step - 1e-6)
    first, last = min(first, 0), max(last, axis.size)
    if axis.reach:
        low, high = min(low, axis.reach[0]), max(high, axis.reach[1])
    return replace(axis, start=axis.edge(first), size=max(last - first, 2), reach=(low, high))


def no_events_error(dimensions: Sequence[Dimension], survey: Survey, notes: Sequence[str] = ()) -> InputError:
    """Say where the events are, since they are not in the region."""
    spreads = survey([(-math.inf, math.inf)] * len(dimensions))
    if spreads is None:
        return NothingMeasuredError("The data hold no events.")
    spans = ", ".join(f"{d.name} {s.low:.4g} to {s.high:.4g}" for d, s in zip(dimensions, spreads, strict=True))
    message = " ".join([f"No events lie in the region. They span {spans}.", *notes, ORDER_HINT])
    return NothingMeasuredError(message, option="bin")
