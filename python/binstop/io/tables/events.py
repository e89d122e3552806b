"""A table as a source of events, with notes on how it was understood."""

from collections.abc import Iterator
from dataclasses import replace

from binstop.grid.axis import Axis, Dimension, join_names, tidy
from binstop.io.source import EventSource
from binstop.io.tables.columns import listed
from binstop.io.tables.headings import COUNTS, is_headed, names_an_axis
from binstop.io.tables.reader import EventTable
from binstop.io.tables.source import describe
from binstop.io.tables.spacing import Steps
from binstop.runs.provenance import Provenance

_NOISE = {
    "error": "column {} as its error",
    "variance": "column {} as its variance",
    "counts": "as counts, with their square root as the error",
    "weight": "each row as one event of that weight (for counts, give --error sqrt)",
}


def table_source(table: EventTable) -> EventSource:
    """The rows of a binned table are cells: each was measured, and alike unless it has a monitor."""
    cells, monitored = table.survey.are_cells, table.roles.monitor is not None
    steps = table.survey.steps if cells else ()
    grid = tuple(map(_axis, table.dimensions, steps))
    if monitored or not table.survey.is_full:  # The next run may reach further.
        grid = tuple(replace(axis, reach=(axis.start, axis.stop)) if axis.size > 1 else axis for axis in grid)
    default_bin = {i: f"{axis.step!r}" for i, axis in enumerate(grid)} | _integrated(table)
    return EventSource(
        label=table.label,
        kind="scan" if monitored else "binned table" if cells else "event table",
        dimensions=table.dimensions,
        readers=(table.chunks,),
        flagged_as_pixels=cells,
        provenance=Provenance(exposure="assumed" if cells and not monitored else "given", notes=tuple(_notes(table))),
        default_bin=tuple(f"{i}={binning}" for i, binning in sorted(default_bin.items())),
        grid=grid,
    )


def _axis(dimension: Dimension, steps: Steps) -> Axis:
    """With the roundest step and start that move no edge by more than the values are uncertain."""
    if steps.size == 1:
        half = abs(steps.first) / 100 or 0.01
        return Axis(dimension.name, tidy(steps.first - half), tidy(2 * half), 1, units=dimension.units)
    slack = min(max(1e-3 * steps.step, 2 * steps.jitter), 0.07 * steps.step)
    step = _roundest(steps.step, 2 * slack / steps.size)
    start = tidy(_roundest(steps.first + (steps.step - step) * (steps.size - 1) / 2, slack) - step / 2)
    return Axis(dimension.name, start, step, steps.size, units=dimension.units)


def _roundest(value: float, tolerance: float) -> float:
    roundings = (0.0, *(float(f"{value:.{digits}g}") for digits in range(1, 15)))
    return next((each for each in roundings if abs(each - value) <= tolerance), value)


def _integrated(table: EventTable) -> dict[int, str]:
    """The limits of the constant coordinates, unless all are. An energy's stay clear of the elastic line if it does.

    A cut or a slice has such columns by design. In a list of neutrons one is a fault, which `discrete_axis` names.
    """
    constants = table.survey.constants if table.roles.weight is not None else ()
    limits = {}
    for i, value in enumerate(constants if None in constants else ()):
        if value and table.dimensions[i].is_energy:
            limits[i] = f"{value / 2!r},inf" if value > 0 else f"-inf,{value / 2!r}"
        elif value is not None:
            limits[i] = "-inf,inf"
    return limits


def _notes(table: EventTable) -> Iterator[str]:
    """They hold nothing that differs between the runs of one experiment."""
    roles, headings, found = table.roles, table.source.headings, table.survey
    may_hide_intensity = len(roles.coordinates) > 2 and not all(names_an_axis(headings[i]) for i in roles.coordinates)
    if roles.weight is not None or may_hide_intensity:
        yield f"{_weighting(table)} {_energy(table)}"
    if roles.monitor is not None:
        yield f"Column {describe(headings, roles.monitor)} is taken as the exposure of each point."
    elif found.are_cells:
        yield "The rows are the cells of a histogram. A cell without a row is taken as unmeasured."
    if roles.passed_over:
        yield (
            f"The axes are {join_names(table.dimensions)}, without the columns {listed(headings, roles.passed_over)}; "
            "--columns chooses others."
        )
    if found.has_marks:
        yield (
            "Rows that mark a cell as unmeasured (by NaN, a value such as -1e20 or 1e100, or a negative error) are "
            "left out."
        )
    if constant := [table.dimensions[i] for i in _integrated(table)]:
        yield f"Columns that hold a single value are taken as integrated axes: {join_names(constant)}."


def _weighting(table: EventTable) -> str:
    roles, headings = table.roles, table.source.headings
    if roles.weight is None:
        return "No column is taken as a weight or an error, so each row is one neutron."
    noise = _NOISE[table.noise].format("" if roles.error is None else describe(headings, roles.error))
    if table.noise == "counts" and table.survey.whole:
        noise = "its whole numbers " + noise
    if table.noise == "counts" and not is_headed(COUNTS, headings[roles.weight]):
        noise += " (for the weights of single events, give --error none)"
    text = f"Column {describe(headings, roles.weight)} is taken as the weight, and {noise}."
    return text + " That was judged from the layout; --weight and --error overrule it." * roles.guessed


def _energy(table: EventTable) -> str:
    if energies := [dimension for dimension in table.dimensions if dimension.is_energy]:
        return f"{join_names(energies)} is taken as energy transfer."
    return "No heading says which axis is energy transfer, so none is unless --energy names it."
