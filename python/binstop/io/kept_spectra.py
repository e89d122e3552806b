"""A run by detector and energy that came from no file, written down so that a state can keep it.

Unlike NXSPE, this holds the run's logs, its whole goniometer and its UB matrix.
"""

import json
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from binstop.core.arrays import Floats
from binstop.io.nexus import reading
from binstop.io.spectra import Spectra
from binstop.runs.geometry import Detectors
from binstop.runs.provenance import Run

GROUP = "binstop_spectra"

_BLOCK_ROWS = 2000


def write_spectra(path: Path, spectra: Spectra) -> None:
    detectors = spectra.detectors()
    with h5py.File(path, "w") as file:
        group = file.create_group(GROUP)
        group.attrs.update(kind=spectra.kind, run=json.dumps(spectra.run._asdict()), ei=spectra.incident_energy)
        arrays = {"edges": spectra.edges, "goniometer": spectra.goniometer, "ub": spectra.ub, **vars(detectors)}
        group.update({name: array for name, array in arrays.items() if array is not None})
        cells = group.create_dataset("cells", (2, spectra.rows, len(spectra.energies)), np.float32)
        for first in range(0, spectra.rows, _BLOCK_ROWS):
            rows = slice(first, min(first + _BLOCK_ROWS, spectra.rows))
            with np.errstate(over="ignore"):
                cells[:, rows] = np.array(spectra.read(rows), np.float32)


def open_spectra(path: Path, file: h5py.File) -> Spectra:
    group = file[GROUP]
    run = Run(**json.loads(group.attrs["run"]))
    return Spectra(
        label=str(path),
        kind=group.attrs["kind"],
        run=run._replace(logs=tuple((name, value) for name, value in run.logs)),
        incident_energy=float(group.attrs["ei"]),
        edges=group["edges"][()],
        rows=group["cells"].shape[1],
        detectors=partial(_detectors, path.absolute()),
        read=partial(_read, path.absolute()),
        goniometer=group["goniometer"][()] if "goniometer" in group else None,
        ub=tuple(map(tuple, group["ub"][()].tolist())) if "ub" in group else None,
    )


def _detectors(path: Path) -> Detectors:
    with reading(path) as file:
        group = file[GROUP]
        return Detectors(*(group[name][()] for name in ("numbers", "directions", "distances") if name in group))


def _read(path: Path, rows: slice) -> tuple[Floats, Floats]:
    with reading(path) as file:
        intensities, errors = file[GROUP]["cells"][:, rows]
        return intensities, errors
