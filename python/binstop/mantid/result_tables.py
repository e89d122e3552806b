"""A result as table workspaces, and back."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from mantid.api import ITableWorkspace, WorkspaceFactory

from binstop.core.errors import InputError
from binstop.grid.axis import Axis
from binstop.mantid.evaluation import Evaluation, from_cell, to_cell
from binstop.report.mantid_calls import mdnorm_binning, optimal_grid
from binstop.verdict.replay import Replayed
from binstop.verdict.result import Result

X, Y, LABEL = 1, 2, 6
"""Mantid's plot types."""

_COLUMN_TYPES = {str: "str", int: "int", float: "double", bool: "bool"}


class Column(NamedTuple):
    name: str
    kind: type
    values: Sequence[Any]
    plot_type: int = Y


def make_table(*columns: Column) -> ITableWorkspace:
    """Every value is converted, for tables refuse most numpy scalars. None becomes NaN."""
    table = WorkspaceFactory.createTable()
    for column in columns:
        table.addColumn(_COLUMN_TYPES[column.kind], column.name, column.plot_type)
    for row in zip(*(column.values for column in columns), strict=True):
        table.addRow([math.nan if x is None else column.kind(x) for column, x in zip(columns, row, strict=True)])
    return table


def unique_names(names: Sequence[str]) -> list[str]:
    """For columns. Axes of one name are told apart by their index."""
    return [name + f" {index}" * (names.count(name) > 1) for index, name in enumerate(names)]


def width_names(grid: Sequence[Axis]) -> list[str]:
    """A column name for each axis that is not integrated."""
    names = unique_names([axis.name for axis in grid])
    return [f"Width {name}" for name, axis in zip(names, grid, strict=True) if axis.size > 1]


def optimum_table(result: Result, evaluation: Evaluation) -> ITableWorkspace:
    axes, rows = result.axes, len(result.axes)
    optimal = [coarse for coarse, fine in zip(optimal_grid(result), result.grid, strict=True) if fine.size > 1]
    return make_table(
        Column("Dimension", str, [axis.name for axis in axes], LABEL),
        Column("Units", str, [axis.units for axis in axes], LABEL),
        Column("Step", float, [axis.step for axis in axes]),
        Column("Multiple", int, result.multiples),
        Column("OptimalWidth", float, result.widths),
        Column("Resolution", float, result.resolution or [math.nan] * rows),
        Column("Met", bool, result.met or [False] * rows),
        Column("Binning", str, [mdnorm_binning(axis) for axis in optimal], LABEL),
        Column("Details", str, [to_cell(evaluation)] * rows, LABEL),
    )


def read_optimum(table: ITableWorkspace) -> Evaluation:
    with made_by("OptimizeBinWidthsMD"):
        return Evaluation.from_fields(from_cell(table.toDict()["Details"][0]))


@contextlib.contextmanager
def made_by(algorithm: str) -> Iterator[None]:
    """Whatever goes wrong in reading a table shows that it is not this algorithm's."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"This table is not the OutputWorkspace of {algorithm}, or has been edited.") from error


def evaluations_table(result: Result) -> ITableWorkspace:
    record = result.record
    widths = record.multiples * [axis.step for axis in result.axes]
    return make_table(
        Column("Evaluation", int, range(1, result.evaluations + 1), X),
        *(Column(name, float, values) for name, values in zip(width_names(result.grid), widths.T, strict=True)),
        Column("Cost", float, record.cost.tolist()),
        Column("BestCost", float, np.minimum.accumulate(record.cost).tolist()),
        Column("Stage", str, record.stages, LABEL),
    )


def replay_table(replayed: Sequence[Replayed]) -> ITableWorkspace:
    shares, results, verdicts = zip(*replayed, strict=True)
    widths = zip(*(result.widths for result in results), strict=True)
    return make_table(
        Column("Share", float, shares, X),
        Column("Counts", float, [result.counts for result in results]),
        *(Column(name, float, values) for name, values in zip(width_names(results[0].grid), widths, strict=True)),
        Column("CriterionMet", bool, [result.criterion_met for result in results]),
        Column("Decision", str, [verdict.decision.value if verdict else "none" for verdict in verdicts], LABEL),
    )
