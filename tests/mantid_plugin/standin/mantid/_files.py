"""Workspaces from files and back, through binstop's own readers: only real Mantid checks those."""

import io
import re
from pathlib import Path

import h5py
import numpy as np

from binstop.io import md_runs, nxspe
from binstop.io.formats import open_data
from binstop.io.source import EventSource
from binstop.runs.logs import first_text
from mantid._binning import Builtin
from mantid._helpers import stored
from mantid.api import AlgorithmFactory, ExperimentInfo, IMDEventWorkspace, IMDHistoWorkspace, MatrixWorkspace
from mantid.api import MDNormalization as Display
from mantid.geometry import IMDDimension
from tests.savemd import write_events


def LoadMD(Filename, OutputWorkspace, FileBackEnd=False):
    opened = open_data(Path(Filename))
    with h5py.File(Filename) as file:
        group = file["MDEventWorkspace" if isinstance(opened, EventSource) else "MDHistoWorkspace"]
        runs = zip(md_runs._experiments(group), md_runs.read_geometries(group), opened.provenance.runs, strict=True)
        experiments = [_experiment(*run, opened.provenance.ub) for run in runs]
        history, flagged = list(md_runs._history(group)), list(group.get("visual_normalization", ())) == [2]
    if isinstance(opened, EventSource):
        return stored(OutputWorkspace, _events(opened, experiments))
    dimensions = [IMDDimension(*axis.dimension[:3], axis.start, axis.stop, axis.size) for axis in opened.axes]
    workspace = IMDHistoWorkspace(dimensions, *opened.read("num-events").arrays, experiments)
    workspace.setDisplayNormalization(Display.NumEventsNormalization if flagged else Display.NoNormalization)
    workspace.history = history
    return stored(OutputWorkspace, workspace)


def _events(source, experiments):
    chunks = list(source.chunks())
    rows = np.concatenate([np.column_stack([c.signal, c.variance, c.coordinates]) for c in chunks])
    dimensions = [IMDDimension(*d[:3], *x) for d, x in zip(source.dimensions, source.extents, strict=True)]
    workspace = IMDEventWorkspace(dimensions, rows, experiments)
    if chunks[0].detector is not None:
        workspace.origins = np.concatenate([np.column_stack([c.run, c.detector]) for c in chunks])
    if source.flagged_as_pixels:
        workspace.setDisplayNormalizationHisto(Display.NumEventsNormalization)
    return workspace


def _experiment(group, geometry, run, ub):
    values = {name: log["value"][()] for name, log in group.get("logs", {}).items() if "value" in log}
    logs = {
        name: first_text(v) if v.dtype.kind in "SO" else v if v.size > 1 else v.item() for name, v in values.items()
    }
    experiment = ExperimentInfo(logs, ub, run.instrument, geometry.rotations[0] if geometry else np.eye(3))
    experiment.geometry, experiment.saved = geometry, io.BytesIO()
    with h5py.File(experiment.saved, "w") as file:
        file.copy(group, "experiment")
    return experiment


@AlgorithmFactory.subscribe
class SaveMD(Builtin):
    """Events only, in the layout of Mantid 6."""

    def PyInit(self):
        self.declare_workspaces("Input")
        self.declareProperty("Filename", "")

    def PyExec(self):
        events = self["InputWorkspace"]
        rows, is_full = events.rows, events.origins is not None
        names = [each.as_tuple() for each in events.dimensions]
        pixels = events.histogram_display is Display.NumEventsNormalization
        write_events(self["Filename"], names, [(rows[:, 2:], *rows.T[:2])], extra_columns=3 * is_full, pixels=pixels)
        with h5py.File(self["Filename"], "r+") as file:
            group = file["MDEventWorkspace"]
            if is_full and len(rows):
                group["event_data/event_data"][:, 2:5] = np.insert(events.origins, 1, 0, axis=1)
            for index, each in enumerate(events.dimensions):
                bounds = f">{each.getMaximum():.4f}</UpperBounds><LowerBounds>{each.getMinimum():.4f}<"
                text = first_text(group.attrs[f"dimension{index}"])
                group.attrs[f"dimension{index}"] = text.replace(">99</UpperBounds><LowerBounds>-99<", bounds)
            if events.mask is not None:
                boxes = group["box_structure"]
                boxes.update(box_type=[1, 1], box_signal_errorsquared=[[np.nan] * 2, [1, 1]], extents=[events.mask] * 2)
            for index, experiment in enumerate(events.experiments):
                _save_experiment(group, f"experiment{index}", experiment)


def _save_experiment(group, name, experiment):
    if experiment.saved:
        with h5py.File(experiment.saved) as file:
            group.copy(file["experiment"], name)
    values = {f"logs/{log}/value": np.atleast_1d(value) for log, value in experiment.logs.items()}
    if experiment.ub is not None:
        values["sample/oriented_lattice/orientation_matrix"] = np.array(experiment.ub)
    for path, value in values.items():
        group.pop(f"{name}/{path}", None)
        group[f"{name}/{path}"] = np.char.encode(value) if value.dtype.kind == "U" else value


def LoadNXSPE(Filename, OutputWorkspace):
    """Masked spectra hold zeros, and the run has no number."""
    with h5py.File(Filename) as file:
        spectra = nxspe.open_nxspe(Path(Filename), nxspe.find_entry(file), crystal=False)
    (values, errors), detectors = spectra.read(slice(None)), spectra.detectors()
    workspace = MatrixWorkspace(np.nan_to_num(values), np.nan_to_num(errors), spectra.edges, "DeltaE", detectors)
    workspace.masked = np.isnan(values).all(axis=1)
    workspace.logs = {"Ei": spectra.incident_energy, "psi": spectra.run.angle or 0.0}
    workspace.instrument, workspace.rotation = spectra.run.instrument, spectra.rotation
    return stored(OutputWorkspace, workspace)


def LoadEmptyInstrument(Filename, OutputWorkspace):
    """Only the detectors' numbers are read."""
    ranges = re.findall(r'<id start="(\d+)" end="(\d+)"', Path(Filename).read_text())
    numbers = np.concatenate([np.arange(int(first), int(last) + 1) for first, last in ranges])
    workspace = MatrixWorkspace(np.ones((len(numbers), 1)))
    workspace.numbers = numbers
    return stored(OutputWorkspace, workspace)
