"""One pass over a table, to learn what its rows are: events, or the cells of a histogram."""

import math
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.io.tables.columns import Roles
from binstop.io.tables.headings import VARIANCE, is_headed
from binstop.io.tables.marks import is_marked
from binstop.io.tables.source import Source
from binstop.io.tables.spacing import Steps, cell_indices, find_steps, is_constant, is_uneven_grid

_MAX_DISTINCT = 1 << 20
_SINGLE_COUNT_SHARE = 0.02


@dataclass(frozen=True)
class Survey:
    constants: tuple[float | None, ...]
    """For each coordinate its only value, or None if it varies."""
    steps: tuple[Steps, ...] = ()
    """For each coordinate, if the rows lie on a regular grid, one to a cell."""
    are_cells: bool = False
    """Whether every measured cell has a row, even one without counts."""
    is_full: bool = False
    """Whether every cell of the grid has a row, measured or not."""
    whole: bool = False
    """Whether every weight is a whole number, and none is negative."""
    has_marks: bool = False
    negative_mark: float | None = None
    """In a grid without errors: the only negative weight, such as −1, which stands for an unmeasured cell."""


@dataclass
class _Tally:
    """Of the weights."""

    rows: int = 0
    marked: int = 0
    zeros: int = 0
    single_counts: int = 0
    own_errors: bool = False
    """Whether any error differs from its weight, as that of a single event does not."""
    fractions: bool = False
    negatives: set[float] = field(default_factory=set)

    def add(self, signal: Floats, error: Floats | None, squared: bool) -> None:
        measured = ~is_marked(signal, error, squared=squared)
        self.rows += len(signal)
        self.marked += int(np.count_nonzero(~measured))
        signal = signal[measured]
        self.zeros += int(np.count_nonzero(signal == 0))
        self.fractions |= bool(np.any(signal != np.rint(signal)))
        self.negatives.update(np.unique(signal[signal < 0])[:2].tolist())
        if error is None:
            self.single_counts += int(np.count_nonzero((signal == 1) | (signal != np.rint(signal))))
        else:
            deviation = np.sqrt(error[measured]) if squared else error[measured]
            single = np.isclose(signal, deviation, rtol=0.01, atol=0)
            self.single_counts += int(np.count_nonzero(single))
            self.own_errors |= not single.all()

    def lists_only_counts(self, cells: int) -> bool:
        """Single counts, but no zeros and fewer rows than cells: the empty cells were left out, though measured."""
        return self.rows < cells and not self.zeros and self.single_counts > _SINGLE_COUNT_SHARE * self.rows


def survey(source: Source, roles: Roles) -> Survey:
    """A table without weights is read only until each coordinate has varied."""
    count, weighted = len(roles.coordinates), roles.weight is not None
    squared = roles.error is not None and is_headed(VARIANCE, source.headings[roles.error])
    blocks = (block.values for block in source.blocks(roles.positions, roles.values))
    first = next(blocks)
    regular = weighted and cell_indices(first[:, :count]) is not None
    regular |= roles.monitor is not None and count == 1  # A scan may come back to a point.
    distinct, tally = [np.empty(0)] * count, _Tally()
    for values in chain([first], blocks):
        for i, column in enumerate(values[:, :count].T):
            finite = column[np.isfinite(column)]
            ends = [finite.min(), finite.max()] if len(finite) else []
            distinct[i] = np.union1d(distinct[i], finite if regular else ends)
        regular &= max(map(len, distinct)) <= _MAX_DISTINCT
        if weighted:
            tally.add(values[:, count], None if roles.error is None else values[:, count + 1], squared)
        elif not any(len(each) and is_constant(each) for each in distinct):
            break

    if weighted and tally.marked == tally.rows:
        raise InputError(
            "every row is marked as unmeasured: its weight or error is missing or huge, or its error is negative. "
            "Choose other columns with --weight and --error, or give --error none."
        )
    constants = tuple(float(each[0]) if len(each) and is_constant(each) else None for each in distinct)
    steps = tuple(filter(None, (find_steps(each) for each in distinct if regular and len(each))))
    cells = math.prod(each.size for each in steps)
    if len(steps) < count or cells < 2 or (tally.rows > cells and roles.monitor is None):
        steps = ()
    mark = min(tally.negatives) if steps and roles.error is None and len(tally.negatives) == 1 else None
    mark = mark if mark is not None and mark.is_integer() else None
    are_cells = not tally.lists_only_counts(cells) if steps else tally.own_errors and is_uneven_grid(first[:, :count])
    return Survey(
        constants,
        steps,
        are_cells=are_cells or roles.monitor is not None,
        is_full=bool(steps) and tally.rows == cells,
        whole=weighted and not tally.fractions and not tally.negatives - {mark},
        has_marks=bool(tally.marked or mark),
        negative_mark=mark,
    )
