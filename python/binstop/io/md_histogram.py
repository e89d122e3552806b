"""Histogram files written by Mantid's SaveMD, versions 1 and 2."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from binstop.core.arrays import Floats, slabs
from binstop.core.errors import InputError
from binstop.core.limits import require_memory
from binstop.grid.axis import Axis, Dimension
from binstop.histogram.histogram import Histogram
from binstop.histogram.normalizing import with_event_numbers
from binstop.io.md_runs import read_provenance
from binstop.io.nexus import declared_dimensions, is_shown_per_event, reading, text
from binstop.runs.provenance import Provenance

GROUP = "MDHistoWorkspace"


@dataclass(frozen=True)
class HistogramFile:
    """The header of a file. The arrays are read on demand."""

    path: Path
    label: str
    version: int
    axes: tuple[Axis, ...]
    flagged_as_pixels: bool
    provenance: Provenance

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return tuple(axis.dimension for axis in self.axes)

    def read(self, normalization: str = "none") -> Histogram:
        """The histogram, with NaN in masked cells, and the number of events as exposure if `normalization` says so."""
        require_memory([axis.size for axis in self.axes])
        with reading(self.path) as file:
            group = file[GROUP]["data"] if self.version == 2 else file[GROUP]
            signal, variance = self._array(group["signal"]), self._array(group["errors_squared"])
            if "mask" in group and (mask := group["mask"][()]).any():
                masked = mask.reshape(signal.shape[::-1]).T != 0
                signal[masked] = variance[masked] = np.nan
            histogram = Histogram(self.axes, signal, variance, provenance=self.provenance, copy=False)
            if normalization == "none":
                return histogram
            return with_event_numbers(
                histogram, self._array(group["num_events"]), normalization, self.flagged_as_pixels
            )

    def _array(self, dataset: h5py.Dataset) -> Floats:
        """Both versions store the first dimension fastest. Transposing in slabs keeps to the cache."""
        shape = tuple(axis.size for axis in self.axes)
        if self.version == 2 and dataset.shape != shape[::-1]:
            raise ValueError(f"{dataset.name} does not fit the axes")
        stored, array = dataset[()].reshape(shape[::-1]).T, np.empty(shape)
        if len(shape) < 3:
            array[:] = stored
            return array
        for rows in slabs(shape[1:2] + shape[:1] + shape[2:]):
            array[:, rows] = stored[:, rows]
        return array


def open_histogram(path: Path, file: h5py.File, logs: Iterable[str] = ()) -> HistogramFile:
    workspace = file[GROUP]
    if "data" in workspace:
        version, axes = 2, [_axis(path, workspace["data"][key]) for key in reversed(_axis_keys(workspace["data"]))]
    else:
        version, axes = 1, [Axis.from_float32(*declared) for declared in declared_dimensions(workspace)]
    flagged = is_shown_per_event(workspace, "visual_normalization")
    return HistogramFile(path.absolute(), str(path), version, tuple(axes), flagged, read_provenance(workspace, logs))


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
