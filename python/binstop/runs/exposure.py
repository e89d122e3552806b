"""The exposure that a set of runs gives any grid, or any part of one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.runs.provenance import Run
from binstop.runs.tracing import Lines, trace


class Exposure(NamedTuple):
    runs: Sequence[tuple[Run, Sequence[Lines]]]
    """Each run with the lines of its poses."""
    masks: Sequence[Floats] = ()
    """Boxes whose events were masked, each with the shape (axes, 2)."""

    @property
    def lines(self) -> list[Lines]:
        return [lines for _, poses in self.runs for lines in poses]

    def on(self, axes: Sequence[Axis], *sums: Floats) -> Floats:
        """Cells that a mask touches may lack some of their events, so they become unmeasured, in `sums` too."""
        exposure = trace(axes, self.lines)
        starts, steps = np.array([[axis.start, axis.step] for axis in axes]).T
        for box in self.masks:
            first, stop = np.floor((box[:, 0] - starts) / steps + 1e-4), np.ceil((box[:, 1] - starts) / steps - 1e-4)
            window = tuple(map(slice, *(each.clip(0, exposure.shape).astype(int) for each in (first, stop))))
            for array in (exposure, *sums):
                array[window] = 0.0
        return exposure
