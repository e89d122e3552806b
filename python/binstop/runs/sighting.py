"""What the events of a run show of its detectors: which of them counted, and where they are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.memo import remembered
from binstop.runs.events import Chunk
from binstop.runs.frames import Frame
from binstop.runs.geometry import Geometry

_MISFIT = 1e-3
"""An event whose kf is off by more than this share was not measured as its run's logs say."""


@remembered
@dataclass(frozen=True, eq=False)
class Sighting:
    numbers: Ints
    """Of the detectors that counted, in ascending order."""
    sums: Floats
    """For each: the number of its events, the sum of their weights, then the sum of their directions."""
    poses: Floats
    """The number of events in each pose."""
    misfits: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    """The events' range of energy transfer."""

    @classmethod
    def empty(cls, geometry: Geometry) -> "Sighting":
        return cls(np.empty(0, np.int64), np.empty((0, 5)), np.zeros(len(geometry.rotations)))

    @classmethod
    def of(cls, events: Chunk, geometry: Geometry, frame: Frame) -> "Sighting":
        """For events of one run, at least one."""
        assert events.detector is not None
        rows, poses = np.ones((len(events.signal), 5)), np.zeros(len(geometry.rotations))
        rows[:, 1] = events.signal
        for pose, chosen in split(events.pose if len(poses) > 1 else None, len(poses)):
            coordinates = events.coordinates[chosen]
            rows[chosen, 2:] = frame.scattered(coordinates, geometry.incident_energy, geometry.rotations[pose])
            poses[pose] = len(coordinates)
        fits = np.abs(np.einsum("ij,ij->i", rows[:, 2:], rows[:, 2:]) - 1) < 2 * _MISFIT
        misfits, energy = len(rows) - int(np.count_nonzero(fits)), events.coordinates[fits, -1]
        numbers, sums = _totals(events.detector[fits], rows[fits]) if misfits else _totals(events.detector, rows)
        return cls(numbers, sums, poses, misfits, energy.min(initial=math.inf), energy.max(initial=-math.inf))

    def __add__(self, other: "Sighting") -> "Sighting":
        return Sighting(
            *_totals(np.r_[self.numbers, other.numbers], np.concatenate([self.sums, other.sums])),
            self.poses + other.poses if len(self.poses) == len(other.poses) else self.poses,
            self.misfits + other.misfits,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
        )

    @property
    def counts(self) -> Floats:
        return self.sums[:, 0]

    @property
    def spread(self) -> float:
        """0 if all events of a detector have the same direction."""
        return float(1 - np.linalg.norm(self.sums[:, 2:], axis=1).sum() / self.counts.sum())

    @property
    def directions(self) -> Floats:
        return self.sums[:, 2:] / np.linalg.norm(self.sums[:, 2:], axis=1, keepdims=True)


def split(indices: Ints | None, count: int) -> Iterator[tuple[int, Ints | slice]]:
    """Each index below `count` that occurs, with its rows. None stands for 0 in every row."""
    if indices is None or count == 1:
        yield 0, slice(None)
        return
    order = np.argsort(indices.astype(np.uint16) if count < 2**16 else indices, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(indices[order])) + 1):
        if len(rows) and 0 <= indices[rows[0]] < count:
            yield int(indices[rows[0]]), rows


def by_run(events: Chunk, runs: Sequence[object]) -> Iterator[tuple[int, Chunk]]:
    """The events of each run that has any."""
    for run, rows in split(events.run, len(runs)):
        if len((part := events.take(rows)).signal):
            yield run, part


def _totals(numbers: Ints, rows: Floats) -> tuple[Ints, Floats]:
    """The distinct numbers, and the sum of the rows of each."""
    if len(numbers) and numbers.min() >= 0 and numbers.max() < 8 * len(numbers):  # Counting beats sorting.
        present = np.bincount(numbers) > 0
        distinct, index = np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]
    else:
        distinct, index = np.unique(numbers, return_inverse=True)
    return distinct.astype(np.int64), np.stack([np.bincount(index, column, len(distinct)) for column in rows.T], axis=1)
