"""What a run could detect: its live detectors, their energy ranges, and for how long they counted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.events import Chunk
from binstop.runs.frames import Frame
from binstop.runs.geometry import Detectors, wavenumber
from binstop.runs.tracing import Lines


class Gap(NamedTuple):
    """A range of energy transfer that is left out of some detectors."""

    detectors: Bools
    low: float
    high: float


class Pattern(NamedTuple):
    """By how much scattering that is not the sample's raises the rate, by ring of detectors and energy bin."""

    rings: Ints
    """Of each detector."""
    energies: Floats
    """Edges."""
    gains: Floats

    def at(self, rows: Ints, energy: Floats) -> Floats:
        return self.gains[self.rings[rows], np.searchsorted(self.energies[1:-1], energy, "right")]


@dataclass(frozen=True, eq=False, kw_only=True)
class Acceptance:
    """Runs that were measured with the detectors in the same place share one `detectors` object."""

    incident_energy: float
    rotations: Floats
    charges: Floats
    """For each pose: the proton charge, or what stands in for it."""
    detectors: Detectors
    efficiency: Floats
    """Of each detector, with its solid angle, relative to the others; 0 where it has no exposure."""
    low: Floats
    high: Floats
    """Each detector's range of energy transfer."""
    silent: Bools | None = None
    """The detectors that have no exposure because they counted nothing, though they are not masked."""
    gaps: tuple[Gap, ...] = ()
    gains: Floats | None = None
    """By how much each detector counted too high in this run. Its events are divided by that, as by vanadium."""
    pattern: Pattern | None = None
    """Further gains, which depend on the energy."""

    def rows(self, numbers: Ints) -> Ints:
        """Where these detectors stand in `detectors`."""
        return np.searchsorted(self.detectors.numbers, numbers).clip(max=len(self.efficiency) - 1)

    def corrected(self, events: Chunk) -> Chunk:
        """The run's events without those that are left out, and with the gains divided out."""
        assert events.detector is not None
        rows, energy = self.rows(events.detector), events.coordinates[:, -1]
        kept = self.efficiency[rows] > 0
        for gap in self.gaps:
            kept &= ~(gap.detectors[rows] & (energy >= gap.low) & (energy < gap.high))
        if self.gains is not None:
            gains = self.gains[rows] * (self.pattern.at(rows, energy) if self.pattern else 1.0)
            events = events._replace(signal=events.signal / gains, variance=events.variance / gains**2)
        return events if kept.all() else events.take(kept)

    def lines(self, frame: Frame, projection: Floats, extents: Floats | None = None) -> Iterator[Lines]:
        """`projection` takes the three coordinates of `frame` to the grid's; `extents` bound those of `frame`."""
        rows = np.flatnonzero(self.efficiency)
        low, high = self.low[rows], self.high[rows]
        if extents is not None:
            low, high = low.clip(*extents[-1]), high.clip(*extents[-1])
        for gap in self.gaps:
            cut = gap.detectors[rows] & (low < gap.high) & (high > gap.low)
            low, high = (
                np.r_[low, np.maximum(low[cut], gap.high)],
                np.r_[np.where(cut, np.minimum(high, gap.low), high), high[cut]],
            )
            rows = np.r_[rows, rows[cut]]
        slowest, fastest = wavenumber(self.incident_energy - high), wavenumber(self.incident_energy - low)
        directions = self.detectors.directions[rows]
        for rotation, charge in zip(self.rotations, self.charges, strict=True):
            own = frame.from_lab(rotation)
            to_grid = None if own is None else projection @ own
            lines = Lines(self.incident_energy, to_grid, directions, slowest, fastest, charge * self.efficiency[rows])
            yield lines if own is None or extents is None else lines.clipped(own, extents[:3])
