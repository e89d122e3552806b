"""Events that MDNorm can normalise."""

from dataclasses import replace

import numpy as np
import pytest
from mantid import simpleapi
from mantid.api import mtd

from binstop.simulation.definition import definition
from binstop.simulation.flaws import DeadTubes, NoisyTube
from binstop.simulation.spectrometer import cylinder
from tests.commands import as_json
from tests.mantid_plugin.workbench import (
    CRYSTAL,
    GRID,
    assert_alike,
    by_command,
    counted,
    details,
    evaluate,
    loaded,
    optimize,
    summary,
    without_lattice,
    write_runs,
)

BINNINGS = {name: text for name, text in GRID.items() if name.endswith("Binning")}
WEAK = DeadTubes(tuple(range(20, 26)), 0.3)


@pytest.fixture
def scan(tmp_path):
    return lambda *flaws: loaded(write_runs(tmp_path / "scan.nxs", counted(*flaws)))


@pytest.fixture
def vanadium(tmp_path):
    """Of an instrument, which has seen `WEAK` tubes if it is told to."""

    def make(instrument=CRYSTAL.instrument, weak=()):
        (path := tmp_path / "vanadium_Definition.xml").write_text(definition(instrument))
        workspace = simpleapi.LoadEmptyInstrument(Filename=str(path), OutputWorkspace="vanadium")
        for row in range(workspace.getNumberHistograms()):
            workspace.setY(row, np.array([7.0 * (WEAK.efficiency if row // instrument.pixels_per_tube in weak else 1)]))
        return workspace

    return make


def by_hand(workspace, **properties):
    outputs = {f"Output{name}Workspace": name or "ratio" for name in ("", "Data", "Normalization")}
    simpleapi.MDNorm(workspace, **outputs, **{"Dimension3Name": "DeltaE", **BINNINGS, **properties})
    return {"InputWorkspace": "Data", "NormalizationWorkspace": "Normalization"}


def test_auto_runs_mdnorm_and_finds_what_its_outputs_give(scan, log):
    result = optimize(InputWorkspace=scan(), **GRID)
    assert "The exposure is from MDNorm, without vanadium" in log()
    assert mtd.getObjectNames() == ["mde", "out"]
    assert (details(result)["setup"]["exposure"], result.HoldingChecks) == ("given", "")
    assert_alike(summary(result), summary(optimize(**by_hand("mde"), **GRID)))


def test_without_a_lattice_the_axes_stay_in_q_sample_and_a_given_lattice_is_traced(tmp_path, log):
    path = write_runs(tmp_path / "scan.nxs", counted())
    workspace, expected = loaded(without_lattice(path)), by_command(write_runs(tmp_path / "ub.nxs", counted()), **GRID)
    found = summary(optimize(InputWorkspace=workspace, Dimension1Binning="-1,1", TargetResolution=[0.5, 0.5, 3.0]))
    assert (found["axes"][0], found["mdnorm"]["RLU"], "from MDNorm" in log()) == ("Q_sample_x", False, True)
    lattice = {name.capitalize(): list(values) for name, values in CRYSTAL.lattice_options.items()}
    assert_alike(summary(optimize(InputWorkspace=workspace, **GRID, **lattice)), expected, 1e-3)


@pytest.mark.parametrize("flaw", [DeadTubes((20, 21, 22, 23)), NoisyTube(22, 30.0)], ids=["dead", "noisy"])
def test_flaws_that_mdnorm_does_not_know_are_taken_out(flaw, scan, tmp_path, log):
    result = optimize(InputWorkspace=scan(flaw), **GRID, OutputRebinnedWorkspace="screened")
    assert "The exposure is from MDNorm" in log()
    assert_alike(summary(result), by_command(tmp_path / "scan.nxs", **GRID), 0.02)
    unscreened = summary(optimize(**by_hand("mde"), **GRID, OutputWorkspace="unscreened"))
    assert unscreened["forecast_factor"] != pytest.approx(result.ForecastFactor, rel=0.02)


def test_what_vanadium_knows_is_not_corrected_again(scan, vanadium, log):
    workspace = scan(WEAK)
    assert summary(optimize(InputWorkspace=workspace, **GRID))["left_out"]
    known = vanadium(weak=WEAK.tubes)
    found = summary(optimize(InputWorkspace=workspace, **GRID, Normalization="MDNorm", SolidAngleWorkspace=known))
    assert "from MDNorm, with vanadium" in log()
    assert_alike(found, summary(optimize(**by_hand(workspace, SolidAngleWorkspace=known), **GRID)))


def test_a_state_keeps_the_vanadium_with_its_copy(scan, vanadium, tmp_path, no_page):
    state = tmp_path / "state.h5"
    evaluate(InputWorkspace=scan(WEAK), **GRID, SolidAngleWorkspace=vanadium(weak=WEAK.tubes), StateFile=str(state))
    found = as_json("update", state)
    clean = by_command(write_runs(tmp_path / "clean.nxs", counted()), **GRID)
    assert (found["left_out"], found["signal_sum"]) == ([], pytest.approx(clean["signal_sum"], rel=0.02))


def test_vanadium_that_lacks_detectors_is_refused_before_mdnorm_crashes(scan, vanadium):
    smaller = vanadium(cylinder(6, 8, elevation=4.0))
    with pytest.raises(RuntimeError, match="vanadium lacks 128 of the data's detectors, from number 384"):
        optimize(InputWorkspace=scan(), **GRID, SolidAngleWorkspace=smaller)


@pytest.mark.parametrize("route", ["MDNorm", "a normalisation"])
def test_masked_boxes_are_not_measured_zeros(route, scan):
    workspace, inputs = scan(), {"MaxMultiple": 5}
    if route == "a normalisation":
        inputs |= {"NormalizationWorkspace": by_hand(workspace)["NormalizationWorkspace"]}
    before = details(optimize(InputWorkspace=workspace, **GRID, **inputs))
    names = [workspace.getDimension(index).name for index in range(4)]
    simpleapi.MaskMD(Workspace=workspace, Dimensions=names, Extents=[-9, 9, -9, 9, -9, 9, 14, 22])
    result = optimize(InputWorkspace=workspace, **GRID, **inputs, OutputRebinnedWorkspace="best")
    assert np.isnan(result.OutputRebinnedWorkspace.getSignalArray()[..., -1]).all()
    assert details(result)["evidence"]["coverage"][0] < 0.85 * before["evidence"]["coverage"][0]


def test_a_grid_that_is_too_large_for_mdnorm_is_traced_unless_mdnorm_is_demanded(scan, tmp_path, log):
    workspace, cells = scan(), 42 * 24 * 28
    inputs = {"InputWorkspace": workspace, **GRID, "Memory": f"{2 * 80 * cells / 1000}kB"}
    result = optimize(**inputs)
    assert "so it did not run" in log()
    assert details(result)["setup"]["exposure"] == "traced"
    assert_alike(summary(result), by_command(tmp_path / "scan.nxs", **GRID))
    with pytest.raises(RuntimeError, match="Allow more Memory"):
        optimize(**inputs, Normalization="MDNorm")


def test_a_history_goes_on_when_tracing_takes_over(scan):
    inputs = {"InputWorkspace": scan(), **GRID, "MaxMultiple": 5}
    evaluate(**inputs)
    assert evaluate(**inputs, HistoryWorkspace="out", Memory="4MB").OutputWorkspace.rowCount() == 2


def test_limits_that_float32_rounds_up_give_the_bins_that_were_asked_for(scan):
    binnings = {"Dimension0Binning": "0,3", "Dimension1Binning": "-1,1", "Dimension2Binning": "-1,1"}
    result = optimize(InputWorkspace=scan(), **binnings, Dimension3Binning="13.2,0.005,16.2")
    assert [axis["size"] for axis in details(result)["setup"]["grid"]] == [1, 1, 1, 600]


def test_none_turns_mdnorm_off_and_a_missing_copy_does_not(scan, without_savemd, log):
    inputs = {"InputWorkspace": scan(), **GRID, "MaxMultiple": 5}
    assert "no_normalization" in optimize(**inputs, Normalization="None").HoldingChecks
    expected = summary(optimize(**inputs))
    without_savemd()
    assert_alike(summary(optimize(**inputs)), expected)
    assert "flawed detectors and masked boxes cannot be seen" in log()


def test_a_charge_that_is_only_logged_as_a_series_is_summed(tmp_path, no_page):
    """As in live data, where the run replaces itself at each update."""
    coarse = {"Dimension0Binning": "0,3", "Dimension1Binning": "-1,1", "Dimension2Binning": "-1,1"}
    coarse |= {"Dimension3Binning": "3.5,0.5,17.5", "TargetResolution": 4.0}
    for passes in (1, 2, 3):
        parts = [counted(seed=seed)[3] for seed in range(passes)]
        arrays = {
            name: np.concatenate([vars(p)[name] for p in parts]) for name in ("detector", "weight", "coordinates")
        }
        logs = {**parts[0].logs, "gd_prtn_chrg": None, "proton_charge": [1e12] * 2 * passes}
        workspace = loaded(write_runs(tmp_path / "live.nxs", [replace(parts[0], **arrays, logs=logs)]))
        result = evaluate(InputWorkspace=workspace, **coarse, StateFile=str(tmp_path / "state.h5"))
    first, *_, last = result.OutputWorkspace.column("ProtonCharge")
    assert last == pytest.approx(3 * first)
    assert result.OutputWorkspace.column("Streak") == [1, 2, 3]


def test_the_printed_calls_work(scan):
    workspace = scan()
    for inputs in ({"InputWorkspace": workspace}, by_hand(workspace)):
        found = summary(optimize(**inputs, **GRID))
        by_hand(workspace, **found["mdnorm"])
        assert [mtd["Data"].getDimension(index).getMaximum() for index in (0, 3)] == pytest.approx([2.24, 17.5])
        assert mtd["Data"].getSignalArray().sum() == pytest.approx(found["signal_sum"], rel=0.01)
        assert bool(found["binmd"]) == (inputs["InputWorkspace"] is workspace)
        if found["binmd"]:
            binned = simpleapi.BinMD(workspace, **found["binmd"], OutputWorkspace="binned")
            assert binned.getSignalArray().sum() == pytest.approx(found["signal_sum"], rel=0.01)
        by_hand(workspace)
