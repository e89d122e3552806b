"""The algorithms that binstop runs as children."""

import math

import numpy as np

from binstop.grid.axis import Axis
from binstop.simulation import instrument
from binstop.simulation.scan import ANGLES
from mantid.api import (
    Algorithm,
    AlgorithmFactory,
    IMDHistoWorkspace,
    MatrixWorkspaceProperty,
    PropertyMode,
    WorkspaceProperty,
)
from mantid.geometry import IMDDimension
from mantid.kernel import Direction, FloatArrayProperty, IntArrayProperty, StringArrayProperty


class _Builtin(Algorithm):
    def __getitem__(self, name):
        return self.getProperty(name).value

    def declare_workspaces(self, *names):
        for name in names:
            direction = Direction.Input if name == "Input" else Direction.Output
            self.declareProperty(WorkspaceProperty(f"{name}Workspace", "", direction))


def _bin(workspace, dimensions, coordinates):
    """Every step is in float32."""
    inside, cells = np.ones(len(coordinates), bool), np.zeros(len(coordinates), np.int64)
    for dimension, column in zip(reversed(dimensions), coordinates.T[::-1].astype(np.float32), strict=True):
        low, high, bins = np.float32([dimension.getMinimum(), dimension.getMaximum(), dimension.getNBins()])
        if not (low < high and bins >= 1):
            raise ValueError("Min should be > max.")
        with np.errstate(all="ignore"):
            position = (column - low) * (np.float32(1) / ((high - low) / bins))
        inside &= (position >= 0) & (position < bins)
        cells = cells * dimension.getNBins() + np.where(inside, position, 0).astype(np.int64)
    size = math.prod(dimension.getNBins() for dimension in dimensions)
    sums = [np.bincount(cells[inside], w, size) for w in (*workspace.rows[inside, :2].T, None)]
    return IMDHistoWorkspace(dimensions, *sums, workspace.experiments)


@AlgorithmFactory.subscribe
class BinMD(_Builtin):
    def PyInit(self):
        self.declare_workspaces("Input", "Output")
        self.declareProperty("AxisAligned", True)
        self.declareProperty("NormalizeBasisVectors", True)
        self.declareProperty(FloatArrayProperty("OutputExtents"))
        self.declareProperty(IntArrayProperty("OutputBins"))
        for index in range(6):
            self.declareProperty(f"AlignedDim{index}", "")
            self.declareProperty(f"BasisVector{index}", "")

    def PyExec(self):
        events = self["InputWorkspace"]
        binned = _bin(events, *(self._aligned(events) if self["AxisAligned"] else self._projected(events)))
        binned.setDisplayNormalization(events.histogram_display)
        self.setProperty("OutputWorkspace", binned)

    def _aligned(self, events):
        dimensions, columns = [], []
        for text in filter(None, (self[f"AlignedDim{index}"] for index in range(6))):
            name, low, high, bins = text.rsplit(",", 3)
            columns.append([each.name for each in events.dimensions].index(name))
            own = events.dimensions[columns[-1]]
            dimensions.append(IMDDimension(name, own.getUnits(), own.getMDFrame().name(), low, high, int(bins)))
        return dimensions, events.rows[:, 2:][:, columns]

    def _projected(self, events):
        dimensions, basis = [], []
        for index, (limits, bins) in enumerate(
            zip(self["OutputExtents"].reshape(-1, 2), self["OutputBins"], strict=True)
        ):
            name, units, *vector = self[f"BasisVector{index}"].rsplit(",", events.getNumDims() + 1)
            vector = np.array(vector, float)
            basis.append(vector / np.linalg.norm(vector) if self["NormalizeBasisVectors"] else vector)
            dimensions.append(IMDDimension(name, units, "General Frame", *limits, bins))
        low = np.array([dimension.getMinimum() for dimension in dimensions])
        corner = (low @ basis).astype(np.float32).astype(float)  # Its rounding on one axis reaches the others.
        return dimensions, (events.rows[:, 2:] - corner) @ np.linalg.inv(basis) + low


