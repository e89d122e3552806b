"""Workspaces with known contents, and short ways to call the algorithms. All work on real Mantid too."""

import functools
import json
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from mantid import simpleapi
from mantid.api import AlgorithmManager, mtd

from binstop import Axis, Histogram
from binstop.mantid import to_workspaces
from binstop.simulation import Experiment, Scan, savemd
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder
from tests.commands import as_json

SCAN = Scan("layered", (20, 1, 20, 20))
"""K is integrated. The criterion is first met near 8,000 counts."""
RESOLUTION = [0.14, 0.14, 2.1]
FEW, PLENTY = 2_500, 40_000
UB = np.array([[0.0, 0.2, 0.05], [0.25, 0.0, 0.0], [0.0, -0.04, 0.18]])
"""Neither orthogonal nor symmetric, so that a transposed matrix shows."""


def measure(counts, seed=0):
    return SCAN.measure(counts, np.random.default_rng(seed))


def pair(histogram, name="data", **logs):
    """The properties for a histogram with its normalisation, and the resolution."""
    data, norm = to_workspaces(histogram, name)
    if logs:
        add_logs(data, **logs)
    return {"InputWorkspace": data, "NormalizationWorkspace": norm, "TargetResolution": RESOLUTION}


def add_logs(workspace, **logs):
    """Give the workspace one run with these logs. It is copied, for an added run would depend on its Python handle."""
    run = simpleapi.CreateSingleValuedWorkspace(OutputWorkspace="__run")
    for name, value in logs.items():
        run.mutableRun().addProperty(name, value, True)
    carrier, _ = to_workspaces(Histogram([Axis("x", 0, 1, 1, units="m")], [0]), "__carrier")
    carrier.addExperimentInfo(run)
    workspace.copyExperimentInfos(carrier)
    mtd.remove("__carrier")
    mtd.remove("__run")


def events(coordinates, weights=1.0, names="xyzt", name="events"):
    coordinates = np.reshape(coordinates, (len(coordinates), -1))
    weights = np.broadcast_to(weights, len(coordinates))
    header = ["DIMENSIONS", *(f"{axis} {axis} unit 1" for axis in names[: coordinates.shape[1]]), "MDEVENTS"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.txt")
        np.savetxt(path, np.c_[weights, np.abs(weights), coordinates], "%.9g", header="\n".join(header), comments="")
        return simpleapi.ImportMDEventWorkspace(Filename=str(path), OutputWorkspace=name)


def q_sample_events(histogram, name="events", ub=UB, stray=None, **logs):
    """The neutrons of a simulated histogram as a reduction leaves them: in Q_sample, with a lattice.

    `stray` moves one of them to that Q_sample_x.
    """
    coordinates, weights, _ = SCAN.events(histogram, np.random.default_rng(0))
    coordinates[:, :3] = coordinates[:, :3] @ (np.eye(3) if ub is None else 2 * np.pi * ub.T)
    if stray:
        coordinates[0, 0] = stray
    workspace = events(coordinates, weights, ["Q_sample_x", "Q_sample_y", "Q_sample_z", "DeltaE"], name)
    simpleapi.SetMDFrame(workspace, MDFrame="QSample", Axes=[0, 1, 2])
    add_logs(workspace, Ei=25.0, **logs)
    if ub is not None:
        simpleapi.SetUB(workspace, UB=ub.ravel())
    return workspace


def _call(name, **properties):
    return getattr(simpleapi, name)(**{"OutputWorkspace": "out", "SearchMethod": "Exhaustive"} | properties)


optimize = functools.partial(_call, "OptimizeBinWidthsMD")
evaluate = functools.partial(_call, "EvaluateStoppingCriterion")


def details(result):
    return json.loads(result.OutputWorkspace.row(0)["Details"])


def summary(result):
    """What `binstop optimize --json` would print."""
    return details(result)["summary"]


def dialog(name, **properties):
    """An algorithm with these properties set, as a dialog holds it."""
    algorithm = AlgorithmManager.create(name)
    for key, value in properties.items():
        algorithm.setProperty(key, value)
    return algorithm


def refusal(name, **properties):
    """The one property that `validateInputs` marks, and its message."""
    (issue,) = dialog(name, **properties).validateInputs().items()
    return issue


SETUP = replace(SETUPS["cylinder"], instrument=cylinder(8, 8, elevation=4.0))
"""512 detectors."""
CRYSTAL = Experiment("sharp_magnons", SETUP, angles=range(36, 52, 2), counts=6e4)
POWDER = Experiment("powder_levels", SETUP, angles=(0, 0), counts=2e4)
GRID = {
    "Dimension0Binning": "0.56,0.04,2.24",
    "Dimension1Binning": "-0.28,0.28",
    "Dimension2Binning": "-0.48,0.04,0.48",
    "Dimension3Binning": "3.5,0.5,17.5",
    "TargetResolution": [0.14, 0.14, 1.75],
}
"""For `CRYSTAL`."""


@functools.cache
def counted(*flaws, seed=0):
    return replace(CRYSTAL, flaws=flaws).measure(np.random.default_rng(seed))


def write_runs(path, runs):
    """The simulator's runs as one file. Mantid reads the column of goniometers only from version 6."""
    savemd.write_events(path, runs, goniometer_column=False)
    return path


def without_lattice(path):
    with h5py.File(path, "r+") as file:
        for name, group in file["MDEventWorkspace"].items():
            if name.startswith("experiment"):
                del group["sample/oriented_lattice"]
                group["sample/num_oriented_lattice"][0] = 0
    return path


def loaded(path, name="mde"):
    return simpleapi.LoadMD(Filename=str(path), OutputWorkspace=name)


def by_command(*arguments, **properties):
    """The summary of `binstop optimize`, with the region of these properties."""
    flags = [f"--bin={name[9]}={text}" for name, text in properties.items() if name.endswith("Binning")]
    if axes := [text for name, text in properties.items() if name.startswith("QDimension")]:
        flags += ["--q-axes", *axes]
    if resolution := properties.get("TargetResolution"):
        flags += ["--resolution", ",".join(map(str, resolution))]
    return as_json("optimize", *arguments, *flags, "--search", "exhaustive")


def assert_alike(found, expected, tolerance=1e-6):
    for key in ("axes", "multiples", "criterion_met", "holding", "left_out"):
        assert found[key] == expected[key], (key, found[key], expected[key])
    for key in ("signal_sum", "variance_sum", "forecast_factor", "charge"):
        assert found[key] == (expected[key] and pytest.approx(expected[key], rel=tolerance)), (
            key,
            found[key],
            expected[key],
        )
