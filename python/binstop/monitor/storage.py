"""The state on disk. docs/state-format.md describes the format; every later release must open it."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from binstop.core.atomic import replacing
from binstop.core.errors import InputError
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.histogram.sparse import Packed
from binstop.monitor.state import Entry, State
from binstop.report.summary import with_tuples
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.stopping import Decision, Step

FORMAT_VERSION = 1

_STATE, _RUN = "binstop state", "binstop run"
_ARRAYS = ("signal", "variance", "exposure")
_CHUNK = 1 << 17


def read_state(path: Path) -> State:
    with _reading(path, _STATE) as file:
        document = _read_json(file, "state")
        return State(
            options=document["options"],
            entries=tuple(
                Entry(tuple(entry["names"]), entry["digest"], _provenance(entry["provenance"]), entry["stamp"])
                for entry in document["entries"]
            ),
            history=tuple(
                Step(**with_tuples(step) | {"decision": Decision(step["decision"])}) for step in document["history"]
            ),
            summary=document["summary"],
            announced=document["announced"],
        )


def read_total(path: Path) -> Histogram:
    return _read_histogram(path, _STATE)


def write_state(path: Path, state: State, total: Histogram) -> None:
    with _writing(path, _STATE) as file:
        _write_json(file, "state", state)
        _write_histogram(file, Packed.of(total))


def runs_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.runs")


def read_run(path: Path, entry: Entry) -> Histogram:
    stored = runs_folder(path) / f"{entry.digest}.h5"
    if not stored.exists():
        raise InputError(
            f"To replace a run, the other runs are added up again, but {', '.join(entry.names)} is missing from "
            f"{runs_folder(path)}. Restore that folder, or start a new state from the data files."
        )
    return _read_histogram(stored, _RUN)


def write_run(path: Path, entry: Entry, run: Packed) -> None:
    with contextlib.suppress(OSError):  # Writing reports it.
        runs_folder(path).mkdir(exist_ok=True)
    with _writing(runs_folder(path) / f"{entry.digest}.h5", _RUN) as file:
        _write_histogram(file, run)


def delete_run(path: Path, entry: Entry) -> None:
    with contextlib.suppress(OSError):
        (runs_folder(path) / f"{entry.digest}.h5").unlink()


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[h5py.File]:
    # A state is replaced and never changed, so reading needs no lock.
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != kind.encode():
                raise InputError(f"{path} is not a {kind}, and is left as it is. Name another file.")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, from a newer binstop; this one reads up to format {FORMAT_VERSION}. "
                    "It is left as it is. Upgrade binstop."
                )
            yield file
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        problem = "does not exist" if isinstance(error, FileNotFoundError) else "cannot be opened"
        raise InputError(f"The {kind} {path} {problem}.") from error
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or is no {kind} ({error}). It is left as it is. "
            "Restore a copy, or start a new state from the data files."
        ) from error


@contextlib.contextmanager
def _writing(path: Path, kind: str) -> Iterator[h5py.File]:
    """The file is built in memory: HDF5 does not recover cleanly from a write that fails, and plain Python does."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # This layout checksums its own structure.
        file.attrs["format"] = np.bytes_(kind)
        file.attrs["format_version"] = FORMAT_VERSION
        yield file
    with replacing(path) as target:
        target.write(image.getbuffer())


def _write_array(group: h5py.Group, name: str, values: np.ndarray[Any, Any]) -> None:
    checked = {"chunks": (min(len(values), _CHUNK),), "fletcher32": True} if len(values) else {}
    group.create_dataset(name, data=values, **checked)


def _write_json(group: h5py.Group, name: str, document: Any) -> None:
    _write_array(group, name, np.frombuffer(json.dumps(document, default=_fields).encode(), np.uint8))


def _fields(record: Any) -> dict[str, Any]:
    return dict(vars(record))


def _read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][()].tobytes())


def _write_histogram(file: h5py.File, packed: Packed) -> None:
    group = file.create_group("histogram")
    _write_json(group, "header", {"axes": packed.axes, "provenance": packed.provenance})
    for name, (indices, values) in zip(_ARRAYS, packed.arrays, strict=False):
        _write_array(group, f"{name}/values", values)
        if indices is not None:
            _write_array(group, f"{name}/indices", indices)


def _read_histogram(path: Path, kind: str) -> Histogram:
    with _reading(path, kind) as file:
        group = file["histogram"]
        header = _read_json(group, "header")
        stored = [group[name] for name in _ARRAYS if name in group]
        arrays = [(each["indices"][()] if "indices" in each else None, each["values"][()]) for each in stored]
        axes = tuple(Axis(**with_tuples(axis)) for axis in header["axes"])
        return Packed(axes, arrays, _provenance(header["provenance"])).unpack()


def _provenance(document: dict[str, Any]) -> Provenance:
    return Provenance(**with_tuples(document) | {"runs": tuple(Run(*run) for run in with_tuples(document["runs"]))})
