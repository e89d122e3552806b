"""Write simulated runs as Mantid's SaveMD does, so that LoadMD and MDNorm take them."""

import os
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from binstop.core.arrays import Floats
from binstop.grid.axis import Dimension
from binstop.simulation.counted import MOTORS, CountedRun
from binstop.simulation.definition import definition
from binstop.simulation.nexus import creating, group, put, put_all

_SPLIT = 3
"""The top box is divided once, into so many along each axis."""
_CHUNK_ROWS = 10_000
_Q_SAMPLE_FRAME = 2


def write_events(
    path: str | os.PathLike[str], runs: Sequence[CountedRun], *, table: bool = True, goniometer_column: bool = True
) -> None:
    """Write one run, or several as if merged.

    Parameters
    ----------
    table
        Whether to list the detectors' angles and distances. The instrument definition is always there.
    goniometer_column
        Whether events have the column that Mantid 6 added. Earlier versions cannot read it.
    """
    dimensions, limits = runs[0].dimensions, _limits(runs)
    with creating(path) as file:
        workspace = group(
            file,
            "MDEventWorkspace",
            "NXentry",
            QConvention=runs[0].q_convention,
            definition=f"MDEventWorkspace<MDEvent,{len(dimensions)}>",
            event_type="MDEvent",
            title="",
            **{f"dimension{i}": _dimension(i, each, *limits[i]) for i, each in enumerate(dimensions)},
        )
        put_all(
            workspace,
            coordinate_system=np.uint32(0 if runs[0].ub is None else _Q_SAMPLE_FRAME),
            dimensions=len(dimensions),
            visual_normalization=np.uint32(1),
            visual_normalization_histo=np.uint32(0),
        )
        group(workspace, "process", "NXprocess")
        rows = np.concatenate([_rows(run, index, goniometer_column) for index, run in enumerate(runs)])
        _write_rows(workspace, _sort_into_boxes(workspace, rows, limits), goniometer_column)
        for index, run in enumerate(runs):
            experiment = group(workspace, f"experiment{index}", "NXgroup", version=1)
            _write_instrument(group(experiment, "instrument", "NXinstrument", version=1), run, table)
            _write_logs(group(experiment, "logs", "NXgroup", version=1), run)
            _write_sample(experiment, run)


def _limits(runs: Sequence[CountedRun]) -> Floats:
    """Whole numbers beyond all that the instruments can reach."""
    ranges = np.array([run.instrument.energy_range for run in runs])
    q = np.ceil(max(run.instrument.ki + float(run.instrument.kf(ranges.min())) for run in runs))
    energy = (np.ceil(ranges.min()) - 1, np.floor(ranges.max()) + 1)
    return np.array([(0, q), energy] if runs[0].ub is None else [(-q, q)] * 3 + [energy])


def _dimension(index: int, dimension: Dimension, low: float, high: float) -> str:
    name, units, frame = dimension.name, dimension.units, dimension.frame
    return (
        f'<Dimension ID="{f"Q{index + 1}" if frame == "QSample" else name}"><Name>{name}</Name><Units>{units}</Units>'
        f"<Frame>{frame}</Frame><UpperBounds>{high:.4f}</UpperBounds><LowerBounds>{low:.4f}</LowerBounds>"
        f"<NumberOfBins>{_SPLIT}</NumberOfBins></Dimension>"
    )


def _rows(run: CountedRun, index: int, goniometer_column: bool) -> Floats:
    leading: list[Any] = [run.weight, run.weight**2, index, *[0] * goniometer_column, run.detector]
    return np.stack(np.broadcast_arrays(*leading, *run.coordinates.T), axis=1, dtype=np.float32)


def _sort_into_boxes(workspace: h5py.Group, rows: Floats, limits: Floats) -> Floats:
    """Write the boxes, and return the rows in their order, in which the first axis varies fastest."""
    dimensions, sides = len(limits), np.ptp(limits, axis=1) / _SPLIT
    shape, count = (_SPLIT,) * dimensions, _SPLIT**dimensions
    indices = ((rows[:, -dimensions:] - limits[:, 0]) / sides).astype(int)
    boxes = np.ravel_multi_index(tuple(indices.T), shape, mode="clip", order="F").astype(np.uint8)
    corners = limits[:, 0] + sides * np.transpose(np.unravel_index(np.arange(count), shape, order="F"))
    events = np.bincount(boxes, minlength=count)
    sums = np.transpose([np.bincount(boxes, rows[:, column], count) for column in (0, 1)])
    controller = (
        f"<BoxController><NumDims>{dimensions}</NumDims><MaxId>{count + 1}</MaxId><SplitThreshold>1000</SplitThreshold>"
        f"<MaxDepth>1</MaxDepth><SplitInto>{','.join(map(str, shape))}</SplitInto><SplitTopInto/>"
        f"<NumMDBoxes>0,{count}</NumMDBoxes><NumMDGridBoxes>1,0</NumMDGridBoxes></BoxController>"
    )
    structure = group(workspace, "box_structure", "NXdata", box_controller_xml=controller, version="1.0")

    def column(name: str, top: Any, children: Any, dtype: type) -> None:
        values: Any = np.concatenate([[top], np.broadcast_to(children, (count, *np.shape(top)))]).astype(dtype)
        structure.create_dataset(name, data=values, chunks=values.shape, maxshape=(None, *values.shape[1:]))

    column("box_type", 2, 1, np.int32)
    column("depth", 0, 1, np.int32)
    column("box_children", (1, count), 0, np.int32)
    column("extents", limits.ravel(), np.stack([corners, corners + sides], axis=2).reshape(count, -1), np.float64)
    column("inverse_volume", 1 / sides.prod() / count, 1 / sides.prod(), np.float64)
    column("box_event_index", (0, 0), np.transpose([np.cumsum(events) - events, events]), np.uint64)
    column("box_signal_errorsquared", sums.sum(axis=0), sums, np.float64)
    return rows.take(np.argsort(boxes, kind="stable"), axis=0)


