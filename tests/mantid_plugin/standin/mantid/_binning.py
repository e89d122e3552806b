"""The algorithms that binstop runs as children."""

import math

import numpy as np

from binstop.grid.axis import Axis
from binstop.grid.projection import axis_name
from binstop.runs.acceptance import Acceptance
from binstop.runs.frames import Frame
from binstop.runs.tracing import trace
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


class Builtin(Algorithm):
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
class BinMD(Builtin):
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
        if isinstance(events, IMDHistoWorkspace):
            raise RuntimeError("Cannot perform axis-aligned binning on a MDHistoWorkspace.")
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
class MDNorm(Builtin):
    """Checks and rounds as Mantid's does. The exposure is from binstop's tracer, with all detectors alike."""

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
        projection = np.linalg.inv(basis)[:3, :3].T
        runs = map(self._acceptance, events.experiments)
        exposure = trace(axes, [lines for run in runs for lines in run.lines(Frame(np.eye(3)), projection)])
        with np.errstate(all="ignore"):
            ratio = data.getSignalArray() / exposure, data.getErrorSquaredArray() / exposure**2
        self.setProperty("OutputDataWorkspace", data)
        self.setProperty("OutputNormalizationWorkspace", IMDHistoWorkspace(dimensions, exposure, *[0 * exposure] * 2))
        self.setProperty("OutputWorkspace", IMDHistoWorkspace(dimensions, *ratio, data.getNumEventsArray()))

    def _acceptance(self, experiment):
        geometry, vanadium = experiment.geometry, self["SolidAngleWorkspace"]
        numbers = geometry.detectors.numbers
        efficiency = 1.0 - np.isin(numbers, geometry.masked)
        if vanadium is not None:
            if not np.isin(numbers[efficiency > 0], vanadium.numbers).all():
                raise SystemExit("Segmentation fault")
            efficiency *= vanadium.extractY()[np.searchsorted(vanadium.numbers, numbers).clip(max=len(numbers) - 1), 0]
        low, high = (np.broadcast_to(limit, len(numbers)) for limit in geometry.energy_range)
        return Acceptance(
            incident_energy=geometry.incident_energy,
            rotations=geometry.rotations,
            charges=[experiment.logs["gd_prtn_chrg"]],
            detectors=geometry.detectors,
            efficiency=efficiency,
            low=low,
            high=high,
        )

    def _dimension(self, index):
        low, *step, high = self[f"Dimension{index}Binning"]
        bins = 1
        if step:
            bins = math.ceil(float(np.float32(high) - np.float32(low)) / step[0] - 1e-4)
            high = low + bins * step[0]
        dimension = "DeltaE", "DeltaE", "General Frame"
        if index < 3 and self["RLU"]:
            dimension = axis_name(self[f"QDimension{index}"]), "r.l.u.", "HKL"
        elif index < 3:
            dimension = f"Q_sample_{'xyz'[index]}", "A^{-1}", "QSample"
        return IMDDimension(*dimension, f"{low:.6g}", f"{high:.6g}", bins)


@AlgorithmFactory.subscribe
class CreateMDHistoWorkspace(Builtin):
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
