"""A Workspace2D in energy transfer gives what its NXSPE file gives."""

from dataclasses import replace

import numpy as np
from mantid import simpleapi

from binstop.monitor.storage import read_state
from binstop.simulation.flaws import Mask
from binstop.simulation.nxspe import write_nxspe
from tests.mantid_plugin.workbench import (
    CRYSTAL,
    GRID,
    POWDER,
    assert_alike,
    by_command,
    evaluate,
    optimize,
    refusal,
    summary,
)

SCAN = replace(CRYSTAL, angles=(40, 42, 44), lengths=(1, 0.2, 2), vanadium=True, flaws=(Mask(tuple(range(170, 190))),))
LATTICE = {name: ",".join(map(str, values)) for name, values in SCAN.lattice_options.items()}
FLAGS = [f"--{name}={text}" for name, text in LATTICE.items()]


def files_of(experiment, folder):
    paths = [folder / f"run{number}.nxspe" for number in range(len(experiment.angles))]
    for path, run in zip(paths, experiment.measure(np.random.default_rng(0)), strict=True):
        write_nxspe(path, run)
    return paths


def load(path):
    return simpleapi.LoadNXSPE(Filename=str(path), OutputWorkspace=path.stem)


def test_without_a_lattice_it_is_a_powder(tmp_path):
    path, _ = files_of(POWDER, tmp_path)
    region = {"TargetResolution": list(POWDER.resolution)}
    result = optimize(InputWorkspace=load(path), **region, OutputRebinnedWorkspace="best")
    assert_alike(summary(result), by_command(path, **region), 1e-4)
    assert result.OutputRebinnedWorkspace.getExperimentInfo(0).run().hasProperty("Ei")
    counts = summary(result)["counts"]
    assert evaluate(InputWorkspace=path.stem, **region).OutputWorkspace.column("Counts") == [counts]


def test_a_crystal_has_its_own_lattice_or_a_given_one_and_its_goniometer_or_a_given_angle(tmp_path):
    path = files_of(SCAN, tmp_path)[0]
    workspace, lattice = load(path), {name.capitalize(): text for name, text in LATTICE.items()}
    turned = summary(optimize(InputWorkspace=workspace, **GRID, **lattice, Psi=55))
    assert_alike(turned, by_command(path, *FLAGS, "--psi", 55, **GRID), 1e-3)
    simpleapi.SetUB(workspace, UB=np.ravel(SCAN.ub))
    assert_alike(summary(optimize(InputWorkspace=workspace, **GRID)), by_command(path, *FLAGS, **GRID), 1e-3)


def test_a_state_weights_unequal_runs_as_the_command_does(tmp_path, no_page):
    paths, state = files_of(SCAN, tmp_path), tmp_path / "state.h5"
    for path in paths:
        simpleapi.SetUB(workspace := load(path), UB=np.ravel(SCAN.ub))
        evaluate(InputWorkspace=workspace, **GRID, StateFile=str(state), PlannedAngles="40,2,46")
    found = read_state(state).summary
    assert found["missing_angles"] == [46]
    assert_alike(found, by_command(*paths, *FLAGS, "--planned-angles", "40,2,46", **GRID), 1e-3)


def test_what_it_lacks_is_said_beforehand(tmp_path):
    workspace = load(files_of(POWDER, tmp_path)[0])
    assert refusal("OptimizeBinWidthsMD", InputWorkspace=workspace, **GRID)[0] == "Dimension2Binning"
    workspace.mutableRun().addProperty("Ei", 0.0, True)
    assert "no incident energy" in refusal("OptimizeBinWidthsMD", InputWorkspace=workspace)[1]
