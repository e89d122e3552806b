"""Events that know their runs get all that their file would get from the command."""

import math
import tempfile
from dataclasses import replace

import h5py
import numpy as np
import pytest
from mantid import simpleapi

from binstop.mantid.history import read_history
from binstop.simulation.flaws import NoisyTube
from tests.mantid_plugin.workbench import (
    GRID,
    POWDER,
    assert_alike,
    by_command,
    counted,
    details,
    evaluate,
    loaded,
    optimize,
    summary,
    write_runs,
)

FEATURES = ["low, bright [H,0,0]=0.8:1.6 DeltaE=4:12", "high 3=12:17"]


@pytest.fixture
def uncropped(tmp_path):
    """Without the logs that MDNorm needs."""

    def write(*flaws, **logs):
        runs = [replace(run, logs={**run.logs, "MDNorm_low": None, "MDNorm_high": None}) for run in counted(*flaws)]
        runs[-1] = replace(runs[-1], logs=runs[-1].logs | logs)
        return write_runs(tmp_path / "scan.nxs", runs)

    return write


def test_flaws_conditions_and_the_estimate_are_the_commands(uncropped):
    path = uncropped(NoisyTube(22, 30.0), SampleTemp=80.0)
    result = optimize(InputWorkspace=loaded(path), **GRID)
    found, expected = summary(result), by_command(path, **GRID)
    assert_alike(found, expected)
    assert details(result)["setup"]["exposure"] == "traced"
    assert found["left_out"]
    assert "mixed_conditions" in result.HoldingChecks
    for key in ("resolution_estimate", "screening", "mdnorm", "binmd"):
        assert found[key] == expected[key]
    assert "mixed_conditions" not in optimize(InputWorkspace="mde", **GRID, Condition="SampleTemp=inf").HoldingChecks


def test_a_powder_is_traced_and_gets_no_call_that_it_cannot_use(tmp_path, log):
    path = write_runs(tmp_path / "powder.nxs", POWDER.measure(np.random.default_rng(0)))
    region = {"TargetResolution": list(POWDER.resolution)}
    result = optimize(InputWorkspace=loaded(path), **region)
    found = summary(result)
    assert "MDNorm" not in log()
    assert_alike(found, by_command(path, **region))
    assert (result.HoldingChecks, found["mdnorm"]) == ("", {})
    binned = simpleapi.BinMD("mde", **found["binmd"], OutputWorkspace="binned")
    assert binned.getSignalArray().sum() == pytest.approx(found["signal_sum"], rel=0.01)


def test_events_in_q_lab_are_traced(tmp_path):
    path = write_runs(tmp_path / "lab.nxs", counted()[:1])
    with h5py.File(path, "r+") as file:
        group, turn = file["MDEventWorkspace"], counted()[0].geometry.rotations[0]
        rows, group["coordinate_system"][0] = group["event_data/event_data"], 1
        rows[:, -4:-1] = rows[:, -4:-1] @ turn.T
        for name in ("dimension0", "dimension1", "dimension2"):
            text = bytes(np.bytes_(group.attrs[name])).replace(b"Q_sample", b"Q_lab").replace(b"QSample", b"QLab")
            group.attrs[name] = np.bytes_(text)
    result = optimize(InputWorkspace=loaded(path), Dimension1Binning="-1,1", TargetResolution=[0.3, 0.3, 2.0])
    assert (details(result)["setup"]["exposure"], summary(result)["mdnorm"]) == ("traced", {})


def test_tiles_give_the_same_verdict_and_workspace_and_leave_nothing_behind(uncropped, tmp_path, monkeypatch, log):
    inputs = {"InputWorkspace": loaded(uncropped()), **GRID, "MaxMultiple": 5}
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    whole = optimize(**inputs, OutputWorkspace="whole", OutputRebinnedWorkspace="whole_best")
    tiled = optimize(**inputs, Memory="2MB", OutputRebinnedWorkspace="best")
    assert "tile(s)" in log()
    assert_alike(summary(tiled), summary(whole), 0.05)  # The forecast takes its errors from a sample of tiles.
    assert summary(tiled)["signal_sum"] == pytest.approx(summary(whole)["signal_sum"])
    np.testing.assert_allclose(*(each.OutputRebinnedWorkspace.getSignalArray() for each in (tiled, whole)), rtol=1e-5)
    assert list(folder.iterdir()) == []


