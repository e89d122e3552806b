"""The counts as the instrument saw them: by run, by detector, and as images of the detectors against energy."""

from collections.abc import Sequence

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.memo import remembered
from binstop.runs.acceptance import Acceptance
from binstop.runs.events import Chunk
from binstop.runs.screening.layout import PARTS, Layout
from binstop.runs.screening.sums import totals


@remembered
class Tally:
    """Signal, variance and exposure, stacked, of the events within the layout's energies.

    Attributes
    ----------
    by_detector
        By part and detector.
    negative
        The size of the signal of the events that have a negative one.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.by_detector = np.zeros((3, PARTS, len(layout.columns)))
        self.negative = 0.0
        self._runs: dict[int, Floats] = {}
        self._wedges: dict[int, Floats] = {}

    def by_run(self) -> Floats:
        """By part, run and column."""
        return np.stack([self._of(run)[0] for run in range(len(self.layout.wedges))], axis=2)

    def images(self) -> Floats:
        """By wedge, column, band and energy."""
        firsts = np.unique(self.layout.wedges, return_index=True)[1]
        return np.stack([self._of(run)[1] for run in firsts], axis=1)

    def add_events(self, run: int, acceptance: Acceptance, events: Chunk, pixels: bool) -> None:
        """Pixels bring their exposure; that of neutrons is added by `expose`."""
        assert events.detector is not None
        layout, (by_column, image) = self.layout, self._of(run)
        energy = np.searchsorted(layout.energies, events.coordinates[:, -1], "right") - 1
        inside = np.flatnonzero((energy >= 0) & (energy < layout.shape[2]) & np.isfinite(events.signal))
        rows, energy = acceptance.rows(events.detector[inside]), energy[inside]
        parts, values = layout.parts[energy], [column[inside].astype(float) for column in events.sums()[: 2 + pixels]]
        for sums, cells in (
            (self.by_detector, parts * len(layout.columns) + rows),
            (by_column, parts * layout.shape[0] + layout.columns[rows]),
            (image, layout.places[rows] * layout.shape[2] + energy),
        ):
            for total, column in zip(sums, values, strict=False):
                np.add.at(total.reshape(-1), cells, column)
        self.negative -= float(values[0].clip(max=0).sum())

    def expose(self, run: int, acceptance: Acceptance) -> None:
        layout, (by_column, image) = self.layout, self._of(run)
        weights, low, high = acceptance.efficiency * acceptance.charges.sum(), acceptance.low, acceptance.high
        alike = not (np.ptp(low) or np.ptp(high))
        widths = np.diff(layout.energies[:, np.newaxis].clip(low[: alike or None], high[: alike or None]), axis=0)
        by_detector = totals(widths.T, layout.parts, PARTS).T * weights
        self.by_detector[2] += by_detector
        by_column[2] += totals(by_detector, layout.columns, layout.shape[0])
        places = image[2, ..., 0].size
        by_place = (
            widths * totals(weights, layout.places, places)
            if alike
            else totals(widths * weights, layout.places, places)
        )
        image[2] += by_place.T.reshape(layout.shape)

    def include(self, other: "Tally", runs: Sequence[int]) -> None:
        """The other's layout is that of these runs."""
        self.by_detector += other.by_detector
        self.negative += other.negative
        wedges = np.unique(self.layout.wedges[list(runs)]).tolist()
        for ours, theirs, keys in ((self._runs, other._runs, runs), (self._wedges, other._wedges, wedges)):
            for index, sums in theirs.items():
                ours[keys[index]] = ours.get(keys[index], 0.0) + sums

    def _of(self, run: int) -> tuple[Floats, Floats]:
        """The run's sums by part and column, and its wedge's image. A tally of one file holds no others."""
        wedge = int(self.layout.wedges[run])
        if run not in self._runs:
            self._runs[run] = np.zeros((3, PARTS, self.layout.shape[0]))
        if wedge not in self._wedges:
            self._wedges[wedge] = np.zeros((3, *self.layout.shape))
        return self._runs[run], self._wedges[wedge]
