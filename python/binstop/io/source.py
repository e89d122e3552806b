"""Events from any format, as the rest of `io` sees them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis, Dimension
from binstop.grid.projection import basis, choose_q_axes, in_q_sample, projected, ub_from
from binstop.grid.region import Region
from binstop.histogram.normalizing import has_empty_pixels
from binstop.runs.events import Chunk
from binstop.runs.geometry import Geometry
from binstop.runs.provenance import Provenance

Reader = Callable[[], Iterator[Chunk]]


@dataclass(frozen=True, eq=False, kw_only=True)
class EventSource:
    """Holds no open file, and can be sent to another process."""

    label: str
    kind: str
    """What it is, in words."""
    dimensions: tuple[Dimension, ...]
    readers: tuple[Reader, ...]
    """Each gives a part of the events, in chunks. The parts can be read independently."""
    rows: int | None = None
    """The number of events, if that is known without reading them."""
    flagged_as_pixels: bool = False
    provenance: Provenance = field(default_factory=Provenance)
    geometries: Callable[[], Sequence[Geometry | None]] | None = None
    """Reads the geometry of each of the provenance's runs. Only where chunks name their runs and detectors."""
    lacking: str = ""
    """What keeps it from having `geometries`, where its format could give them."""
    extents: Floats | None = None
    """The lowest and highest value that each of the file's own coordinates can have, with the shape (dimensions, 2)."""
    masks: Floats | None = None
    """The extents of boxes whose events were masked, with the shape (boxes, dimensions, 2)."""
    q_unit: Floats | None = None
    """For a file in reciprocal lattice units: the Q_sample of one unit along each of its three axes, as columns."""
    default_bin: tuple[str, ...] = ()
    """The file's own limits, written like the option `bin`, for the axes on which the user gives none."""
    grid: tuple[Axis, ...] = ()
    """The cells of a histogram that was exported as rows, one axis for each dimension."""
    unprojected_dimensions: tuple[Dimension, ...] = ()

    @property
    def own_dimensions(self) -> tuple[Dimension, ...]:
        """The file's own coordinates."""
        return self.unprojected_dimensions or self.dimensions

    def chunks(self) -> Iterator[Chunk]:
        """The events along `dimensions`: projected, if this source is."""
        return map(self.project, self.unprojected())

    def unprojected(self) -> Iterator[Chunk]:
        """The events in the file's own coordinates."""
        for reader in self.readers:
            yield from reader()

    @property
    def projection(self) -> Floats | None:
        """The matrix that takes rows of the file's own coordinates to `dimensions`, unless they are the same."""
        ub, q_axes = self.provenance.ub, self.provenance.q_axes
        return np.linalg.inv(basis(ub, q_axes, len(self.dimensions))) if ub and q_axes else None

    def project(self, chunk: Chunk) -> Chunk:
        if (projection := self.projection) is None:
            return chunk
        with np.errstate(all="ignore"):
            return chunk._replace(coordinates=(chunk.coordinates @ projection).astype(np.float32))

    def around(self, boxes: Floats) -> Floats:
        """Boxes on `dimensions` that hold these, in the file's own coordinates. The last axis has the two limits."""
        matrix = np.eye(len(self.dimensions)) if (projection := self.projection) is None else projection
        centres, halves = boxes.mean(axis=-1) @ matrix, np.diff(boxes)[..., 0] / 2 @ np.abs(matrix)
        return np.stack([centres - halves, centres + halves], axis=-1)

    def parts(self) -> list["EventSource"]:
        return [replace(self, readers=(reader,)) for reader in self.readers]

    def along(self, q_axes: Sequence[str]) -> "EventSource":
        """The source projected onto these Q axes, or onto H, K, L, if it is in Q_sample and has a lattice."""
        chosen = choose_q_axes(self.dimensions, self.provenance.ub, q_axes)
        if chosen is None:
            return self
        dimensions = tuple(projected(self.dimensions, chosen))
        provenance = replace(self.provenance, q_axes=chosen)
        return replace(self, dimensions=dimensions, unprojected_dimensions=self.dimensions, provenance=provenance)

    def as_told(self, region: Region) -> "EventSource":
        """With what the user says and the file does not: the energy axis, and the lattice of Q_sample events."""
        ub = self.provenance.ub or (
            ub_from(region.lattice, region.u, region.v) if in_q_sample(self.dimensions) else None
        )
        return replace(self, dimensions=region.with_energy(self.dimensions), provenance=replace(self.provenance, ub=ub))

    def looks_like_pixels(self) -> bool:
        """Whether the rows are detector pixels: the file says so, or many of the first rows have no signal."""
        if self.flagged_as_pixels:
            return True
        first = next(self.unprojected(), None)
        return first is not None and has_empty_pixels(first.signal)
