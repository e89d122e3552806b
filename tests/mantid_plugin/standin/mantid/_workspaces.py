"""The workspaces, and the list that names them."""

import copy
import enum
import weakref
from types import SimpleNamespace

import numpy as np

MDNormalization = enum.Enum("MDNormalization", "NoNormalization VolumeNormalization NumEventsNormalization")


class _Invalidated:
    def __getattr__(self, name):
        raise RuntimeError("Variable invalidated, data has been deleted.")


class _DataService(dict):
    """A handle does not outlive its workspace's place in the list."""

    def __setitem__(self, name, workspace):
        if self.get(name, workspace) is not workspace:
            self.remove(name)
        super().__setitem__(name, workspace)

    def remove(self, name):
        if not isinstance(workspace := self.pop(name), WorkspaceGroup):
            vars(workspace).clear()
            workspace.__class__ = _Invalidated

    def getObjectNames(self):
        return sorted(name for name in self if not name.startswith("__"))


mtd = _DataService()


class Workspace:
    def name(self):
        return next((name for name, workspace in mtd.items() if workspace is self), "")


class WorkspaceGroup(Workspace, list):
    pass


class ExperimentInfo:
    """Copies share their logs until `mutableRun` is called, and `run` does not prevent writing to them."""

    def __init__(self, logs=None, ub=None):
        self.logs, self.ub = logs or {}, ub

    def run(self):
        logs = self.logs
        return SimpleNamespace(
            hasProperty=logs.__contains__,
            getProperty=lambda name: SimpleNamespace(value=logs[name]),
            addProperty=lambda name, value, replace: logs.update({name: value}),
        )

    def mutableRun(self):
        self.logs = dict(self.logs)
        return self.run()

    def sample(self):
        lattice = SimpleNamespace(getUB=lambda: np.array(self.ub))
        return SimpleNamespace(hasOrientedLattice=lambda: self.ub is not None, getOrientedLattice=lambda: lattice)


class IMDWorkspace(Workspace):
    def __init__(self, dimensions=(), experiments=()):
        self.dimensions, self.experiments = list(dimensions), list(map(copy.copy, experiments))

    def getNumDims(self):
        return len(self.dimensions)

    def getDimension(self, index):
        return self.dimensions[index]

    def getNumExperimentInfo(self):
        return len(self.experiments)

    def getExperimentInfo(self, index):
        return self.experiments[index]

    def addExperimentInfo(self, experiment):
        self.experiments.append(experiment)

    def copyExperimentInfos(self, other):
        self.experiments = [ExperimentInfo(each.logs, each.ub) for each in other.experiments]


class MatrixWorkspace(IMDWorkspace, ExperimentInfo):
    def __init__(self):
        ExperimentInfo.__init__(self)

    def id(self):
        return "Workspace2D"


class IMDEventWorkspace(IMDWorkspace):
    """`rows` are signal, variance and the coordinates. Mantid has no such attribute."""

    def __init__(self, dimensions, rows, experiments=()):
        super().__init__(dimensions, experiments)
        self.rows = np.asarray(rows, np.float32)
        self.histogram_display = MDNormalization.VolumeNormalization

    def setDisplayNormalizationHisto(self, normalization):
        self.histogram_display = normalization


class IMDHistoWorkspace(IMDWorkspace):
    """Its arrays are read-only views, which hold garbage once the workspace is gone."""

    def __init__(self, dimensions, signal, variance, events, experiments=()):
        super().__init__(dimensions, experiments)
        shape = [dimension.getNBins() for dimension in dimensions]
        self._arrays = [np.array(np.reshape(a, shape, order="F"), float, order="F") for a in (signal, variance, events)]
        self._display = MDNormalization.NoNormalization
        for array in self._arrays:
            weakref.finalize(self, array.fill, -12345.0)

    def _view(self, index):
        view = self._arrays[index].view()
        view.flags.writeable = False
        return view

    def getSignalArray(self):
        return self._view(0)

    def getErrorSquaredArray(self):
        return self._view(1)

    def getNumEventsArray(self):
        return self._view(2)

    def displayNormalization(self):
        return self._display

    def setDisplayNormalization(self, normalization):
        self._display = normalization


class ITableWorkspace(Workspace):
    _TYPES = {  # noqa: RUF012
        "double": (int | float, float),
        "int": (int | np.integer, lambda value: int(np.int64(value).astype(np.int32))),
        "bool": (int, bool),
        "str": (str, str),
    }

    def __init__(self):
        self.types, self.plot_types, self.rows = {}, {}, []

    def addColumn(self, kind, name, plot_type=0):
        if kind not in self._TYPES or not name or name in self.types:
            raise ValueError(f"Cannot add the {kind} column '{name}'")
        self.types[name], self.plot_types[name] = kind, plot_type

    def addRow(self, values):
        row = {}
        for (name, kind), value in zip(self.types.items(), values, strict=True):
            accepted, convert = self._TYPES[kind]
            if not isinstance(value, accepted):
                raise TypeError(f"A {kind} column takes no {type(value).__name__}")
            row[name] = convert(value)
        self.rows.append(row)

    def rowCount(self):
        return len(self.rows)

    __len__ = rowCount

    def row(self, index):
        return dict(self.rows[range(len(self)).index(index)])

    def column(self, name):
        return [row[name] for row in self.rows]

    def getColumnNames(self):
        return list(self.types)

    def getPlotType(self, name):
        return self.plot_types[name]

    def toDict(self):
        return {name: self.column(name) for name in self.types}
