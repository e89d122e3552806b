"""The runs of an sqw file, and how each was measured, in Mantid's frame."""

import contextlib
from pathlib import Path

import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.io.run_names import instrument_in, number_in
from binstop.io.spectra import UP
from binstop.io.sqw.contents import Contents, RunHeader, oriented
from binstop.io.sqw.cursor import reading
from binstop.runs.geometry import Detectors, Geometry, rotation
from binstop.runs.logs import positive, summarized
from binstop.runs.provenance import Run

_LEFT, _BEAM = (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)


def run_of(header: RunHeader) -> Run:
    psi = float(header.angles[0])
    return Run(
        number_in(header.name),
        angle=round(psi, 4) + 0.0 if np.isfinite(psi) else None,
        instrument=instrument_in(header.name),
        logs=summarized({"ei": header.incident_energy}.get, ["ei"]),
    )


def sample_ub(lattice: Floats, header: RunHeader) -> Matrix:
    """With the run's u along the beam, where it has an orientation."""
    with contextlib.suppress(ValueError):
        return oriented(lattice, header.u, header.v)
    return oriented(lattice)


def geometries(path: Path, contents: Contents, ub: Matrix) -> list[Geometry | None]:
    with reading(path) as cursor:
        detectors = contents.detectors(cursor) if contents.detectors else None
        if detectors is None or not np.isfinite(detectors.directions).all():
            return [None] * len(contents.runs)
        return [_geometry(header, contents.image.lattice, ub, detectors) for header in contents.runs]


def _geometry(header: RunHeader, lattice: Floats, ub: Matrix, detectors: Detectors) -> Geometry | None:
    """psi turns a pair of arcs, gl and gs, whose own axes lie at omega; dpsi corrects the zero of psi."""
    energy = positive(header.incident_energy or 0)
    if energy is None or not np.isfinite(header.angles).all():
        return None
    psi, omega, dpsi, gl, gs = header.angles.tolist()
    goniometer = rotation(UP, psi + omega + dpsi) @ rotation(_LEFT, gl) @ rotation(_BEAM, gs) @ rotation(UP, -omega)
    remounting = np.array(sample_ub(lattice, header)) @ np.linalg.inv(ub)
    return Geometry(
        incident_energy=energy,
        rotations=(goniometer @ remounting)[np.newaxis],
        detectors=detectors,
        energy_range=(float(header.edges[0]), float(header.edges[-1])) if len(header.edges) > 1 else None,
    )