def _write_rows(workspace: h5py.Group, rows: Floats, goniometer_column: bool) -> None:
    events, columns = group(workspace, "event_data", "NXdata", version="1.0"), rows.shape[1]
    chunks = (min(max(len(rows), 1), _CHUNK_ROWS), columns)
    dataset = events.create_dataset("event_data", data=rows, chunks=chunks, maxshape=(None, columns))
    indices = "expInfoIndex, goniometerIndex" if goniometer_column else "runIndex"
    dataset.attrs["description"] = np.bytes_(f"signal, errorSquared, {indices}, detectorId, center (each dim.)")
    events.create_dataset("free_space_blocks", (1, 2), np.uint64, chunks=(1, 2), maxshape=(None, 2))


def _write_instrument(instrument: h5py.Group, run: CountedRun, table: bool) -> None:
    put(instrument, "name", run.instrument.name)
    put_all(group(instrument, "instrument_xml", "NXnote"), data=definition(run.instrument), type="text/xml")
    mask = "".join(f"detID:{number};bool;masked;1|" for number in run.masked.tolist())
    put_all(group(instrument, "instrument_parameter_map", "NXnote", version=1), data=mask, type="text/plain")
    if table:
        detectors, pixels = group(instrument, "physical_detectors", "NXdetector"), run.instrument.pixels
        put(detectors, "number_of_detectors", np.uint64(len(pixels.numbers)))
        put(detectors, "detector_number", pixels.numbers.astype(np.int32))
        put(detectors, "polar_angle", pixels.polar, units="degree")
        put(detectors, "azimuthal_angle", pixels.azimuthal, units="degree")
        put(detectors, "distance", pixels.distances, units="metre")


def _write_logs(logs: h5py.Group, run: CountedRun) -> None:
    """A log that is None is left out. A series of numbers that the run was given spans its duration."""
    (low, high), detectors = run.instrument.energy_range, len(run.instrument.pixels.numbers)
    usual = {
        "deltaE-mode": "Direct",
        "MDNorm_low": np.full(detectors, low),
        "MDNorm_high": np.full(detectors, high),
        "RUBW_MATRIX": np.eye(3).ravel(),
        "W_MATRIX": np.eye(3).ravel(),
        "processed_histogram_bins": np.array([low, high]),
        **dict(zip(MOTORS, run.angles, strict=False)),
    }
    for name, value in {**usual, **run.logs}.items():
        if value is None:
            continue
        log = group(logs, name, "NXdata" if name == "processed_histogram_bins" else "NXlog")
        put(log, "value", value if isinstance(value, str) else np.asarray(value, float))
        if np.ndim(value) and name not in usual:
            times = np.linspace(0, run.logs.get("duration") or 1.0, len(value), endpoint=False)
            put(log, "time", times, start=run.logs.get("start_time") or "2000-01-01T00:00:00", units="second")
    goniometer = group(logs, "goniometer", "NXpositioner", version=1)
    put(goniometer, "num_axes", len(run.angles))
    for index, ((name, axis), degrees) in enumerate(zip(MOTORS.items(), run.angles, strict=False)):
        motor = group(goniometer, f"axis{index}", "NXmotor")
        put_all(motor, name=name, rotationaxis=np.array(axis))
        put(motor, "angle", float(degrees), sense="CCW", unit="deg")


def _write_sample(experiment: h5py.Group, run: CountedRun) -> None:
    sample = group(experiment, "sample", "NXsample", name="", shape_xml='<type name="userShape">  </type>', version=1)
    put_all(sample, geom_id=0, geom_height=0.0, geom_thickness=0.0, geom_width=0.0, num_other_samples=0)
    material = group(sample, "material", "NXdata", formulaStyle="empty", name="", version=2)
    put_all(material, number_density=0.0, pressure=0.0, temperature=0.0)
    put(sample, "num_oriented_lattice", int(run.ub is not None))
    if run.ub is not None:
        lattice, side = group(sample, "oriented_lattice", "NXcrystal"), 1 / np.linalg.norm(run.ub[0])
        put(lattice, "orientation_matrix", np.array(run.ub))
        put_all(lattice, **{f"unit_cell_{name}": side for name in "abc"})
        put_all(lattice, **{f"unit_cell_{name}": 90.0 for name in ("alpha", "beta", "gamma")})
