"""The counts as the instrument saw them: by run, by detector, and as an image of the detectors against energy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import Axis
from binstop.runs.acceptance import Acceptance
from binstop.runs.events import Chunk
from binstop.runs.geometry import Detectors

BANDS = 8
_MAX_COLUMNS = 600
_MAX_ENERGIES = 48
_WEDGES = 4
_WIDE_SCAN = 20.0
"""In degrees. Over this the crystal's features move by many resolutions."""


def columns_of(angles: Floats) -> Ints:
    """Number the detectors by their angle, so that those of one tube share a number."""
    order = angles.argsort()
    gaps = np.diff(angles[order])
    pitch = max(np.median(gaps[gaps > 2e-4]) if np.any(gaps > 2e-4) else 0.0, np.ptp(angles) / _MAX_COLUMNS, 1e-6)
    stops, ordered = [0], angles[order]
    while stops[-1] < len(angles):
        stops.append(int(np.searchsorted(ordered, ordered[stops[-1]] + 0.6 * pitch)))
    columns = np.empty(len(angles), np.int64)
    columns[order] = np.repeat(np.arange(len(stops) - 1), np.diff(stops))
    return columns


def bands_of(angles: Floats) -> Ints:
    """Divide the detectors by their angle into `BANDS` of equal number, without parting equal angles."""
    rounded = angles.round(6)
    return np.searchsorted(np.quantile(rounded, np.arange(1, BANDS) / BANDS), rounded)


def bearings(detectors: Detectors) -> tuple[Floats, Floats]:
    """In radians: the angle from the beam in the horizontal plane, positive to the left, and that above the plane."""
    x, y, z = detectors.directions.T
    return np.arctan2(x, z), np.arcsin(y.clip(-1, 1))


@dataclass(frozen=True, eq=False)
class Layout:
    """How the events of runs that share their detectors are tallied."""

    columns: Ints
    bands: Ints
    """Of each detector."""
    energies: Floats
    """Edges."""
    wedges: Ints
    """For each run, its part of the scan's range of angles. All are 0 unless the scan is wide."""

    @classmethod
    def of(cls, detectors: Detectors, energy: Axis, angles: Sequence[float | None]) -> "Layout":
        """`angles` are None for a sample whose structure does not turn."""
        horizontal, vertical = bearings(detectors)
        turned = np.array([angle or 0.0 for angle in angles])
        wide = np.ptp(turned) >= _WIDE_SCAN
        wedges = (_WEDGES * (turned - turned.min()) / np.ptp(turned)).clip(max=_WEDGES - 1) if wide else 0 * turned
        # Two cells to a bin, which is about half the resolution; whole cells keep in step with binned data.
        edges = energy.edges()
        energies = np.unique(np.r_[edges[:: max(2, -(-energy.size // _MAX_ENERGIES))], edges[-1]])
        return cls(columns_of(horizontal), bands_of(vertical), energies, wedges.astype(np.int64))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.wedges.max() + 1, self.columns.max() + 1, BANDS, len(self.energies) - 1


class Tally:
    """Signal, variance and exposure, stacked, of the events within the layout's energies.

    Attributes
    ----------
    image
        By wedge, column, band and energy.
    negative
        The size of the signal of the events that have a negative one.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.by_run = np.zeros((3, len(layout.wedges)))
        self.by_detector = np.zeros((3, len(layout.columns)))
        self.image = np.zeros((3, *layout.shape))
        self.negative = 0.0

    def add_events(self, run: int, acceptance: Acceptance, events: Chunk, pixels: bool) -> None:
        """Pixels bring their exposure; that of neutrons is added by `expose`."""
        assert events.detector is not None
        layout = self.layout
        energy = np.searchsorted(layout.energies, events.coordinates[:, -1], "right") - 1
        inside = np.flatnonzero((energy >= 0) & (energy < layout.shape[-1]) & np.isfinite(events.signal))
        rows = acceptance.rows(events.detector[inside])
        cells = (layout.columns * BANDS + layout.bands)[rows] * layout.shape[-1] + energy[inside]
        for index, column in enumerate(events.sums()[: 2 + pixels]):
            values = column[inside].astype(float)
            self.by_run[index, run] += values.sum()
            self.by_detector[index] += np.bincount(rows, values, len(layout.columns))
            np.add.at(self.image[index, layout.wedges[run]].reshape(-1), cells, values)
        self.negative -= float(events.signal[inside].clip(max=0).sum())

    def expose(self, run: int, acceptance: Acceptance) -> None:
        layout, weights = self.layout, acceptance.efficiency * acceptance.charges.sum()
        _, columns, _, energies = layout.shape
        places = layout.columns * BANDS + layout.bands
        for index in range(energies):
            low, high = layout.energies[index : index + 2]
            exposure = weights * (acceptance.high.clip(low, high) - acceptance.low.clip(low, high))
            self.by_run[2, run] += exposure.sum()
            self.by_detector[2] += exposure
            totals = np.bincount(places, exposure, columns * BANDS)
            self.image[2, layout.wedges[run], ..., index] += totals.reshape(columns, BANDS)

    def __iadd__(self, other: "Tally") -> "Tally":
        self.by_run += other.by_run
        self.by_detector += other.by_detector
        self.image += other.image
        self.negative += other.negative
        return self
