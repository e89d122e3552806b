"""The algorithms with which the tests and hooks prepare workspaces, as plain functions."""

import pickle
import textwrap
from pathlib import Path

import numpy as np

from binstop.io.formats import open_data
from binstop.io.source import EventSource
from mantid.api import (
    ExperimentInfo,
    IMDEventWorkspace,
    IMDHistoWorkspace,
    ITableWorkspace,
    MatrixWorkspace,
    MDNormalization,
    WorkspaceGroup,
    mtd,
)
from mantid.geometry import IMDDimension


def _stored(name, workspace):
    mtd[name] = workspace
    return workspace


def _events(dimensions, rows, experiments=()):
    limits = zip(rows[:, 2:].min(axis=0, initial=0), rows[:, 2:].max(axis=0, initial=0), strict=True)
    return IMDEventWorkspace(
        [IMDDimension(*d[:3], *x) for d, x in zip(dimensions, limits, strict=True)], rows, experiments
    )


def LoadMD(Filename, OutputWorkspace, FileBackEnd=False):
    """Through binstop's own readers: only real Mantid checks those."""
    file = open_data(Path(Filename))
    logs = (dict(zip(("run_number", "gd_prtn_chrg", "duration"), run[:3], strict=True)) for run in file.provenance.runs)
    experiments = [ExperimentInfo({k: v for k, v in each.items() if v}, file.provenance.ub) for each in logs]
    if isinstance(file, EventSource):
        rows = np.concatenate([np.column_stack([c.signal, c.variance, c.coordinates]) for c in file.chunks()])
        return _stored(OutputWorkspace, _events(file.dimensions, rows, experiments))
    dimensions = [IMDDimension(*axis.dimension[:3], axis.start, axis.stop, axis.size) for axis in file.axes]
    workspace = IMDHistoWorkspace(dimensions, *file.read("num-events").arrays, experiments)
    if file.flagged_as_pixels:
        workspace.setDisplayNormalization(MDNormalization.NumEventsNormalization)
    return _stored(OutputWorkspace, workspace)


def ImportMDEventWorkspace(Filename, OutputWorkspace):
    header, body = Path(Filename).read_text().removeprefix("DIMENSIONS\n").split("MDEVENTS\n")
    dimensions = [(name, units, "General Frame") for name, _, units, _ in map(str.split, header.splitlines())]
    rows = np.array(body.split(), float).reshape(-1, len(dimensions) + 2)
    rows[:, 1] **= 2
    return _stored(OutputWorkspace, _events(dimensions, rows))


def PlusMD(LHSWorkspace, RHSWorkspace, OutputWorkspace):
    getters = (
        IMDHistoWorkspace.getSignalArray,
        IMDHistoWorkspace.getErrorSquaredArray,
        IMDHistoWorkspace.getNumEventsArray,
    )
    sums = [get(LHSWorkspace) + get(RHSWorkspace) for get in getters]
    return _stored(OutputWorkspace, IMDHistoWorkspace(LHSWorkspace.dimensions, *sums, LHSWorkspace.experiments))


def SetMDFrame(InputWorkspace, MDFrame, Axes):
    for index in Axes:
        InputWorkspace.dimensions[index]._frame = MDFrame


def SetUB(Workspace, UB):
    for experiment in Workspace.experiments:
        experiment.ub = np.reshape(UB, (3, 3))


def CreateSampleWorkspace(OutputWorkspace):
    return _stored(OutputWorkspace, MatrixWorkspace())


CreateSingleValuedWorkspace = CreateSampleWorkspace


def CreateEmptyTableWorkspace(OutputWorkspace):
    return _stored(OutputWorkspace, ITableWorkspace())


def GroupWorkspaces(InputWorkspaces, OutputWorkspace):
    return _stored(OutputWorkspace, WorkspaceGroup(mtd[name] for name in InputWorkspaces))


def SaveNexusProcessed(InputWorkspace, Filename):
    """Tables only. The plot types are lost, and strings are padded with spaces."""
    table = ITableWorkspace()
    columns = InputWorkspace.toDict()
    for name, kind in InputWorkspace.types.items():
        table.addColumn(kind, name)
        if kind == "str":
            columns[name] = [text.ljust(max(map(len, columns[name]))) for text in columns[name]]
    for row in zip(*columns.values(), strict=True):
        table.addRow(row)
    Path(Filename).write_bytes(pickle.dumps(table))


def LoadNexusProcessed(Filename, OutputWorkspace):
    return _stored(OutputWorkspace, pickle.loads(Path(Filename).read_bytes()))


def RunPythonScript(InputWorkspace, Filename, OutputWorkspace):
    """The script becomes the body of a function, and must create the output."""
    namespace = {}
    exec(f"def PyExec(input, output):\n{textwrap.indent(Path(Filename).read_text(), '    ')}", namespace)
    namespace["PyExec"](InputWorkspace, OutputWorkspace)
    return mtd[OutputWorkspace]
