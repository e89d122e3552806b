"""Events from any format, as the rest of `io` sees them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from binstop.grid.axis import Dimension
from binstop.grid.projection import basis, choose_q_axes, projected
from binstop.histogram.normalizing import has_empty_pixels
from binstop.io.tables import EventTable
from binstop.runs.events import Events
from binstop.runs.provenance import Provenance

Reader = Callable[[], Iterator[Events]]


@dataclass(frozen=True, kw_only=True)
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

    @classmethod
    def of_table(cls, table: EventTable) -> "EventSource":
        dimensions = tuple(map(Dimension, table.names, table.units))
        return cls(label=table.label, kind="event table", dimensions=dimensions, readers=(table.chunks,))

    def chunks(self) -> Iterator[Events]:
        """The events along `dimensions`: projected, if this source is."""
        ub, q_axes = self.provenance.ub, self.provenance.q_axes
        inverse = np.linalg.inv(basis(ub, q_axes, len(self.dimensions))) if ub and q_axes else None
        for reader in self.readers:
            for events in reader():
                if inverse is None:
                    yield events
                else:
                    with np.errstate(all="ignore"):
                        coordinates = (events.coordinates @ inverse).astype(np.float32)
                    yield events._replace(coordinates=coordinates)

    def parts(self) -> list["EventSource"]:
        return [replace(self, readers=(reader,)) for reader in self.readers]

    def along(self, q_axes: Sequence[str]) -> "EventSource":
        """The source projected onto these Q axes, or onto H, K, L, if it is in Q_sample and has a lattice."""
        chosen = choose_q_axes(self.dimensions, self.provenance.ub, q_axes)
        if chosen is None:
            return self
        dimensions = tuple(projected(self.dimensions, chosen))
        return replace(self, dimensions=dimensions, provenance=replace(self.provenance, q_axes=chosen))

    def looks_like_pixels(self) -> bool:
        """Whether the rows are detector pixels: Mantid says so, or many of the first rows have no signal."""
        if self.flagged_as_pixels:
            return True
        first = next(self.chunks(), None)
        return first is not None and has_empty_pixels(first.signal)