@AlgorithmFactory.subscribe
class MDNorm(_Builtin):
    """Checks and rounds as Mantid's does. Every run is one whole scan on the simulator's instrument."""

    def PyInit(self):
        self.declare_workspaces("Input", "Output", "OutputData", "OutputNormalization")
        self.declareProperty(MatrixWorkspaceProperty("SolidAngleWorkspace", "", Direction.Input, PropertyMode.Optional))
        self.declareProperty("RLU", True)
        for index in range(3):
            self.declareProperty(FloatArrayProperty(f"QDimension{index}", np.eye(3)[index].tolist()))
        for index in range(6):
            self.declareProperty(f"Dimension{index}Name", f"QDimension{index}" if index < 3 else "")
            self.declareProperty(FloatArrayProperty(f"Dimension{index}Binning"))

    def validateInputs(self):
        events = self["InputWorkspace"]
        names = [self[f"Dimension{index}Name"] for index in range(4)]
        problems = {
            "Not in Q_sample": any(each.getMDFrame().name() != "QSample" for each in events.dimensions[:3]),
            "Missing logs": any({"MDNorm_low", "MDNorm_high", "Ei"} - each.logs.keys() for each in events.experiments),
            "No oriented lattice": self["RLU"] and events.experiments[0].ub is None,
            "Wrong dimension names": names != ["QDimension0", "QDimension1", "QDimension2", "DeltaE"],
        }
        return {"InputWorkspace": "; ".join(problem for problem, found in problems.items() if found)}

    def PyExec(self):
        events, basis = self["InputWorkspace"], np.eye(4)
        if self["RLU"]:
            directions = [self[f"QDimension{index}"] for index in range(3)]
            basis[:3, :3] = 2 * np.pi * np.array(directions) @ np.transpose(events.experiments[0].ub)
        dimensions = [self._dimension(index) for index in range(4)]
        data = _bin(events, dimensions, events.rows[:, 2:] @ np.linalg.inv(basis))
        axes = [
            Axis("", d.getMinimum(), (d.getMaximum() - d.getMinimum()) / d.getNBins(), d.getNBins()) for d in dimensions
        ]
        charge = sum(each.logs["gd_prtn_chrg"] for each in events.experiments)
        exposure = charge * instrument.exposure(axes, ANGLES)
        with np.errstate(all="ignore"):
            ratio = data.getSignalArray() / exposure, data.getErrorSquaredArray() / exposure**2
        self.setProperty("OutputDataWorkspace", data)
        self.setProperty("OutputNormalizationWorkspace", IMDHistoWorkspace(dimensions, exposure, *[0 * exposure] * 2))
        self.setProperty("OutputWorkspace", IMDHistoWorkspace(dimensions, *ratio, data.getNumEventsArray()))

    def _dimension(self, index):
        low, *step, high = self[f"Dimension{index}Binning"]
        bins = 1
        if step:
            low, high = float(np.float32(low)), float(np.float32(high))
            bins = math.ceil((high - low) / step[0] - 1e-4)
            high = low + bins * step[0]
        return IMDDimension(self[f"Dimension{index}Name"], "", "General Frame", f"{low:.6g}", f"{high:.6g}", bins)


@AlgorithmFactory.subscribe
class CreateMDHistoWorkspace(_Builtin):
    def PyInit(self):
        self.declare_workspaces("Output")
        self.declareProperty("Dimensionality", -1)
        self.declareProperty(IntArrayProperty("NumberOfBins"))
        for name in ("SignalInput", "ErrorInput", "NumberOfEvents", "Extents"):
            self.declareProperty(FloatArrayProperty(name))
        for name in ("Names", "Units", "Frames"):
            self.declareProperty(StringArrayProperty(name))

    def validateInputs(self):
        return {"Frames": ", ".join(set(self["Frames"]) - {"General Frame", "HKL", "QLab", "QSample"})}

    def PyExec(self):
        frames = self["Frames"] or ["General Frame"] * self["Dimensionality"]
        columns = self["Names"], self["Units"], frames, *self["Extents"].reshape(-1, 2).T, self["NumberOfBins"]
        dimensions = [IMDDimension(*each) for each in zip(*columns, strict=True)]
        signal, events = self["SignalInput"], self["NumberOfEvents"]
        events = events if len(events) else np.ones_like(signal)
        self.setProperty("OutputWorkspace", IMDHistoWorkspace(dimensions, signal, self["ErrorInput"] ** 2, events))
