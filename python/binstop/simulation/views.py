"""What each detector sees at each energy and one angle of the sample: the intensity, and the cells of a grid.

A *slot* is one energy bin of one detector. Arrays of slots have the shape (detectors, energy bins).
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.core.limits import require_memory
from binstop.grid.axis import Axis
from binstop.simulation.scatterers import POWDERS, crystal_intensity, powder_intensity
from binstop.simulation.setups import Setup, turn

UP = (0.0, 1.0, 0.0)
SAMPLES_PER_BIN = 16

_KEPT_DETECTORS = 6000
_KEPT_VIEWS = 160
_SLOTS_AT_ONCE = 4096

_Function = TypeVar("_Function", bound=Callable[..., Any])


class View(NamedTuple):
    setup: Setup
    angle: float
    stride: int = 1
    """Only every so-manyth detector is looked at."""

    @property
    def directions(self) -> Floats:
        return self.setup.instrument.pixels.directions[:: self.stride]

    def thinned(self) -> "View":
        """With few enough detectors to be quick, at every height of the tubes."""
        instrument = self.setup.instrument
        least = math.ceil(len(instrument.pixels.numbers) / _KEPT_DETECTORS)
        return self._replace(
            stride=next(n for n in range(least, 2**31) if math.gcd(n, instrument.pixels_per_tube) == 1)
        )

    def lines(self, basis: Floats | None = None) -> tuple[Floats, Floats]:
        """Q = start − kf·slope for each detector, in the frame that turns with the sample or in a basis of it."""
        matrix = turn(UP, -self.angle) if basis is None else np.linalg.solve(basis, turn(UP, -self.angle))
        return matrix[:, 2:] * self.setup.instrument.ki, matrix @ self.directions.T

    def q(self, energies: Floats, basis: Floats | None = None) -> Floats:
        """With the shape (energies, 3, detectors)."""
        start, slopes = (each.astype(np.float32) for each in self.lines(basis))
        return start - self.setup.instrument.kf(energies).astype(np.float32)[:, np.newaxis, np.newaxis] * slopes


class Grid(NamedTuple):
    axes: tuple[Axis, ...]
    basis: tuple[tuple[float, ...], ...] | None
    """Its columns are the units of the three Q axes, in the frame that turns with the sample. None for |Q|."""

    @property
    def matrix(self) -> Floats | None:
        return None if self.basis is None else np.array(self.basis)

    def zeros(self) -> Floats:
        shape = [axis.size for axis in self.axes]
        require_memory(shape)
        return np.zeros(shape)

    def positions(self, q: Sequence[Floats] | Floats, energy: Floats) -> list[Floats]:
        """In cells from the start of each axis, given the three components of Q in the basis."""
        columns = [*q, energy] if self.basis else [np.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2), energy]
        return [(column - axis.start) / axis.step for column, axis in zip(columns, self.axes, strict=True)]

    def holds(self, positions: Sequence[Floats]) -> Bools:
        inside = ((each >= 0) & (each < axis.size) for each, axis in zip(positions, self.axes, strict=True))
        return functools.reduce(np.logical_and, inside)


class Track(NamedTuple):
    """Which share of which slot lies in which cell. Slots and cells are counted through their whole arrays."""

    slots: Ints
    cells: Ints
    shares: Floats

    def add(self, total: Floats, by_slot: Floats, factor: float = 1.0) -> None:
        np.add.at(
            total.reshape(-1), self.cells, np.multiply(by_slot.take(self.slots), self.shares, dtype=float) * factor
        )


def _kept(function: _Function) -> _Function:
    """Remember the results for the last few scans, unless the instrument is so large that they would fill memory."""
    cached = functools.lru_cache(maxsize=_KEPT_VIEWS)(function)

    @functools.wraps(function)
    def choose(view: View, *arguments: Any) -> Any:
        return (cached if len(view.directions) <= _KEPT_DETECTORS else function)(view, *arguments)

    return cast(_Function, choose)


@_kept
def intensity(view: View, sample: str) -> Floats:
    """Of each slot. The array is shared, and so cannot be written to."""
    setup, instrument = view.setup, view.setup.instrument
    if sample in POWDERS:
        values = powder_intensity(sample, instrument, np.linalg.norm(view.q(instrument.energies), axis=1))
    else:
        hkl = view.q(instrument.energies, 2 * math.pi * setup.ub)
        values = crystal_intensity(sample, instrument, setup.lattice_constant, hkl)
    values = np.ascontiguousarray(values.T)
    values.flags.writeable = False
    return values


@_kept
def within(view: View, grid: Grid) -> Bools:
    """Whether the middle of each slot lies on the grid."""
    energies = view.setup.instrument.energies
    q = view.q(energies, grid.matrix).transpose(1, 0, 2)
    return np.ascontiguousarray(grid.holds(grid.positions(q, energies[:, np.newaxis])).T)


@_kept
def track(view: View, grid: Grid, samples: int = SAMPLES_PER_BIN) -> Track:
    """Found by looking at `samples` evenly spaced energies in each slot that comes near the grid."""
    instrument = view.setup.instrument
    energies = instrument.edges[:-1, np.newaxis] + instrument.energy_step * (np.arange(samples) + 0.5) / samples
    start, slopes = view.lines(grid.matrix)
    kf, energies, start, slopes = (
        each.astype(np.float32) for each in (instrument.kf(energies), energies, start, slopes)
    )
    slots, parts = _near(view, grid), []
    for part in np.array_split(slots, len(slots) // _SLOTS_AT_ONCE + 1):
        detectors, bins = np.divmod(part, len(energies))
        q = start[:, :, np.newaxis] - slopes[:, detectors, np.newaxis] * kf[bins]
        positions = grid.positions(q, energies[bins])
        cells = np.zeros((len(part), samples), np.int64)
        for position, axis in zip(positions, grid.axes, strict=True):
            cells *= axis.size
            cells += position.astype(np.int32)
        cells[~grid.holds(positions)] = -1
        firsts = np.flatnonzero(np.diff(cells, axis=1, prepend=-2))
        shares, found = np.diff(firsts, append=cells.size) / samples, cells.ravel()[firsts]
        parts.append([column[found >= 0] for column in (part[firsts // samples], found, shares)])
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    small = math.prod(axis.size for axis in grid.axes) < 2**31
    return Track(columns[0].astype(np.int32), columns[1].astype(np.int32 if small else int), columns[2].astype("f4"))


def _near(view: View, grid: Grid) -> Ints:
    """All slots but those that begin and end beyond the same face of the grid."""
    edges = view.setup.instrument.edges
    positions = grid.positions(view.q(edges, grid.matrix).transpose(1, 0, 2), edges[:, np.newaxis])
    beyond = np.zeros((len(edges) - 1, len(view.directions)), bool)
    for position, axis in zip(positions, grid.axes, strict=True):
        for outside in (position <= 0, position >= axis.size):
            beyond |= outside[:-1] & outside[1:]
    return np.flatnonzero(~beyond.T)
