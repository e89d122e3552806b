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

    geometry = saved = None
    """Where it was loaded from a file: binstop's `Geometry`, and its HDF5 group."""

    def __init__(self, logs=None, ub=None, instrument="", rotation=None):
        self.logs, self.ub, self.instrument = logs or {}, ub, instrument
        self.rotation = np.eye(3) if rotation is None else rotation

    def run(self):
        logs = self.logs

        def find(name):
            return next((each for each in logs if each.lower() == name.lower()), None)

        return SimpleNamespace(
            hasProperty=lambda name: find(name) is not None,
            getProperty=lambda name: SimpleNamespace(value=logs[find(name)]),
            addProperty=lambda name, value, replace: logs.update({name: value}),
            getProtonCharge=lambda: logs.setdefault("gd_prtn_chrg", float(np.sum(logs["proton_charge"]))),
            getGoniometer=lambda: SimpleNamespace(getR=lambda: self.rotation),
        )

    def mutableRun(self):
        self.logs = dict(self.logs)
        return self.run()

    def sample(self):
        lattice = SimpleNamespace(getUB=lambda: np.array(self.ub))
        return SimpleNamespace(
            hasOrientedLattice=lambda: self.ub is not None, getOrientedLattice=lambda: lattice, getName=lambda: ""
        )

    def componentInfo(self):
        return SimpleNamespace(size=lambda: 1, name=[self.instrument].__getitem__)


def _algorithm_history(name, properties):
    values = [SimpleNamespace(name=key.__str__, value=value.__str__) for key, value in properties.items()]
    return SimpleNamespace(name=lambda: name, getProperties=lambda: values, getChildHistories=list)


class IMDWorkspace(Workspace):
    history = ()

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
        self.experiments = [ExperimentInfo(e.logs, e.ub, e.instrument, e.rotation) for e in other.experiments]

    def getHistory(self):
        return SimpleNamespace(getAlgorithmHistories=lambda: [_algorithm_history(*each) for each in self.history])


class _Vector(np.ndarray):
    def X(self):
        return self[0]

    def Y(self):
        return self[1]


class MatrixWorkspace(IMDWorkspace, ExperimentInfo):
    """A distribution whose spectra have common bins, and one detector each."""

    def __init__(self, values=((0.0,),), errors=None, edges=(0.0, 1.0), unit="TOF", detectors=None):
        ExperimentInfo.__init__(self)
        self._values, self._errors, self._edges, self._unit = np.array(values), errors, edges, unit
        self._detectors, self.numbers = detectors, np.arange(1, len(values) + 1)
        self.masked = np.zeros(len(values), bool)

    def id(self):
        return "Workspace2D"

    def setMonitorWorkspace(self, monitors):
        self._monitors = monitors

    def getMonitorWorkspace(self):
        if "_monitors" not in vars(self):
            raise RuntimeError("Monitor workspace not set")
        return self._monitors

    def getNumberHistograms(self):
        return len(self._values)

    def getAxis(self, index):
        unit = SimpleNamespace(unitID=lambda: self._unit)
        values = np.array(self.numbers if index else self._edges, float)
        return SimpleNamespace(getUnit=lambda: unit, isSpectra=lambda: index == 1, extractValues=values.copy)

    def isHistogramData(self):
        return True

    isDistribution = isHistogramData

    def blocksize(self):
        return self._values.shape[1]

    def extractX(self):
        return np.tile(self._edges, (len(self._values), 1))

    def extractE(self):
        return self._errors.copy()

    def setY(self, row, values):
        self._values[row] = values

    def extractY(self):
        return self._values.copy()

    def getSpectrum(self, row):
        return SimpleNamespace(getDetectorIDs=lambda: [int(self.numbers[row])])

    def spectrumInfo(self):
        directions, distances = self._detectors.directions, self._detectors.distances
        return SimpleNamespace(
            hasDetectors=lambda row: True,
            isMonitor=lambda row: False,
            isMasked=self.masked.__getitem__,
            twoTheta=lambda row: np.arccos(directions[row, 2]),
            l2=distances.__getitem__,
            position=lambda row: (distances[row] * directions[row]).view(_Vector),
            samplePosition=lambda: np.zeros(3),
        )


class IMDEventWorkspace(IMDWorkspace):
    """`rows` are signal, variance and the coordinates; `origins`, unless they are lean, their runs and detectors.

    Mantid has no such attributes.
    """

    origins = mask = None

    def __init__(self, dimensions, rows, experiments=()):
        super().__init__(dimensions, experiments)
        self.rows = np.asarray(rows, np.float32)
        self.histogram_display = MDNormalization.VolumeNormalization

    def getNPoints(self):
        return len(self.rows)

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
