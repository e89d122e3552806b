"""Write small files in the layouts of Mantid's SaveMD."""

from xml.sax.saxutils import escape

import h5py
import numpy as np


def _text(value):
    return np.bytes_(value.encode())


def _experiments(group, runs, ub):
    for index, run in enumerate(runs):
        for log, value in zip(("run_number", "gd_prtn_chrg", "duration"), run, strict=False):
            if value is not None:
                group[f"experiment{index}/logs/{log}/value"] = [_text(value) if isinstance(value, str) else value]
    if ub is not None:
        group["experiment0/sample/oriented_lattice/orientation_matrix"] = ub


def write_events(path, dimensions, chunks, *, extra_columns=0, runs=(), ub=None, pixels=False, convention="Inelastic"):
    """`dimensions` have a name, units and a frame; `chunks` are (coordinates, signal, variance)."""
    with h5py.File(path, "w") as file:
        group = file.create_group("MDEventWorkspace")
        group.attrs["QConvention"] = _text(convention)
        for index, each in enumerate(dimensions):
            group.attrs[f"dimension{index}"] = _text(
                f'<Dimension ID="D{index}"><Name>{escape(each.name)}</Name><Units>{each.units}</Units>'
                f"<Frame>{each.frame}</Frame><UpperBounds>99</UpperBounds><LowerBounds>-99</LowerBounds>"
                "<NumberOfBins>1</NumberOfBins></Dimension>"
            )
        group["dimensions"] = [len(dimensions)]
        group["visual_normalization_histo"] = [2 if pixels else 0]
        columns = 2 + extra_columns + len(dimensions)
        rows = group.create_dataset(
            "event_data/event_data", (0, columns), "f4", maxshape=(None, columns), chunks=(10_000, columns)
        )
        for coordinates, signal, variance in chunks:
            first = len(rows)
            rows.resize(first + len(signal), axis=0)
            rows[first:] = np.column_stack(
                [signal, variance, np.full((len(signal), extra_columns), 7, "f4"), coordinates]
            )
        group["box_structure/box_event_index"] = np.array([[0, 0], [0, len(rows)]], np.uint64)
        _experiments(group, runs, ub)
    return path


def write_histogram(path, axes, signal, variance, *, num_events=None, runs=()):
    """Version 2. The axes' names are their IDs too."""
    with h5py.File(path, "w") as file:
        group = file.create_group("MDHistoWorkspace")
        for axis in axes:
            edges = group.create_dataset(f"data/{axis.name}", data=axis.edges().astype("f4").astype("f8"))
            edges.attrs.update(long_name=_text(axis.name), units=_text(axis.units), frame=_text(axis.frame))
        arrays = {
            "signal": signal,
            "errors_squared": variance,
            "num_events": np.ones_like(signal) if num_events is None else num_events,
            "mask": np.zeros(signal.shape, "i1"),
        }
        for name, values in arrays.items():
            group.create_dataset(f"data/{name}", data=values.T, compression="gzip", compression_opts=1)
        group["data/signal"].attrs["axes"] = _text(":".join(axis.name for axis in reversed(axes)))
        _experiments(group, runs, None)
    return path


def write_pair(folder, name, histogram, runs=()):
    """NAME_data.nxs and NAME_norm.nxs, as MDNorm makes them."""
    zeros = np.zeros(histogram.shape)
    return (
        write_histogram(folder / f"{name}_data.nxs", histogram.axes, histogram.signal, histogram.variance, runs=runs),
        write_histogram(folder / f"{name}_norm.nxs", histogram.axes, histogram.exposure, zeros, num_events=zeros),
    )
