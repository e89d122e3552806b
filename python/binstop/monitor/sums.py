"""A measurement whose runs are binned one by one, and added up: histograms, tables and lean events."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from binstop.core.errors import InputError
from binstop.grid.axis import Axis, grid_difference
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.region import Binning, Region
from binstop.grid.resolution import resolution_on
from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import select, summable
from binstop.histogram.sparse import Packed
from binstop.monitor import storage
from binstop.monitor.arrival import Arrival
from binstop.monitor.identity import Change
from binstop.monitor.neutrons import Counts, Likeness, likeness
from binstop.monitor.placement import Placement
from binstop.monitor.state import Entry


class Sums:
    def __init__(self, path: Path, placement: Placement) -> None:
        self._path = path
        self._placement = placement
        self._measurement = placement.measurement
        self._run: Histogram | None = None
        self._packed: Packed | None = None
        self._nothing = NothingMeasuredError("No events lie in the region.")
        self.total = self._stored_total()
        """What the state's file is to hold."""

    def _stored_total(self) -> Histogram | None:
        if not self._measurement.grid:
            return None
        if self._measurement.number == self._placement.state.current:
            return storage.read_total(self._path)
        return storage.read_parked(self._path, self._measurement) or self._added_up(self._measurement.entries, None)

    def take(self, run: Arrival, entry: Entry) -> Entry:
        """Bin the run."""
        settings, total = self._placement.settings, self.total
        settings = replace(settings, resolution=self._measurement.binned_for or settings.resolution)
        try:
            binned = run.read(self._region(), settings, total.axes if total else None)
        except NothingMeasuredError as error:
            if total:  # It cannot be on the grid.
                raise
            self._nothing = error
            return entry
        if not isinstance(binned, Histogram):
            raise InputError(
                "This grid is too large to be added up in memory. Narrow the region, take larger steps, or give files "
                "that know their runs and detectors."
            )
        require_grid(self._path, self._measurement.grid, binned.axes)
        binned = binned.corrected()
        if binned.exposure is not None or (
            total.exposure is not None if total else not np.isfinite(binned.signal).all()
        ):
            binned = summable(binned)
        self._run, self._packed = binned, Packed.of(binned)
        return replace(entry, digest=_digest(binned), runs=entry.runs or binned.provenance.runs)

    def _region(self) -> Region:
        """The first run has settled what the exposure is."""
        region, total = Region.pick(self._placement.options), self.total
        if total is None or region.normalization != "auto":
            return region
        if not total.is_normalized:
            return replace(region, normalization="none")
        return replace(region, normalization="num-events") if total.provenance.exposure == "num-events" else region

    def compare(self, old: Entry) -> Likeness:
        if self._run is None or not old.digest:
            return Likeness.SEPARATE
        earlier = storage.read_run(self._path, old)
        earlier.grow(self._run.axes)
        return likeness(Counts(*earlier.arrays), Counts(*self._run.arrays))

    def load(self, change: Change) -> Histogram:
        """What is to be judged."""
        run, self._run = self._run if change.takes_run else None, None
        if change.dropped:  # Subtracting them would leave rounding residue in empty cells.
            self.total = self._added_up(change.entries[:-1] if run else change.entries, run)
        elif run and self.total:
            self.total.grow(run.axes)
            self.total += run
        elif run:
            self.total = run
        if self.total is None:
            raise self._nothing
        runs = tuple(each for entry in change.entries for each in entry.runs)
        self.total.provenance = replace(self.total.provenance, runs=runs)
        return self._above_elastic_line(self.total)

    def _added_up(self, entries: Sequence[Entry], total: Histogram | None) -> Histogram | None:
        for entry in entries:
            if entry.digest and total:
                total += storage.read_run(self._path, entry)
            elif entry.digest:
                total = storage.read_run(self._path, entry)
        return total

    def _above_elastic_line(self, total: Histogram) -> Histogram:
        """Runs that were binned before the measurement had its own resolution may reach too near to it."""
        resolution = self._placement.settings.resolution
        if self._measurement.binned_for in ((), resolution):
            return total
        asked = Region.pick(self._placement.options).binnings([axis.name for axis in total.axes])
        binnings = [Binning(None if each.low is None else -np.inf) for each in asked]
        return select(total, binnings, resolution_on(total.axes, resolution, total.provenance.estimates))

    def save(self, change: Change) -> None:
        """Before the state is written."""
        if change.takes_run and self._packed:
            storage.write_run(self._path, change.entries[-1], self._packed)

    def close(self) -> None:
        """After the state has been written, or has failed to be."""


def require_grid(path: Path, grid: Sequence[Axis], axes: Sequence[Axis]) -> None:
    if grid and (difference := grid_difference(grid, axes)):
        raise InputError(
            f"This run is not on the grid of {path.name}: {difference}. Bin it alike, or start a new state."
        )


def _digest(run: Histogram) -> str:
    """Of the filled cells and their places, which stay the same when the run is binned on a grid that has grown."""
    runs = run.provenance.runs
    digest = hashlib.sha256(repr([each.number for each in runs if each.number]).encode())
    for array in run.arrays:
        digest.update(array[array != 0].tobytes())
    for axis, cells in zip(run.axes, np.nonzero(run.signal), strict=True):
        digest.update((cells + axis.first_cell).tobytes())
    if not run.signal.any():  # Runs that missed the region differ only in their logs.
        digest.update(repr(runs).encode())
    return digest.hexdigest()[:32]
