"""What the estimate needs to know of a measurement, whether that is in files or in a workspace."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis, Dimension
from binstop.grid.region import Binning, Region, on_grid
from binstop.grid.spread import Limits
from binstop.histogram.histogram import Histogram
from binstop.resolution.elastic import Profile
from binstop.runs.geometry import Geometry
from binstop.runs.provenance import Provenance


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    dimensions: Sequence[Dimension]
    provenance: Provenance
    binnings: Sequence[Binning]
    """The user's limits on each dimension."""
    ranges: Limits
    """Bounds of the data on each dimension; infinite where they are not known."""
    profile: Callable[[int], Profile] | None = None
    """Along the dimension with this index. It is called only where there is no model."""
    points: Floats | None = None
    """The coordinates of some events. Without them, the whole region is taken as measured."""
    geometries: Sequence[Geometry] = ()
    """Of the runs that `points` come from."""
    q_unit: Floats | None = None
    """For data in reciprocal lattice units: the Q_sample of one unit along each of their three axes, as columns."""

    @classmethod
    def on_axes(
        cls, axes: Sequence[Axis], provenance: Provenance, region: Region, read: Callable[[], Histogram] | None = None
    ) -> "Measured":
        """Data that are binned already. Without `read`, their elastic line is not fitted."""
        return cls(
            dimensions=[axis.dimension for axis in axes],
            provenance=provenance,
            binnings=on_grid(region.binnings([axis.name for axis in axes]), axes),
            ranges=[(axis.start, axis.stop) for axis in axes],
            profile=None if read is None else lambda index: Profile.of_histogram(read(), index),
        )

    def limits(self, index: int) -> tuple[float, float]:
        """Of the region on one dimension: the user's, within the data's."""
        (low, high), binning = self.ranges[index], self.binnings[index]
        first, last = low if binning.low is None else binning.low, high if binning.high is None else binning.high
        return min(max(first, low), high), max(min(last, high), low)
