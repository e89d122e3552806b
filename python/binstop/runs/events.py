"""A chunk of events."""

from typing import NamedTuple

from binstop.core.arrays import Floats


class Events(NamedTuple):
    """Rows of weighted events, in float32 or float64."""

    coordinates: Floats
    """Shape (events, dimensions)."""
    signal: Floats
    """The weight of each event."""
    variance: Floats
    """The squared error of each weight."""
