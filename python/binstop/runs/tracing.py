"""The exposure of a grid, from the lines that the detectors draw through it.

As the final wavenumber kf varies, a detector sees the energy transfer Ei − 2.0721·kf² and a Q that moves along a
straight line. A cell's exposure is the sum over the lines of their weight times the energy range that they spend in it.
That is MDNorm's normalisation, in the same units.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import Axis
from binstop.runs.geometry import MEV_PER_WAVENUMBER_SQUARED, wavenumber

_BATCH = 2048
_COMPILED_FROM_STEPS = 8e6
"""Below this many lines times energy cells, NumPy is done before numba has been imported."""


class Lines(NamedTuple):
    """Those of one run in one pose."""

    incident_energy: float
    frame: Floats | None
    """The matrix that takes Q_lab to the grid's first three coordinates; None for a powder, whose first is |Q|."""
    directions: Floats
    slowest: Floats
    fastest: Floats
    """Each line's range of kf."""
    weights: Floats

    def clipped(self, frame: Floats, box: Floats) -> "Lines":
        """The parts inside a box with the shape (3, 2), in the coordinates that `frame` takes Q_lab to."""
        origin, slopes = frame[:, 2] * wavenumber(self.incident_energy), -self.directions @ frame.T
        slowest, fastest = _clip(origin, slopes, box, self.slowest, self.fastest)
        return self._replace(slowest=slowest, fastest=fastest)


def trace(axes: Sequence[Axis], lines: Sequence[Lines]) -> Floats:
    """The exposure on three axes in Q or on |Q|, followed by one in energy."""
    total = np.zeros([axis.size for axis in axes])
    steps = sum(len(each.weights) for each in lines) * axes[-1].size
    kernels = accelerator.kernels("runs") if len(axes) == 4 and steps >= _COMPILED_FROM_STEPS else None
    for each in lines if len(axes) == 4 else _merged_rings(lines):
        edges = wavenumber(each.incident_energy - axes[-1].edges())
        if each.frame is None:
            _add_powder(total, axes[0], each, edges)
            continue
        if not _may_reach(axes, each):
            continue
        origin, matrix = _in_cells(axes, each.frame, each.incident_energy)
        if kernels:
            kernels.trace(total, origin, matrix, each.directions, each.slowest, each.fastest, each.weights, edges)
        else:
            _add_crystal(total, origin, each.directions @ matrix.T, each, edges)
    total *= MEV_PER_WAVENUMBER_SQUARED
    return total


def _may_reach(axes: Sequence[Axis], lines: Lines) -> bool:
    """False if the sphere around the grid misses the shell that kf sweeps, as most tiles of a wide scan do."""
    if lines.frame is None:
        return True
    origin, matrix = _in_cells(axes, lines.frame, lines.incident_energy)
    inverse, half = np.linalg.inv(matrix), np.array([axis.size / 2 for axis in axes[:3]])
    corners = half * np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]])
    distance, radius = np.linalg.norm(inverse @ (half - origin)), np.linalg.norm(corners @ inverse.T, axis=1).max()
    fastest, slowest = wavenumber([lines.incident_energy - axes[3].start, lines.incident_energy - axes[3].stop])
    return bool(slowest - radius <= distance <= fastest + radius)


def _in_cells(axes: Sequence[Axis], frame: Floats, incident_energy: float) -> tuple[Floats, Floats]:
    """A line's position, in cells, is origin + kf·matrix·direction."""
    starts, steps = np.array([[axis.start, axis.step] for axis in axes[:3]]).T
    return (frame[:, 2] * wavenumber(incident_energy) - starts) / steps, -frame / steps[:, np.newaxis]


def _clip(origin: Floats, slopes: Floats, box: Floats, slowest: Floats, fastest: Floats) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore"):
        enters, leaves = ((limits - origin) / np.where(slopes == 0, 1e-300, slopes) for limits in box.T)
    return (
        np.maximum(slowest, np.minimum(enters, leaves).max(axis=1)),
        np.minimum(fastest, np.maximum(enters, leaves).min(axis=1)),
    )


