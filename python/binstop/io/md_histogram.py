"""Histogram files written by Mantid's SaveMD, versions 1 and 2."""

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from binstop.core.arrays import Floats, slabs
from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import with_event_numbers
from binstop.io.histogram_file import HistogramFile
from binstop.io.md_runs import read_provenance
from binstop.io.nexus import declared_dimensions, is_shown_per_event, reading, text

GROUP = "MDHistoWorkspace"
_SMALLEST_CHUNK = 2000


def open_histogram(path: Path, file: h5py.File, logs: Iterable[str] = ()) -> HistogramFile:
    workspace = file[GROUP]
    if "data" in workspace:
        version, axes = 2, [_axis(path, workspace["data"][key]) for key in reversed(_axis_keys(workspace["data"]))]
    else:
        version, axes = 1, [Axis.from_float32(*declared) for declared in declared_dimensions(workspace)]
    if {"signal", "errors_squared"} & set(workspace.get("data", workspace)) == {"signal"}:
        raise InputError(
            f"{path} is a histogram without errors, so its noise cannot be told from structure. "
            "Save it with SaveMD, which writes errors_squared beside the signal."
        )
    return HistogramFile(
        label=str(path),
        kind=f"Mantid histogram file, version {version}",
        axes=tuple(axes),
        provenance=read_provenance(workspace, logs),
        reader=partial(_read, path.absolute(), version),
    )


def _read(path: Path, version: int, header: HistogramFile, normalization: str) -> Histogram:
    with reading(path) as file:
        group = file[GROUP]["data"] if version == 2 else file[GROUP]
        array = partial(_array, tuple(axis.size for axis in header.axes), version)
        signal, variance = array(group["signal"]), array(group["errors_squared"])
        if "mask" in group and (mask := group["mask"][()]).any():
            masked = mask.reshape(signal.shape[::-1]).T != 0
            signal[masked] = variance[masked] = np.nan
        histogram = Histogram(header.axes, signal, variance, provenance=header.provenance, copy=False)
        if normalization == "none":
            return histogram
        flagged = is_shown_per_event(file[GROUP], "visual_normalization")
        return with_event_numbers(histogram, array(group["num_events"]), normalization, flagged)


def _array(shape: tuple[int, ...], version: int, dataset: h5py.Dataset) -> Floats:
    """Both versions store the first dimension fastest. Transposing in slabs keeps to the cache."""
    if version == 2 and dataset.shape != shape[::-1]:
        raise ValueError(f"{dataset.name} does not fit the axes")
    if version == 2 and _is_packed(dataset):
        return _unpacked(dataset)
    stored, array = dataset[()].reshape(shape[::-1]).T, np.empty(shape)
    if len(shape) < 3:
        array[:] = stored
        return array
    for rows in slabs(shape[1:2] + shape[:1] + shape[2:]):
        array[:, rows] = stored[:, rows]
    return array


def _is_packed(dataset: h5py.Dataset) -> bool:
    """In compressed chunks that were all written, and that are large enough to be worth a look each."""
    if not dataset.compression or math.prod(dataset.chunks) < _SMALLEST_CHUNK:
        return False
    return bool(dataset.id.get_num_chunks() == sum(1 for _ in dataset.iter_chunks()))


def _unpacked(dataset: h5py.Dataset) -> Floats:
    """Transposed. One run leaves most of a grid empty: chunks that are packed like an empty one are passed over."""
    array, empty = np.zeros(dataset.shape[::-1]), set()
    for chunk in dataset.iter_chunks():
        packed = dataset.id.read_direct_chunk(tuple(part.start for part in chunk))
        if packed in empty:
            continue
        if (values := dataset[chunk]).any():
            array.T[chunk] = values
        elif values.shape == dataset.chunks:
            empty.add(packed)
    return array


def _axis_keys(data: h5py.Group) -> list[str]:
    """The names of the edge arrays. They are joined by colons, and may contain colons themselves."""
    keys, parts = [], text(data["signal"].attrs["axes"]).split(":")
    while parts:
        length = max((n for n in range(1, len(parts) + 1) if ":".join(parts[:n]) in data), default=1)
        keys.append(":".join(parts[:length]))
        del parts[:length]
    return keys


def _axis(path: Path, dataset: h5py.Dataset) -> Axis:
    name, units, frame = (text(dataset.attrs.get(key, "")) for key in ("long_name", "units", "frame"))
    edges = dataset[()]
    dimension = Dimension(name or dataset.name.rpartition("/")[2], units, frame)
    axis = Axis.from_float32(dimension, edges[0], edges[-1], len(edges) - 1)
    if np.abs(edges - axis.edges()).max() > 0.05 * axis.step + 1e-6 * np.abs(edges).max():
        raise InputError(f"{path} has bins of unequal width on {axis.name}. Bin the data with a constant step.")
    return axis
