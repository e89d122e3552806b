"""The runs in a file of Mantid's SaveMD, one in each group `experimentN`."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import h5py
import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.io.nexus import text
from binstop.runs.geometry import Detectors, Geometry, rotation
from binstop.runs.history import processing
from binstop.runs.logs import LogReader, first_text, positive
from binstop.runs.provenance import Provenance, Run

_MASKED = re.compile(rb"detID:(-?\d+);bool;masked;(?:1|true)")


class _Motor(NamedTuple):
    axis: Floats
    degrees: float
    """As logged."""
    sense: int


def read_provenance(workspace: h5py.Group, logs: Iterable[str] = ()) -> Provenance:
    """`logs` are read besides the usual ones."""
    matrix = workspace.get("experiment0/sample/oriented_lattice/orientation_matrix")
    convention = workspace.attrs.get("QConvention")
    return Provenance(
        runs=tuple(_run(experiment, logs) for experiment in _experiments(workspace)),
        ub=None if matrix is None else tuple(map(tuple, matrix[()].reshape(3, 3).tolist())),
        q_convention=None if convention is None else text(convention),
        processing=processing(_history(workspace)) if "event_data" not in workspace else (),
    )


def read_geometries(workspace: h5py.Group) -> list[Geometry | None]:
    """For each run; None where it has no incident energy, or is not of direct geometry."""
    return [_geometry(experiment) for experiment in _experiments(workspace)]


def read_matrix(workspace: h5py.Group, log: str) -> Floats | None:
    """One of the 3 × 3 matrices that ConvertToMD logs."""
    values = workspace.get(f"experiment0/logs/{log}/value")
    return None if values is None or values.size != 9 else values[()].reshape(3, 3).astype(float)


def _history(workspace: h5py.Group) -> Iterator[tuple[str, dict[str, str]]]:
    """Each algorithm is a group with a text, and may hold its child algorithms."""
    for group in workspace.get("process", {}).values():
        yield from _algorithms(group)


def _algorithms(group: h5py.Group) -> Iterator[tuple[str, dict[str, str]]]:
    if not isinstance(group, h5py.Group) or not isinstance(group.get("data"), h5py.Dataset):
        return
    if name := re.match(r"Algorithm: (\w+)", entry := first_text(group["data"][()])):
        yield name[1], dict(re.findall(r"Name: (\w+), Value: (.*), Default\?", entry))
    for child in (child for key, child in group.items() if key.startswith("MantidAlgorithm")):
        yield from _algorithms(child)


def _experiments(workspace: h5py.Group) -> list[h5py.Group]:
    """In the order of the events' run index."""
    names = [name for name in workspace if re.fullmatch(r"experiment\d+", name)]
    return [workspace[name] for name in sorted(names, key=lambda name: (len(name), name))]


def _log_reader(experiment: h5py.Group) -> LogReader:
    names = {name.lower(): name for name in experiment.get("logs", ())}

    def read(name: str) -> object:
        values = experiment["logs"].get(f"{names[name]}/value") if name in names else None
        return None if values is None else values[()]

    return read


def _run(experiment: h5py.Group, logs: Iterable[str]) -> Run:
    sample, instrument = experiment.get("sample"), experiment.get("instrument/name")
    # The axis that a scan turns is the outermost vertical one.
    angles = [motor.degrees for motors in _goniometers(experiment)[:1] for motor in motors if abs(motor.axis[1]) > 0.99]
    return Run.from_logs(_log_reader(experiment), logs)._replace(
        angle=next(iter(angles), None),
        sample="" if sample is None else first_text(sample.attrs.get("name")),
        instrument="" if instrument is None else first_text(instrument[()]),
    )


def _goniometers(experiment: h5py.Group) -> list[list[_Motor]]:
    """The motors of each pose, from the outermost inwards."""
    if (many := experiment.get("logs/goniometers")) is not None:
        groups = [many[f"goniometer{index}"] for index in range(len(many) - ("num_goniometer" in many))]
    else:
        groups = [group for group in [experiment.get("logs/goniometer")] if group is not None]
    return [[_motor(group[name]) for name in sorted(group) if re.fullmatch(r"axis\d", name)] for group in groups]


def _motor(group: h5py.Group) -> _Motor:
    angle, axis = group["angle"], np.ravel(group["rotationaxis"][()]).astype(float)
    value = float(np.ravel(angle[()])[0])
    in_radians = first_text(angle.attrs.get("unit")) == "rad"
    sense = -1 if first_text(angle.attrs.get("sense")) == "CW" else 1
    return _Motor(axis / (np.linalg.norm(axis) or np.nan), float(np.degrees(value)) if in_radians else value, sense)


def _geometry(experiment: h5py.Group) -> Geometry | None:
    read = _log_reader(experiment)
    incident_energy = positive(read("ei"))
    if incident_energy is None or first_text(read("deltae-mode")) not in ("", "Direct"):
        return None
    rotations = [
        functools.reduce(np.matmul, [rotation(each.axis, each.sense * each.degrees) for each in motors], np.eye(3))
        for motors in _goniometers(experiment) or [[]]
    ]
    detectors, order = _detectors(experiment)
    parameters = experiment.get("instrument/instrument_parameter_map/data")
    masked = [] if parameters is None else _MASKED.findall(first_text(parameters[()]).encode())
    return Geometry(
        incident_energy=incident_energy,
        rotations=np.array(rotations),
        detectors=detectors,
        masked=np.unique(np.array(list(map(int, masked)), np.int64)),
        energy_range=_energy_range(read, order),
    )


def _detectors(experiment: h5py.Group) -> tuple[Detectors | None, Ints]:
    """The table, and the row of the file that each of its detectors had."""
    table = experiment.get("instrument/physical_detectors", {})
    columns = [table.get(name) for name in ("detector_number", "polar_angle", "azimuthal_angle", "distance")]
    if any(column is None or not column.size for column in columns[:3]):
        return None, np.empty(0, np.int64)
    numbers, *angles = (column[()] for column in columns if column is not None)
    return Detectors.from_angles(numbers, *angles), np.unique(numbers, return_index=True)[1]


def _energy_range(read: LogReader, order: Ints) -> tuple[Floats | float, Floats | float] | None:
    """MDNorm's logs have a value for each spectrum, which is a row of the table unless detectors were grouped."""
    low, high, bins = (read(name) for name in ("mdnorm_low", "mdnorm_high", "processed_histogram_bins"))
    if low is not None and high is not None and 0 < np.size(low) == np.size(high):
        if np.size(low) == len(order) and (np.ptp(low) or np.ptp(high)):
            return np.ravel(low)[order], np.ravel(high)[order]
        return float(np.median(low)), float(np.median(high))
    return None if bins is None or np.size(bins) < 2 else (float(np.min(bins)), float(np.max(bins)))
