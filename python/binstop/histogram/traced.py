"""Give a histogram, or any part of one, the exposure of its runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.histogram.histogram import Histogram
from binstop.runs.tracing import Lines, trace


class Exposure(NamedTuple):
    lines: Sequence[Lines]
    masks: Sequence[Floats] = ()
    """Boxes whose events were masked, each with the shape (axes, 2)."""

    def apply(self, histogram: Histogram) -> None:
        """Cells that a mask touches become unmeasured: some of their events may be missing."""
        histogram.exposure = trace(histogram.axes, self.lines)
        starts, steps = np.array([[axis.start, axis.step] for axis in histogram.axes]).T
        for box in self.masks:
            first, stop = np.floor((box[:, 0] - starts) / steps + 1e-4), np.ceil((box[:, 1] - starts) / steps - 1e-4)
            window = tuple(map(slice, *(each.clip(0, histogram.shape).astype(int) for each in (first, stop))))
            for array in histogram.arrays:
                array[window] = 0.0