def test_the_map_and_the_features_as_workspaces(uncropped, log):
    outputs = {f"Output{name}Workspace": name for name in ("Map", "Places", "Features")}
    result = optimize(InputWorkspace=loaded(uncropped()), **GRID, Feature=FEATURES, **outputs, OutputWorkspace="table")
    found, places, needs = summary(result), result.OutputPlacesWorkspace, result.OutputMapWorkspace
    assert "--" not in log()

    assert places.column("Status") == [place["status"] for place in found["places"]]
    assert np.isfinite(needs.getSignalArray()).sum() == places.rowCount() > 1
    dimensions = {each.name: each for each in map(needs.getDimension, (0, 2, 3))}
    for row in map(places.row, range(places.rowCount())):
        middles = [(row[f"Lower {name}"] + row[f"Upper {name}"]) / 2 for name in dimensions]
        ends = [(each.getMinimum(), each.getMaximum(), each.getNBins()) for each in dimensions.values()]
        cell = tuple(int((x - low) / (high - low) * n) for x, (low, high, n) in zip(middles, ends, strict=True))
        if row["Status"] == "flat" or math.isfinite(row["ForecastFactor"]):
            assert needs.getSignalArray()[:, 0][cell] == (0 if row["Status"] == "flat" else row["ForecastFactor"])
    assert needs.getExperimentInfo(0).sample().hasOrientedLattice()

    features = result.OutputFeaturesWorkspace.toDict()
    assert [name.replace(", ", ",") for name in features["Name"]] == ["low,bright", "high"]
    assert features["CriterionMet"] == [feature["criterion_met"] for feature in found["features"]]
    assert features["Width DeltaE"] == [feature["widths"][2] for feature in found["features"]]
    assert features["Angles"] == ["36° to 50°"] * 2
    pasted = optimize(InputWorkspace="mde", **GRID, Feature=places.row(0)["Feature"])
    assert summary(pasted)["features"][0]["counts"] == pytest.approx(places.row(0)["Counts"], rel=0.05)

    again = evaluate(InputWorkspace="table", OutputPlacesWorkspace="again", OutputMapWorkspace="map again")
    assert again.OutputPlacesWorkspace.column("Status") == places.column("Status")


def test_a_planned_scan_gets_a_pace_and_the_history_remembers_its_end(uncropped):
    inputs = {"InputWorkspace": loaded(path := uncropped()), **GRID}
    early = evaluate(**inputs, PlannedAngles="36,2,60", OutputPlanWorkspace="plan")
    pace, plan = by_command(path, "--planned-angles", "36,2,60", **GRID)["pace"], early.OutputPlanWorkspace.row(0)
    assert (early.Decision, plan["MissingAngles"], plan["PaceStatus"]) == ("continue", 5, pace["status"])
    assert plan["SecondsPerAngle"] == pytest.approx(pace["seconds"])
    assert plan["SecondsToStop"] > 0
    result = evaluate(**inputs, PlannedAngles="36,2,50", HistoryWorkspace="out")
    assert result.Decision == "stop"
    assert [step.finished for step in read_history(result.OutputWorkspace).steps] == [False, True]


def test_a_resolution_by_name_or_by_estimate(uncropped, log):
    inputs = {"InputWorkspace": loaded(uncropped()), **GRID, "TargetResolution": None}
    evaluate(**inputs, ResolutionByAxis="DeltaE=1.75, [0,0,L]=0.14, 0=0.14")
    history = evaluate(**inputs | GRID, HistoryWorkspace="out").OutputWorkspace
    assert history.rowCount() == 2
    assert evaluate(**inputs, ResolutionByAxis="auto", HistoryWorkspace="out").OutputWorkspace.rowCount() == 3
    with pytest.raises(RuntimeError, match=r"cannot be estimated.* Instrument \("):
        optimize(**inputs, ResolutionByAxis="auto")
    found = summary(optimize(**inputs, ResolutionByAxis="DeltaE=1.75,auto", Divergence=3.0, Mosaic=2.0))
    assert found["resolution"][0] == found["resolution_estimate"][0]["value"]


def test_a_history_that_began_without_an_exposure_goes_on(uncropped):
    inputs = {"InputWorkspace": loaded(uncropped()), **GRID, "MaxMultiple": 5}
    evaluate(**inputs, Normalization="None")
    assert "no_normalization" in evaluate(**inputs, HistoryWorkspace="out").HoldingChecks
