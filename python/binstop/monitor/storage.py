"""The state on disk. docs/state-format.md describes the format; every later release must open it."""

import contextlib
import hashlib
import io
import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from binstop.core.atomic import replacing, share
from binstop.core.errors import InputError
from binstop.histogram.histogram import Histogram
from binstop.histogram.sparse import Packed
from binstop.monitor import documents
from binstop.monitor.state import Entry, Measurement, State

FORMAT_VERSION = 2

_STATE, _RUN = "binstop state", "binstop run"
_ARRAYS = ("signal", "variance", "exposure")
_CHUNK = 1 << 17


def read_state(path: Path) -> State:
    with _reading(path, _STATE) as file:
        if file.attrs["format_version"] == 1:
            return documents.state_from_format_1(_read_json(file, "state"), _read_json(file, "histogram/header"))
        return documents.state_from(_read_json(file, "state"))


def revision(path: Path) -> str:
    """Changes whenever the state does. Empty while there is none."""
    if not path.exists():
        return ""
    with _reading(path, _STATE) as file:
        return hashlib.sha256(file["state"][()].tobytes()).hexdigest()


def read_total(path: Path) -> Histogram:
    """The sum of the current measurement's runs."""
    return _read_histogram(path, _STATE).unpack()


def write_state(path: Path, state: State, total: Histogram | None, over: str) -> None:
    """Raises `CollisionError` unless the state on disk is still at the revision `over`."""
    with _writing(path, _STATE, lambda: revision(path) == over) as file:
        _write_json(file, "state", state)
        if total:
            _write_histogram(file, Packed.of(total))


def runs_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.runs")


def make_folder(path: Path, inner: Path | None = None) -> None:
    """The folder of the state's runs, and one in it."""
    for folder in filter(None, (runs_folder(path), inner)):
        with contextlib.suppress(OSError):  # Writing reports it.
            folder.mkdir(exist_ok=True)
        share(folder)


def copy_of(path: Path, entry: Entry) -> Path:
    return runs_folder(path) / entry.digest / entry.copy


def _binned(path: Path, entry: Entry) -> Path:
    return runs_folder(path) / f"{entry.digest}.h5"


def read_run(path: Path, entry: Entry) -> Histogram:
    if not _binned(path, entry).exists():
        raise InputError(
            f"This update needs the earlier runs again, but {', '.join(entry.names)} is missing from "
            f"{runs_folder(path)}. Restore that folder, or start a new state from the data files."
        )
    return _read_histogram(_binned(path, entry), _RUN).unpack()


def write_run(path: Path, entry: Entry, run: Packed) -> None:
    make_folder(path)
    with _writing(_binned(path, entry), _RUN) as file:
        _write_histogram(file, run)


def discard(path: Path, entries: Sequence[Entry]) -> None:
    """Remove the data of those entries that the state on disk does not use."""
    with contextlib.suppress(InputError, OSError):
        state = read_state(path) if entries and path.exists() else State()
        used = {entry.digest for measurement in state.measurements for entry in measurement.entries}
        for entry in (each for each in entries if each.digest and each.digest not in used):
            if entry.copy:
                shutil.rmtree(copy_of(path, entry).parent, ignore_errors=True)
            else:
                _binned(path, entry).unlink(missing_ok=True)


def _parked(path: Path, measurement: Measurement) -> Path:
    digest = hashlib.sha256(" ".join(entry.digest for entry in measurement.entries).encode()).hexdigest()[:32]
    return runs_folder(path) / f"total-{measurement.number}-{digest}.h5"


def park(path: Path, measurement: Measurement) -> None:
    """Set the current measurement's total aside, so that an update rewrites only the one that it adds to."""
    make_folder(path)
    with _writing(_parked(path, measurement), _RUN) as file:
        _write_histogram(file, _read_histogram(path, _STATE))
        if read_state(path).latest != measurement:
            raise InputError(f"{path} was changed by another update. Try again.")


def read_parked(path: Path, measurement: Measurement) -> Histogram | None:
    return _read_histogram(parked, _RUN).unpack() if (parked := _parked(path, measurement)).exists() else None


def discard_parked(path: Path, measurement: Measurement) -> None:
    with contextlib.suppress(OSError):
        _parked(path, measurement).unlink()


@contextlib.contextmanager
def _reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """A state is replaced and never changed, so reading needs no lock.

    HDF5 gets an open file and not the name: it refuses a name that this process has open with other settings.
    """
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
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
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        if "already open for write" in str(error):
            raise InputError(
                f"{path} is open for writing in another program, such as an HDF5 viewer. Close it there; if that "
                "program has crashed, run 'h5clear -s' on the file."
            ) from error
        raise InputError(
            f"{path} is damaged, or is no {kind} ({error}). It is left as it is. "
            "Restore a copy, or start a new state from the data files."
        ) from error


@contextlib.contextmanager
def _writing(path: Path, kind: str, unchanged: Callable[[], bool] | None = None) -> Iterator[h5py.File]:
    """The file is built in memory: HDF5 does not recover cleanly from a write that fails, and plain Python does."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # This layout checksums its own structure.
        file.attrs["format"] = np.bytes_(kind)
        file.attrs["format_version"] = FORMAT_VERSION
        yield file
    with replacing(path, shared=True, unchanged=unchanged) as target:
        target.write(image.getbuffer())


def _write_array(group: h5py.Group, name: str, values: np.ndarray[Any, Any]) -> None:
    checked = {"chunks": (min(len(values), _CHUNK),), "fletcher32": True} if len(values) else {}
    group.create_dataset(name, data=values, **checked)


def _write_json(group: h5py.Group, name: str, document: Any) -> None:
    _write_array(group, name, np.frombuffer(documents.encode(document), np.uint8))


def _read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][()].tobytes())


def _write_histogram(file: h5py.File, packed: Packed) -> None:
    group = file.create_group("histogram")
    _write_json(group, "header", {"axes": packed.axes, "provenance": packed.provenance})
    for name, (indices, values) in zip(_ARRAYS, packed.arrays, strict=False):
        _write_array(group, f"{name}/values", values)
        if indices is not None:
            _write_array(group, f"{name}/indices", indices)


def _read_histogram(path: Path, kind: str) -> Packed:
    with _reading(path, kind) as file:
        group = file["histogram"]
        header = _read_json(group, "header")
        stored = [group[name] for name in _ARRAYS if name in group]
        arrays = [(each["indices"][()] if "indices" in each else None, each["values"][()]) for each in stored]
        return Packed(documents.axes_from(header["axes"]), arrays, documents.provenance_from(header["provenance"]))
