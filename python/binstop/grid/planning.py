"""Choose the fine grid for events, wherever the user has left a choice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension, tidy
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.region import ORDER_HINT, Binning, count_steps, elastic_cut, elastic_note, spread_resolution
from binstop.grid.resolution import STEPS_PER_RESOLUTION, widest_passing
from binstop.grid.spread import Limits, Spread

Survey = Callable[[Limits], Sequence[Spread] | None]
"""The spread of each coordinate over the events within some limits, or None if there are none."""

_EXEMPT_CELLS = 12
_MAX_FREE_CELLS = 2e7
_FEWEST_BINS, _FEWEST_EVENTS = 4, 20
_MARGIN = 0.01
"""In steps: automatic limits keep this far from the outermost events, more than float32 can move them."""


def plan_grid(
    dimensions: Sequence[Dimension],
    binnings: Sequence[Binning],
    resolution: Sequence[float],
    survey: Survey,
    previous: Sequence[Axis] | None = None,
) -> tuple[list[Axis], list[str]]:
    """The axes, and notes on the choices made. The events are surveyed only if a limit is missing or in doubt.

    Automatic edges are whole multiples of the step, so the grid does not hang on the last digit of an event.
    Automatic axes of a `previous` grid keep their cells, and grow as far as the new events need.
    """
    limits = spread_resolution(dimensions, binnings, resolution)
    binnings, notes = _within_grain(dimensions, binnings, limits)
    cuts = [elastic_cut(*axis) for axis in zip(dimensions, binnings, limits, strict=True)]
    notes += [elastic_note(dimension, cut) for dimension, cut in zip(dimensions, cuts, strict=True) if cut]
    window = [
        (cut or (-math.inf if binning.low is None else binning.low), math.inf if binning.high is None else binning.high)
        for binning, cut in zip(binnings, cuts, strict=True)
    ]
    if previous and [axis.name for axis in previous] != [dimension.name for dimension in dimensions]:
        previous = None
    spreads = None
    exempt = [bool(resolution) and math.isinf(limit) for limit in limits]
    doubtful = [
        i for i, binning in enumerate(binnings) if not (previous or exempt[i]) and _like_binmd(binning, limits[i])
    ]
    if doubtful or not all(math.isfinite(high - low) for low, high in window):
        spreads = survey(window)
        if spreads is None:
            if previous:
                return list(previous), notes
            raise no_events_error(dimensions, survey, notes)
        for index in doubtful:
            notes += _judge_order(dimensions[index], binnings[index], spreads[index], limits[index])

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
        step = binning.step or max(_default_step(spread, limits[index], bool(resolution), free), dimension.grain)
        earlier = previous[index] if previous and previous[index].reach else None
        if earlier and (binning.step is None or math.isclose(binning.step, earlier.step, rel_tol=1e-6)):
            axes.append(_covering(earlier, spread, (low, high)))
        else:
            axes.append(_covering(_seed(dimension, binning, step, spread, (low, high)), spread, (low, high)))
    return axes, notes


def _within_grain(
    dimensions: Sequence[Dimension], binnings: Sequence[Binning], resolution: Sequence[float]
) -> tuple[list[Binning], list[str]]:
    """Data whose own bins are as wide as the resolution get no finer step: it would split nothing, and yet pass."""
    kept, notes = [], []
    for dimension, binning, limit in zip(dimensions, binnings, resolution, strict=True):
        coarse = widest_passing(dimension.grain, limit) < 1 if dimension.grain else False
        if coarse:
            notes.append(
                f"The data's own bins on {dimension.name} are {dimension.grain:g} wide, so no width can be finer than "
                f"the resolution, {limit:g}. Reduce the runs with finer bins or rings, or exempt the axis."
            )
        kept.append(binning._replace(step=max(binning.step, dimension.grain)) if coarse and binning.step else binning)
    return kept, notes


def _like_binmd(binning: Binning, resolution: float) -> bool:
    """Whether min,step,max could be meant as min,max,number of bins, and the step is of no use for a verdict."""
    low, step, high, integrate = binning
    if integrate or low is None or step is None or high is None:
        return False
    return low < step and high >= _FEWEST_BINS and float(high).is_integer() and not step < resolution < math.inf


def _judge_order(dimension: Dimension, binning: Binning, spread: Spread, resolution: float) -> list[str]:
    """Refuse such a binning if the events end where BinMD's axis would, far short of this one's end."""
    low, step, high = (value or 0.0 for value in binning[:3])
    problem = (
        f"The step on {dimension.name} is {step:g}, and the events span only {spread.low:.4g} to {spread.high:.4g}."
    )
    if spread.events >= _FEWEST_EVENTS and spread.high <= min(2 * step, low + (high - low) / 2):
        raise InputError(f"{problem} {ORDER_HINT}", option="bin")
    return [f"The step on {dimension.name}, {step:g}, is not below its resolution. {ORDER_HINT}"] * (step >= resolution)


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
    spacing = dimension.grain if dimension.grain and dimension.is_energy else spread.spacing
    if spacing and spacing > step / 50 and spacing >= dimension.grain:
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
