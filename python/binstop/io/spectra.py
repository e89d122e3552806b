"""From runs that are reduced to arrays by detector and energy, whether in files or in workspaces, to pixels.

Each unmasked cell is one pixel at its centre, also where it holds no counts. Sharing a cell out among several would
smooth the noise. A cell with the intensity s ± σ, in a run of the relative exposure t, has the signal s·t, the
variance σ²·t² and the exposure t.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.core.errors import InputError
from binstop.grid.axis import Dimension
from binstop.io.source import EventSource
from binstop.runs.events import Chunk
from binstop.runs.geometry import Detectors, Geometry, rotation, wavenumber
from binstop.runs.provenance import Provenance, Run
from binstop.runs.relative_exposure import Cells, relative_exposures

Q_SAMPLE = tuple(Dimension(f"Q_sample_{letter}", "Angstrom^-1", "QSample") for letter in "xyz")
ENERGY = Dimension("DeltaE", "meV")
UP = (0.0, 1.0, 0.0)

_CHUNK_CELLS = 250_000
_MASKED_BELOW = -1e19
"""Older programs mark a masked cell with −1e30 or −1e20."""
_BLOCKS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectra:
    """One run of a direct-geometry spectrometer. The arrays are read on demand."""

    label: str
    kind: str
    run: Run
    """Its angle turns the sample about the vertical, unless `goniometer` is given."""
    incident_energy: float
    edges: Floats
    """Of the bins in energy transfer, in meV and ascending."""
    rows: int
    detectors: Callable[[], Detectors]
    """One for each row."""
    read: Callable[[slice], tuple[Floats, Floats]]
    """The intensities and standard deviations of some rows, with NaN in masked cells."""
    goniometer: Floats | None = None
    ub: Matrix | None = None
    """Of its own, which the user's lattice overrules."""
    notes: tuple[str, ...] = ()

    @property
    def energies(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def rotation(self) -> Floats:
        return rotation(UP, self.run.angle or 0.0) if self.goniometer is None else self.goniometer


def pixel_sources(runs: Sequence[Spectra], ub: Matrix | None) -> list[EventSource]:
    """The runs of one measurement: a crystal's in Q_sample and energy, or without `ub` a powder's in |Q| and energy."""
    exposures, notes = relative_exposures([partial(_some_cells, run) for run in runs])
    energy = ENERGY._replace(grain=max(energy_grain(run.edges) for run in runs))
    momenta = Q_SAMPLE if ub else (Dimension("|Q|", "Angstrom^-1", grain=max(map(_ring_grain, runs))),)
    return [
        EventSource(
            label=run.label,
            kind=f"{run.kind}, as a {'crystal' if ub else 'powder'}",
            dimensions=(*momenta, energy),
            readers=(partial(_pixels, run, exposure, ub is not None),),
            flagged_as_pixels=True,
            provenance=Provenance(runs=(run.run,), ub=ub, q_convention="Inelastic").noting(*run.notes, *notes),
            geometries=partial(_geometries, run),
        )
        for run, exposure in zip(runs, exposures, strict=True)
    ]


def energy_edges(label: str, values: Floats, bins: int) -> Floats:
    """The edges of this many bins, from their edges or their centres."""
    values = np.asarray(values, float)
    usable = len(values) in (bins, bins + 1) and len(values) > 1 and np.abs(values).max() < 1e9
    if not (usable and (np.diff(values) > 0).all()):
        raise InputError(f"The energies of {label} are not the ascending edges or centres of its {bins} bins.")
    if len(values) > bins:
        return values
    inner = (values[1:] + values[:-1]) / 2
    return np.concatenate([2 * values[:1] - inner[:1], inner, 2 * values[-1:] - inner[-1:]])


def energy_grain(edges: Floats) -> float:
    """The width of the bins. If they are unequal, nearly that of the widest: an odd one at the end does not count."""
    return float(f"{np.quantile(np.diff(edges), 0.9, method='lower'):.5g}")


def _ring_grain(run: Spectra) -> float:
    """How far apart in |Q| neighbouring scattering angles are, at most: ki·Δ(2θ).

    The median is by length, so that detectors at nearly the same angle count as one. The widest gaps are between banks.
    """
    polar = run.detectors().polar
    gaps = np.sort(np.diff(np.unique(polar[np.isfinite(polar)].round(6))))
    lengths = np.cumsum(gaps[: math.floor(0.9 * len(gaps))])
    gap = gaps[np.searchsorted(lengths, lengths[-1] / 2)] if len(lengths) else 0.0
    return float(f"{gap * wavenumber(run.incident_energy):.2g}")


def _cells(run: Spectra, rows: slice) -> tuple[Floats, Floats]:
    """Intensities and variances, both NaN in every cell that was not measured."""
    with np.errstate(all="ignore"):
        values, errors = (np.asarray(array, float) for array in run.read(rows))
        measured = (values > _MASKED_BELOW) & (values < 1e30) & (errors >= 0) & (errors < 1e30)
        measured &= run.energies < run.incident_energy
        return np.where(measured, values, np.nan), np.where(measured, errors**2, np.nan)


def _some_cells(run: Spectra, count: int) -> Cells:
    """About this many, in blocks of rows that are the same for all runs with these detectors."""
    length = max(1, count // len(run.edges) // _BLOCKS)
    starts = range(0, run.rows, max(length, math.ceil(run.rows / _BLOCKS)))
    blocks = [slice(start, min(start + length, run.rows)) for start in starts]
    values, variances = np.concatenate([_cells(run, block) for block in blocks], axis=1)
    rows = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
    return Cells(run.rows, rows, run.edges, values, variances)


def _blocks(run: Spectra) -> Iterator[tuple[slice, Floats, Floats]]:
    length = max(1, _CHUNK_CELLS // len(run.edges))
    for first in range(0, run.rows, length):
        rows = slice(first, min(first + length, run.rows))
        yield rows, *_cells(run, rows)


def _pixels(run: Spectra, exposure: float, crystal: bool) -> Iterator[Chunk]:
    detectors, energies = run.detectors(), run.energies
    ki, kf = wavenumber(run.incident_energy), wavenumber(run.incident_energy - energies)
    turn = run.rotation if crystal else np.eye(3)
    beam, directions = ki * turn[2], detectors.directions @ turn
    for rows, values, variances in _blocks(run):
        kept = np.isfinite(values) & np.isfinite(directions[rows]).all(axis=1, keepdims=True)
        row, column = np.nonzero(kept)
        q = beam - kf[column, np.newaxis] * directions[rows][row]
        yield Chunk(
            np.column_stack([q if crystal else np.linalg.norm(q, axis=1), energies[column]]).astype(np.float32),
            values[kept] * exposure,
            variances[kept] * exposure**2,
            exposure=np.full(len(row), exposure),
            run=np.zeros(len(row), np.int32),
            detector=detectors.numbers[rows][row],
        )


def _geometries(run: Spectra) -> list[Geometry]:
    detectors = run.detectors()
    masked = np.concatenate([np.isnan(values).all(axis=1) for _, values, _ in _blocks(run)])
    placed = np.isfinite(detectors.directions).all(axis=1)
    distances = None if detectors.distances is None else detectors.distances[placed]
    return [
        Geometry(
            incident_energy=run.incident_energy,
            rotations=run.rotation[np.newaxis],
            detectors=Detectors(detectors.numbers[placed], detectors.directions[placed], distances),
            masked=detectors.numbers[masked & placed],
            energy_range=(float(run.edges[0]), min(float(run.edges[-1]), run.incident_energy)),
        )
    ]
