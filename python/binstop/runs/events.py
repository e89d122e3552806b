"""A chunk of events."""

from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints


class Events(NamedTuple):
    """Rows of weighted events, in float32 or float64."""

    coordinates: Floats
    """Shape (events, dimensions)."""
    signal: Floats
    """The weight of each event."""
    variance: Floats
    """The squared error of each weight."""


class Chunk(NamedTuple):
    """Events as a file gives them: with where they were detected, as far as it says."""

    coordinates: Floats
    signal: Floats
    variance: Floats
    exposure: Floats | None = None
    """For detector pixels of unequal exposure. Signal over exposure is the pixel's intensity."""
    run: Ints | None = None
    """The index of each event's run among those of its file."""
    pose: Ints | None = None
    """The index of the sample's rotation among those of its run; None where each run has one."""
    detector: Ints | None = None
    """The number of each event's detector."""

    def sums(self) -> tuple[Floats, Floats, Floats]:
        """What each row adds to its cell's signal, variance and, if it is a pixel, exposure."""
        exposure = np.broadcast_to(1.0, len(self.signal)) if self.exposure is None else self.exposure
        return self.signal, self.variance, exposure

    def take(self, rows: Bools | Ints | slice) -> "Chunk":
        return Chunk(*(None if column is None else column[rows] for column in self))  # type: ignore[arg-type]
