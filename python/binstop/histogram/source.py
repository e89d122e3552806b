"""The one way from data to a fine histogram, for files of every format and for Mantid's workspaces."""

from collections.abc import Sequence
from typing import Protocol

from binstop.core.arrays import whole
from binstop.grid.axis import Axis, Dimension
from binstop.grid.planning import no_events_error, plan_grid
from binstop.grid.region import Region
from binstop.grid.spread import Limits, Spread
from binstop.histogram.tiled import Binned, Tiled


class Source(Protocol):
    """Events that can be put on any grid."""

    @property
    def dimensions(self) -> Sequence[Dimension]: ...

    def survey(self, limits: Limits) -> Sequence[Spread] | None:
        """The spread of each coordinate over the events within the limits, or None if there are none."""

    def bin(self, axes: Sequence[Axis]) -> Binned:
        """The events on this grid, with their exposure if that is known."""


def measure(
    source: Source, region: Region, resolution: Sequence[float], previous: Sequence[Axis] | None = None
) -> Binned:
    """Choose the grid, bin the events, and note the choices. Automatic limits continue a `previous` grid."""
    binnings = region.binnings([dimension.name for dimension in source.dimensions])
    axes, notes = plan_grid(source.dimensions, binnings, resolution, source.survey, previous)
    histogram = source.bin(axes)
    if previous is None and _is_empty(histogram):
        raise no_events_error(source.dimensions, source.survey)
    histogram.provenance = histogram.provenance.noting(*notes)
    return histogram


def _is_empty(data: Binned) -> bool:
    if isinstance(data, Tiled):
        return not data.store.holds(whole(data.shape))
    return not any(array.any() for array in data.arrays)
