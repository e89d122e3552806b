"""A histogram in any format, as the rest of `io` sees it."""

from collections.abc import Callable
from dataclasses import dataclass

from binstop.core.limits import require_memory
from binstop.grid.axis import Axis, Dimension
from binstop.histogram.histogram import Histogram
from binstop.runs.provenance import Provenance


@dataclass(frozen=True, kw_only=True)
class HistogramFile:
    """The header of a file. It holds no open file, and can be sent to another process."""

    label: str
    kind: str
    """What it is, in words."""
    axes: tuple[Axis, ...]
    provenance: Provenance
    reader: Callable[["HistogramFile", str], Histogram]
    """Reads the arrays, given this header and the normalisation."""

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return tuple(axis.dimension for axis in self.axes)

    def read(self, normalization: str = "none") -> Histogram:
        """The histogram, with NaN in masked cells, and the number of events as exposure if `normalization` says so."""
        require_memory([axis.size for axis in self.axes])
        return self.reader(self, normalization)