def _add_crystal(total: Floats, origin: Floats, slopes: Floats, lines: Lines, edges: Floats) -> None:
    box = np.array([[0, size] for size in total.shape[:3]], float)
    ends = np.stack(_clip(origin, slopes, box, lines.slowest, lines.fastest), axis=1).clip(edges[-1], edges[0])
    for batch in _batches(ends):
        walls = []
        for start, slope in zip(origin, slopes[batch].T, strict=True):
            first, last = np.sort(start + slope[:, np.newaxis] * ends[batch], axis=1).T
            crossed = np.ceil(first)[:, np.newaxis] + np.arange(int((last - first).max()) + 1)
            with np.errstate(over="ignore"):
                walls.append((crossed - start) / np.where(slope == 0, 1e-300, slope)[:, np.newaxis])
        line, middle, rise = _segments(ends[batch], walls, edges)
        positions = [start + slope[line] * middle for start, slope in zip(origin, slopes[batch].T, strict=True)]
        _add(total, positions, middle, edges, rise * lines.weights[batch][line])


def _add_powder(total: Floats, axis: Axis, lines: Lines, edges: Floats) -> None:
    """|Q|² = (kf − ki·cos θ)² + (ki·sin θ)², so a line meets each wall in |Q| up to twice."""
    ends = np.stack([lines.slowest, lines.fastest], axis=1).clip(edges[-1], edges[0])
    incident = wavenumber(lines.incident_energy)
    for batch in _batches(ends):
        along = incident * lines.directions[batch, 2:]
        across = incident**2 - along**2
        reach = np.sqrt(np.maximum(np.maximum(axis.edges(), 0) ** 2 - across, 0))
        line, middle, rise = _segments(ends[batch], [along - reach, along + reach], edges)
        position = (np.sqrt((middle - along[line, 0]) ** 2 + across[line, 0]) - axis.start) / axis.step
        inside = (position >= 0) & (position < axis.size)
        _add(total, [position], middle, edges, inside * rise * lines.weights[batch][line])


def _batches(ends: Floats) -> Iterable[Ints]:
    """The indices of the lines that have any length."""
    inside = np.flatnonzero(ends[:, 0] < ends[:, 1])
    return (inside[first : first + _BATCH] for first in range(0, len(inside), _BATCH))


def _segments(ends: Floats, walls: Sequence[Floats], edges: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut each line at its walls and at the energy edges. For each piece: its line, its middle, and the rise of kf²."""
    cuts = np.concatenate([ends, *walls, np.broadcast_to(edges, (len(ends), len(edges)))], axis=1)
    cuts.clip(ends[:, :1], ends[:, 1:], out=cuts).sort(axis=1)
    pieces = cuts[:, 1:] > cuts[:, :-1]
    lower, upper = cuts[:, :-1][pieces], cuts[:, 1:][pieces]
    return np.nonzero(pieces)[0], (lower + upper) / 2, upper**2 - lower**2


def _add(total: Floats, positions: Sequence[Floats], middle: Floats, edges: Floats, values: Floats) -> None:
    cells = [*(position.astype(np.int64) for position in positions), np.searchsorted(-edges, -middle) - 1]
    np.add.at(total.reshape(-1), np.ravel_multi_index(cells, total.shape, mode="clip"), values)


def _merged_rings(lines: Sequence[Lines]) -> Iterable[Lines]:
    """To a powder, lines at one scattering angle are one line, whatever their run."""
    for energy in dict.fromkeys(each.incident_energy for each in lines):
        alike = [each for each in lines if each.incident_energy == energy]
        rows = np.concatenate([np.c_[each.directions[:, 2].round(9), each.slowest, each.fastest] for each in alike])
        order = np.lexsort(rows.T)
        firsts = np.flatnonzero(np.diff(rows[order], axis=0, prepend=np.nan).any(axis=1))
        if len(firsts):
            cosine, slowest, fastest = rows[order[firsts]].T
            weights = np.add.reduceat(np.concatenate([each.weights for each in alike])[order], firsts)
            yield Lines(energy, None, np.c_[np.sqrt(1 - cosine**2), 0 * cosine, cosine], slowest, fastest, weights)
