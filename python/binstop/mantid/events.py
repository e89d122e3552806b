"""Who bins the events of a workspace: MDNorm where it can, else binstop from a copy, else BinMD."""

import math
from collections.abc import Sequence
from typing import Any

from mantid.api import Algorithm, IMDEventWorkspace

from binstop.core import memory
from binstop.core.errors import InputError
from binstop.core.limits import BYTES_PER_CELL
from binstop.grid.axis import Axis
from binstop.grid.spread import Limits, Spread
from binstop.histogram.histogram import Histogram
from binstop.histogram.tiled import Binned
from binstop.io.event_set import EventSet
from binstop.io.source import EventSource
from binstop.mantid import mdnorm
from binstop.mantid.binmd import BinMD
from binstop.mantid.survey import survey


class WorkspaceEvents(EventSet):
    """Its one source is the workspace's copy; or, where none could be made, a header without readers."""

    def __init__(
        self,
        algorithm: Algorithm,
        workspace: IMDEventWorkspace | None,
        normalizer: mdnorm.MDNorm | None,
        sources: Sequence[EventSource],
        *arguments: Any,
        **keywords: Any,
    ) -> None:
        """`workspace` is given only where there is no copy."""
        super().__init__(sources, *arguments, **keywords)
        self._mdnorm = normalizer
        self._binmd = None if workspace is None else BinMD(algorithm, workspace, sources[0])

    def survey(self, limits: Limits) -> list[Spread] | None:
        return survey(self._binmd, self._workers.progress, limits) if self._binmd else super().survey(limits)

    def bin(self, axes: Sequence[Axis]) -> Binned:
        if self._mdnorm is None:
            return self.bin_whole(axes) if self._binmd else super().bin(axes)
        if excess := self._excess(axes, mdnorm.BYTES_PER_CELL, "MDNorm"):
            if self._mdnorm.is_demanded or not self._sources[0].geometries:
                raise _too_large(excess)
            binned = super().bin(axes)
            binned.provenance = binned.provenance.noting(f"{excess}, so it did not run.")
            return binned
        self._workers.progress(0.0, "Running MDNorm")
        histogram = self._mdnorm.histogram(axes, self._provenance)
        self.correct(histogram)
        return histogram

    def bin_whole(self, axes: Sequence[Axis]) -> Histogram:
        if self._binmd is None:
            return super().bin_whole(axes)
        if excess := self._excess(axes, BYTES_PER_CELL, "BinMD"):
            raise _too_large(excess)
        self._workers.progress(1.0, "Binning")
        return self._binmd.histogram(axes, self._normalization)

    def _excess(self, axes: Sequence[Axis], bytes_per_cell: int, algorithm: str) -> str | None:
        """In words, if the grid does not fit the budget."""
        cells, budget = math.prod(float(axis.size) for axis in axes), memory.for_cells(self._settings.memory)
        if cells * bytes_per_cell <= budget:
            return None
        return (
            f"{algorithm} needs {cells * bytes_per_cell / 1e9:,.3g} GB of memory for the grid's {cells:.3g} cells, "
            f"and the budget leaves {budget / 1e9:.3g} GB"
        )


def _too_large(excess: str) -> InputError:
    return InputError(f"{excess}. Allow more Memory, narrow the region (min,step,max), or take larger steps.")
