"""The pixels of an sqw file as events in Q_sample and energy, with their runs and detectors.

Stored Q is in the crystal's Cartesian frame as it was believed to be before any realignment. Each run's matrix takes it
to HKL, and the first run's UB from there to Q_sample.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from binstop.core.arrays import Floats, Ints, Matrix
from binstop.grid.projection import projected
from binstop.io.source import EventSource
from binstop.io.spectra import ENERGY, Q_SAMPLE, energy_grain
from binstop.io.sqw.contents import PIXEL_COLUMNS, Contents, Image, Pixels
from binstop.io.sqw.cursor import Cursor, reading
from binstop.io.sqw.image import offset_notes, own_limits, own_q_axes
from binstop.io.sqw.runs import geometries, run_of, sample_ub
from binstop.runs.events import Chunk
from binstop.runs.provenance import Provenance

_CHUNK_ROWS = 250_000
_PART_ROWS = 40 * _CHUNK_ROWS
_RUN, _DETECTOR, _SIGNAL, _VARIANCE = 4, 5, 7, 8
_MARGIN = 2e-6
"""Limits are widened by this share of the coordinates, or rounding would lose the pixels that lie on them."""


@dataclass(frozen=True, eq=False)
class _Decoder:
    to_q_sample: Floats
    """A matrix for each run."""
    identifiers: Ints | None
    """What the pixels call each run; None if they name runs that the file does not have."""

    def runs(self, rows: Floats) -> Ints | None:
        if self.identifiers is None:
            return None
        order = np.argsort(self.identifiers)
        runs = order[np.searchsorted(self.identifiers[order], rows[:, _RUN]).clip(max=len(order) - 1)]
        return runs if (self.identifiers[runs] == rows[:, _RUN]).all() else None

    def __call__(self, rows: Floats) -> Chunk:
        if not (finite := np.isfinite(rows[:, _SIGNAL]) & np.isfinite(rows[:, _VARIANCE])).all():
            rows = rows[finite]
        runs, matrices = self.runs(rows), self.to_q_sample
        if runs is None and self.identifiers is not None:
            raise ValueError("a pixel belongs to none of its runs")
        coordinates = rows[:, :4].copy()
        if runs is None or (matrices == matrices[0]).all():
            coordinates[:, :3] = rows[:, :3] @ matrices[0].T
        else:
            coordinates[:, :3] = np.einsum("nij,nj->ni", matrices[runs], rows[:, :3])
        detectors = rows[:, _DETECTOR].astype(np.int32)
        return Chunk(coordinates, rows[:, _SIGNAL], rows[:, _VARIANCE], run=runs, detector=detectors)


def pixel_source(path: Path, kind: str, contents: Contents, cursor: Cursor, own_axes: bool) -> EventSource:
    """With `own_axes` it is projected as the file's image is. Without, it is in Q_sample."""
    image, runs, pixels = contents.image, contents.runs, contents.pixels
    if not (runs and pixels):
        raise ValueError("it has no runs")
    ub, sample = sample_ub(image.lattice, runs[0]), _sample(cursor, pixels)
    decoder = _decoder(contents, ub, sample)
    grain = max((energy_grain(run.edges) for run in runs if _ascends(run.edges)), default=0.0)
    source = EventSource(
        label=str(path),
        kind=kind,
        dimensions=(*Q_SAMPLE, ENERGY._replace(grain=grain)),
        readers=tuple(
            partial(_read, path.absolute(), pixels, decoder, range(first, min(first + _PART_ROWS, pixels.rows)))
            for first in range(0, pixels.rows, _PART_ROWS)
        ),
        rows=pixels.rows,
        flagged_as_pixels=True,
        provenance=Provenance(runs=tuple(map(run_of, runs)), ub=ub, q_convention="Inelastic"),
        geometries=None if decoder.identifiers is None else partial(geometries, path.absolute(), contents, ub),
    )
    if own_axes and (q_axes := own_q_axes(image)):
        provenance = replace(source.provenance.noting(*offset_notes(image)), q_axes=q_axes)
        source = replace(source, dimensions=tuple(projected(source.dimensions, q_axes)), provenance=provenance)
    elif own_axes:
        note = "The file's own axes are curved, so H, K and L are used. Choose others as the Q axes."
        source = replace(source, provenance=source.provenance.noting(note))
    axes = range(4) if source.provenance.q_axes else [3]
    return replace(source, default_bin=_integrations(image, axes, source.project(decoder(sample)).coordinates))


def _ascends(edges: Floats) -> bool:
    return len(edges) > 1 and bool((np.diff(edges) > 0).all() and np.abs(edges).max() < 1e9)


def _decoder(contents: Contents, ub: Matrix, sample: Floats) -> _Decoder:
    """Pixels name a run by its identifier or by its position, and only they can tell which."""
    matrices = 2 * np.pi * np.array(ub) @ np.array([run.to_hkl for run in contents.runs])
    if not (np.abs(matrices).max() < 1e3 and np.abs(np.linalg.det(matrices)).min() > 1e-6):
        raise ValueError("a run has no valid matrix from Q to HKL")
    named, positions = [run.identifier for run in contents.runs], np.arange(1, len(matrices) + 1)
    distinct = len(set(named) - {None}) == len(named)
    choices = [np.array(named, np.int64), positions] if distinct else [positions]
    decoders = (_Decoder(matrices, identifiers) for identifiers in choices)
    return next((each for each in decoders if each.runs(sample) is not None), _Decoder(matrices, None))


def _integrations(image: Image, axes: Sequence[int], coordinates: Floats) -> tuple[str, ...]:
    """The axes that the cut integrates, written like the option `bin`.

    The others need no limits, for the file holds only the pixels within them. Limits that do not hold the pixels'
    `coordinates` are left open: some releases of Horace store the offset in other units.
    """
    if max(image.bins) == 1:
        return ()
    limits, texts = own_limits(image), []
    for axis in (axis for axis in axes if image.bins[axis] == 1):
        margin = _MARGIN * np.abs(coordinates[:, slice(3) if axis < 3 else 3]).max(initial=1)
        low, high = limits[axis] + [-margin, margin]
        holds = low < high and ((low <= coordinates[:, axis]) & (coordinates[:, axis] <= high)).all()
        texts.append(f"{axis}={low:.8g},{high:.8g}" if holds and margin < 1 else f"{axis}=-inf,inf")
    return tuple(texts)


def _rows(cursor: Cursor, pixels: Pixels, first: int, count: int) -> Floats:
    cursor.seek(pixels.position + first * 4 * PIXEL_COLUMNS)
    return cursor.array("<f4", min(count, pixels.rows - first) * PIXEL_COLUMNS).reshape(-1, PIXEL_COLUMNS)


def _sample(cursor: Cursor, pixels: Pixels) -> Floats:
    """A few pixels from all over the file."""
    return np.concatenate([_rows(cursor, pixels, pixels.rows * part // 16, 256) for part in range(16)])


def _read(path: Path, pixels: Pixels, decoder: _Decoder, part: range) -> Iterator[Chunk]:
    for first in part[::_CHUNK_ROWS]:
        with reading(path) as cursor:
            chunk = decoder(_rows(cursor, pixels, first, min(_CHUNK_ROWS, part.stop - first)))
        yield chunk
