"""NXSPE files, versions 1.0 to 1.3: one run each, as intensities by detector and energy transfer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.core.errors import InputError
from binstop.io.hdf5_fields import Fields
from binstop.io.nexus import reading
from binstop.io.run_names import instrument_in, number_in, temperature_in
from binstop.io.spectra import Spectra, energy_edges
from binstop.runs.geometry import Detectors
from binstop.runs.logs import first_text, positive, summarized
from binstop.runs.provenance import Run

_LOGS = {
    "ei": "NXSPE_info/fixed_energy",
    "fermi_speed": "instrument/fermi/rotation_speed",
    "fermi_type": "instrument/fermi/type",
    "chopper5_disk1_speed": "instrument/mono_chopper/rotation_speed",
    "chopper1_speed": "instrument/shaping_chopper/rotation_speed",
}
_MAX_COMPRESSION = 2000
"""Deflate reaches about 1,000. An array that claims more bytes than this for each of the file's is not there."""
_MAX_ROWS, _MAX_BINS = 5_000_000, 100_000
_RING_DEGREES = 10.0


def find_entry(file: h5py.File) -> h5py.Group | None:
    return next((entry for entry in file.values() if isinstance(entry, h5py.Group) and "NXSPE_info" in entry), None)


def open_nxspe(path: Path, entry: h5py.Group, *, crystal: bool) -> Spectra:
    """The run's angle is the file's psi, which `at_angles` judges."""
    rows, bins = _shape(path, entry)
    if crystal:
        _require_pixels(path, entry)
    fields = Fields(entry)
    version = first_text(fields.attribute("definition", "version")) or "1"
    energy = positive(fields.dataset(_LOGS["ei"]))
    if energy is None or energy > 1e7:
        raise InputError(f"{path} has no incident energy. Reduce the run again, so that it has the log Ei.")
    psi = float(first_text(fields.dataset("NXSPE_info/psi")) or "nan")
    logs = {name: fields.dataset(place) for name, place in _LOGS.items()} | {"sampletemp": temperature_in(path.name)}
    number = first_text(fields.dataset("instrument/run_number"))
    run = Run(
        number_in(path.name) if number in ("", "0") else number,
        angle=psi if abs(psi) < 1e6 else None,
        instrument=first_text(fields.dataset("instrument/name")) or instrument_in(path.name),
        logs=summarized(logs.get, logs),
    )
    return Spectra(
        label=str(path),
        kind=f"NXSPE file, version {version}",
        run=run,
        incident_energy=energy,
        edges=energy_edges(str(path), entry["data/energy"][()], bins),
        rows=rows,
        detectors=partial(_detectors, path.absolute(), entry.name),
        read=partial(_read, path.absolute(), entry.name),
        notes=("NXSPE files of version 1.0 can have wrong detector angles.",) * (version == "1.0"),
    )


def at_angles(runs: Sequence[Spectra], psi: Sequence[float | None], ub: Matrix | None) -> list[Spectra]:
    """The runs at the given angles, or at their own where None is given. Files write NaN or 0 for an unknown one."""
    if len(psi) != len(runs):
        raise InputError(
            f"psi has {len(psi)} angle(s) for {len(runs)} NXSPE file(s). Give one for each, in their order.",
            option="psi",
        )
    angles = [run.run.angle if given is None else given for run, given in zip(runs, psi, strict=True)]
    zeros = sum(given is None and angle == 0 for given, angle in zip(psi, angles, strict=True))
    unset = zeros > 0 and not any(angle for given, angle in zip(psi, angles, strict=True) if given is None)
    notes = []
    if not ub:
        angles = [None if unset and given is None else angle for given, angle in zip(psi, angles, strict=True)]
        if any(angles):
            notes.append("The runs have an angle psi, but are taken as a powder. For a crystal, give lattice, u and v.")
    elif None in angles or (unset and zeros > 1):
        problem = (
            f"{runs[angles.index(None)].label} does not say at what angle psi the crystal stood"
            if None in angles
            else f"{zeros} NXSPE files all have psi = 0, which is also written when the angle is unknown"
        )
        raise InputError(f"{problem}. Give psi: one angle for each file, in their order.", option="psi")
    elif unset:
        notes.append("A file has psi = 0, which is also written when the angle is unknown. If it is wrong, give psi.")
    return [
        replace(run, run=run.run._replace(angle=angle), notes=(*run.notes, *notes))
        for run, angle in zip(runs, angles, strict=True)
    ]


def _require_pixels(path: Path, entry: h5py.Group) -> None:
    """Refuse rings for a crystal: they are averages over the azimuth, and have no one direction."""
    data = entry["data"]
    if not _is_numbers(data.get("azimuthal_width"), data["polar"].shape):
        return
    some = slice(0, 2000)
    with np.errstate(invalid="ignore"):
        arcs = np.abs(data["azimuthal_width"][some] * np.sin(np.radians(data["polar"][some])))
    if np.mean(arcs > _RING_DEGREES) > 0.5:
        raise InputError(
            f"The detectors of {path} are grouped in rings, as for a powder. "
            "Leave the lattice out, or reduce the run with a one-to-one map.",
            option="lattice",
        )


def _is_numbers(array: Any, shape: tuple[int, ...]) -> bool:
    return isinstance(array, h5py.Dataset) and array.shape == shape and array.dtype.kind in "fiu"


def _shape(path: Path, entry: h5py.Group) -> tuple[int, int]:
    """Detectors and energy bins. No array is read before its size is known to be sane."""
    arrays = {name: entry.get(f"data/{name}") for name in ("data", "error", "energy", "polar", "azimuthal")}
    if missing := [name for name, array in arrays.items() if not isinstance(array, h5py.Dataset)]:
        raise InputError(
            f"{path} is an NXSPE file without data/{missing[0]}: it is damaged, or still being written. "
            "Try again later, or save it again."
        )
    rows, bins = arrays["data"].shape
    energies = (bins,) if arrays["energy"].shape == (bins,) else (bins + 1,)
    shapes = (rows, bins), (rows, bins), energies, (rows,), (rows,)
    for (name, array), shape in zip(arrays.items(), shapes, strict=True):
        if not _is_numbers(array, shape):
            raise ValueError(f"data/{name} is not numbers for {rows} detectors and {bins} energy bins")
    if not (
        0 < rows <= _MAX_ROWS and 0 < bins <= _MAX_BINS and rows * bins <= _MAX_COMPRESSION * path.stat().st_size / 4
    ):
        raise ValueError(f"it claims {rows} detectors and {bins} energy bins")
    return rows, bins


def _detectors(path: Path, entry: str) -> Detectors:
    with reading(path) as file, np.errstate(invalid="ignore"):
        data = file[entry]["data"]
        polar, azimuthal = data["polar"][()], data["azimuthal"][()]
        placed = _is_numbers(data.get("distance"), polar.shape)
        numbers = np.arange(1, len(polar) + 1)
        return Detectors.from_angles(numbers, polar, azimuthal, data["distance"][()] if placed else None)


def _read(path: Path, entry: str, rows: slice) -> tuple[Floats, Floats]:
    with reading(path) as file:
        data = file[entry]["data"]
        return data["data"][rows], data["error"][rows]
