"""The algorithms with which the tests and hooks prepare workspaces, as plain functions."""

import copy
import pickle
import textwrap
from pathlib import Path

import numpy as np

from mantid.api import (
    IMDEventWorkspace,
    IMDHistoWorkspace,
    ITableWorkspace,
    MatrixWorkspace,
    WorkspaceGroup,
    mtd,
)
from mantid.geometry import IMDDimension


def stored(name, workspace):
    mtd[name] = workspace
    return workspace


def _events(dimensions, rows, experiments=()):
    limits = zip(rows[:, 2:].min(axis=0, initial=0), rows[:, 2:].max(axis=0, initial=0), strict=True)
    return IMDEventWorkspace(
        [IMDDimension(*d[:3], *x) for d, x in zip(dimensions, limits, strict=True)], rows, experiments
    )


def ImportMDEventWorkspace(Filename, OutputWorkspace):
    header, body = Path(Filename).read_text().removeprefix("DIMENSIONS\n").split("MDEVENTS\n")
    dimensions = [(name, units, "General Frame") for name, _, units, _ in map(str.split, header.splitlines())]
    rows = np.array(body.split(), float).reshape(-1, len(dimensions) + 2)
    rows[:, 1] **= 2
    return stored(OutputWorkspace, _events(dimensions, rows))


def PlusMD(LHSWorkspace, RHSWorkspace, OutputWorkspace):
    getters = (
        IMDHistoWorkspace.getSignalArray,
        IMDHistoWorkspace.getErrorSquaredArray,
        IMDHistoWorkspace.getNumEventsArray,
    )
    sums = [get(LHSWorkspace) + get(RHSWorkspace) for get in getters]
    return stored(OutputWorkspace, IMDHistoWorkspace(LHSWorkspace.dimensions, *sums, LHSWorkspace.experiments))


def SetMDFrame(InputWorkspace, MDFrame, Axes):
    for index in Axes:
        InputWorkspace.dimensions[index]._frame = MDFrame


def MaskMD(Workspace, Dimensions, Extents):
    """Mantid masks whole boxes. Here the region is one, and its events are gone."""
    assert list(Dimensions) == [each.name for each in Workspace.dimensions]
    low, high = np.reshape(Extents, (-1, 2)).T
    kept = ~((Workspace.rows[:, 2:] >= low) & (Workspace.rows[:, 2:] < high)).all(axis=1)
    Workspace.rows, Workspace.origins, Workspace.mask = Workspace.rows[kept], Workspace.origins[kept], Extents


def SetUB(Workspace, UB):
    for experiment in getattr(Workspace, "experiments", [Workspace]):
        experiment.ub = np.reshape(UB, (3, 3))


def CreateSampleWorkspace(OutputWorkspace):
    return stored(OutputWorkspace, MatrixWorkspace())


CreateSingleValuedWorkspace = CreateSampleWorkspace


def CloneWorkspace(InputWorkspace, OutputWorkspace):
    return stored(OutputWorkspace, copy.copy(InputWorkspace))


def CreateEmptyTableWorkspace(OutputWorkspace):
    return stored(OutputWorkspace, ITableWorkspace())


def GroupWorkspaces(InputWorkspaces, OutputWorkspace):
    return stored(OutputWorkspace, WorkspaceGroup(mtd[name] for name in InputWorkspaces))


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
    return stored(OutputWorkspace, pickle.loads(Path(Filename).read_bytes()))


def RunPythonScript(InputWorkspace, Filename, OutputWorkspace):
    """The script becomes the body of a function, and must create the output."""
    namespace = {}
    exec(f"def PyExec(input, output):\n{textwrap.indent(Path(Filename).read_text(), '    ')}", namespace)
    namespace["PyExec"](InputWorkspace, OutputWorkspace)
    return mtd[OutputWorkspace]
