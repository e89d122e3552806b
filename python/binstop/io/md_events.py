"""Event files written by Mantid's SaveMD."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.errors import InputError
from binstop.io.md_runs import read_geometries, read_matrix, read_provenance
from binstop.io.nexus import declared_dimensions, is_shown_per_event, reading
from binstop.io.source import EventSource
from binstop.runs.events import Chunk
from binstop.runs.geometry import Geometry
from binstop.runs.provenance import Provenance

GROUP = "MDEventWorkspace"

_DATASET = "event_data/event_data"
_CHUNK_ROWS = 250_000
_PART_ROWS = 40 * _CHUNK_ROWS
_STALE_SHARE = 0.01
_BOUNDS_ROUNDING = 1e-4
_LEAF = 1
_KINDS = {2: "lean events", 4: "full events", 5: "full events"}
"""By the number of columns before the coordinates: signal and error², then run, goniometer (since 6.0) and detector."""


def open_events(path: Path, file: h5py.File, logs: Iterable[str] = ()) -> EventSource:
    workspace = file[GROUP]
    dimensions = tuple(declared.dimension for declared in declared_dimensions(workspace))
    rows, columns = workspace[_DATASET].shape if _DATASET in workspace else (0, len(dimensions) + 2)
    if columns - len(dimensions) not in _KINDS:
        raise InputError(
            f"{path} has {columns} columns for {len(dimensions)} dimensions, which is no layout of SaveMD."
        )
    ranges = _live_ranges(workspace, rows)
    provenance, listed = read_provenance(workspace, logs), int(np.diff(ranges).sum())
    if rows - listed > _STALE_SHARE * rows:
        provenance = provenance.noting(
            f"{1 - listed / rows:.0%} of the rows of an event file lie in none of its boxes, and are left out, as "
            "Mantid does."
        )
    lacking = _lacking(columns - len(dimensions), provenance)
    extents = np.array([[declared.low, declared.high] for declared in declared_dimensions(workspace)])
    parts = [np.clip(ranges, first, first + _PART_ROWS) for first in range(0, rows, _PART_ROWS)]
    return EventSource(
        label=str(path),
        kind=f"Mantid event file, {_KINDS[columns - len(dimensions)]}",
        dimensions=dimensions,
        readers=tuple(
            partial(_read, path.absolute(), len(dimensions), part[part[:, 0] < part[:, 1]]) for part in parts
        ),
        rows=listed,
        flagged_as_pixels=is_shown_per_event(workspace, "visual_normalization_histo"),
        provenance=provenance,
        geometries=None if lacking else partial(_geometries, path.absolute()),
        lacking=lacking,
        extents=np.add(extents, [-_BOUNDS_ROUNDING, _BOUNDS_ROUNDING]),
        masks=_masked_boxes(workspace, len(dimensions)),
        q_unit=read_matrix(workspace, "RUBW_MATRIX"),
    )


def _lacking(columns_before: int, provenance: Provenance) -> str:
    if columns_before == 2:
        return "lean events do not name their run and detector"
    return "" if provenance.runs and all(run.log("ei") for run in provenance.runs) else "a run has no log Ei"


def _geometries(path: Path) -> list[Geometry | None]:
    with reading(path) as file:
        return read_geometries(file[GROUP])


def _masked_boxes(workspace: h5py.Group, dimensions: int) -> Floats | None:
    """SaveMD leaves out the events of a masked box, and gives it the signal NaN."""
    boxes = workspace.get("box_structure", workspace)
    if not all(name in boxes for name in ("box_signal_errorsquared", "box_type", "extents")):
        return None
    masked = np.isnan(boxes["box_signal_errorsquared"][()][:, 0]) & (boxes["box_type"][()] == _LEAF)
    masked &= boxes["box_event_index"][()][:, 1] == 0
    return boxes["extents"][()][masked].reshape(-1, dimensions, 2) if masked.any() else None


def _live_ranges(workspace: h5py.Group, rows: int) -> Ints:
    """The sorted (first, last + 1) of the rows that belong to a box.

    A file-backed file also holds stale rows that look like events, and its own list of them is not to be trusted.
    """
    index = workspace.get("box_structure/box_event_index")
    if index is None:  # Files of 2012 keep the boxes at the top.
        index = workspace["box_event_index"]
    boxes = index[()]
    first, count = boxes[boxes[:, 1] > 0].astype(np.int64).T
    order = first.argsort()
    starts, stops = first[order], (first + count)[order]
    if not len(starts):
        return np.empty((0, 2), np.int64)
    if starts[0] < 0 or stops.max() > rows:
        raise ValueError(f"its boxes list more than its {rows} events")
    breaks = starts[1:] != stops[:-1]
    return np.stack([starts[np.r_[True, breaks]], stops[np.r_[breaks, True]]], axis=1)


def _read(path: Path, dimensions: int, ranges: Ints) -> Iterator[Chunk]:
    if not len(ranges):
        return
    with reading(path) as file:
        dataset = file[GROUP][_DATASET]
        for first in range(ranges[0, 0], ranges[-1, 1], _CHUNK_ROWS):
            rows = dataset[first : min(first + _CHUNK_ROWS, ranges[-1, 1])]
            if len(ranges) > 1:
                rows = rows[np.searchsorted(ranges.ravel(), first + np.arange(len(rows)), "right") % 2 == 1]
            yield _chunk(rows, dimensions)


def _chunk(rows: Floats, dimensions: int) -> Chunk:
    events = Chunk(rows[:, -dimensions:], rows[:, 0], rows[:, 1])
    if rows.shape[1] == dimensions + 2:
        return events
    with np.errstate(invalid="ignore"):
        run, *pose, detector = (rows[:, column].astype(np.int64) for column in range(2, rows.shape[1] - dimensions))
    return events._replace(run=run, pose=next(iter(pose), None), detector=detector)
