"""EvaluateStoppingCriterion with a StateFile."""

import json
from dataclasses import replace

import numpy as np
import pytest
from mantid import simpleapi

from binstop.cli import main
from binstop.monitor.storage import read_state
from binstop.runs.geometry import rotation
from tests.mantid_plugin.workbench import (
    FEW,
    GRID,
    PLENTY,
    assert_alike,
    by_command,
    counted,
    evaluate,
    loaded,
    measure,
    pair,
    refusal,
    write_runs,
)

pytestmark = pytest.mark.usefixtures("no_page")

NAME = "EvaluateStoppingCriterion"


@pytest.fixture
def state(tmp_path):
    return tmp_path / "my state.h5"


def add(state, number, counts=PLENTY, seed=None, **options):
    run = pair(measure(counts, number if seed is None else seed), run_number=str(number), gd_prtn_chrg=10.0)
    return evaluate(**run | options, StateFile=str(state))


def test_runs_add_up_to_a_stop_that_the_command_line_reads(state, capfd):
    assert [add(state, number).Decision for number in (3, 1)] == ["continue", "continue"]
    result = add(state, 2)
    assert result.ShouldStop
    assert result.OutputWorkspace.column("ProtonCharge") == [10, 20, 30]
    capfd.readouterr()
    assert main(["status", str(state), "--json"]) == 0
    status = json.loads(capfd.readouterr().out)
    assert (status["decision"], status["runs"]) == ("stop", 3)
    assert status == json.loads(state.with_name("my state.h5.json").read_text())


def test_a_run_counts_once_however_often_it_is_added_or_reduced(state, log):
    add(state, 1)
    add(state, 1)
    assert "counts once" in log()
    result = add(state, 1, seed=7)
    assert "replaces its earlier self" in log()
    assert set(result.OutputWorkspace.column("Streak")) == {1}
    assert read_state(state).runs == 1


def test_cumulative_data_replace_what_the_state_holds(state):
    total = measure(PLENTY)
    for seed in range(1, 4):
        total += measure(FEW, seed)
        result = evaluate(**pair(total, f"all{seed}"), StateFile=str(state), Cumulative=True)
    assert result.ShouldStop
    assert read_state(state).summary["signal_sum"] == pytest.approx(total.signal[..., 2:].sum())


def test_the_state_remembers_options_and_says_so(state, log):
    add(state, 1, Consecutive=2)
    assert add(state, 2, TargetResolution=None).ShouldStop
    assert "Consecutive=2" in log()


def test_each_member_of_a_group_is_a_run(state):
    runs = [pair(measure(FEW, seed), f"run{seed}") for seed in range(2)]
    simpleapi.GroupWorkspaces(InputWorkspaces=["run0", "run1"], OutputWorkspace="runs")
    evaluate(**runs[0] | {"InputWorkspace": "runs"}, StateFile=str(state))
    assert [entry.names for entry in read_state(state).entries] == [("run0",), ("run1",)]


def test_a_run_that_does_not_fit_leaves_the_state_as_it_was(state):
    add(state, 1)
    before = state.read_bytes()
    with pytest.raises(RuntimeError, match="not on the grid"):
        add(state, 2, Dimension0Binning="0.6,0.04,1.2")
    inputs = pair(measure(FEW)) | {"StateFile": str(state)}
    assert refusal(NAME, **inputs | {"TargetResolution": [1.0, 1.0, 2.1]})[0] == "TargetResolution"
    assert refusal(NAME, **inputs, HistoryWorkspace="out")[0] == "HistoryWorkspace"
    assert state.read_bytes() == before


def test_a_damaged_state_is_refused(state):
    state.write_text("no state")
    marked, message = refusal(NAME, **pair(measure(FEW)), StateFile=str(state))
    assert (marked, "damaged" in message) == ("StateFile", True)


def test_a_status_that_cannot_be_written_does_not_lose_the_run(state, log):
    state.with_name("my state.h5.json").mkdir()
    assert add(state, 1).Decision == "continue"
    assert "The run is in the state, but" in log()


def add_events(state, run, **options):
    workspace = loaded(write_runs(state.with_name("run.nxs"), [run]))
    return evaluate(InputWorkspace=workspace, StateFile=str(state), **options)


def test_a_grid_that_grows_gives_what_the_merged_runs_give(state):
    runs, region = counted()[::3], {"Dimension1Binning": "-0.28,0.28", "TargetResolution": [0.2, 0.2, 2.0]}
    sizes = []
    for run in runs:
        add_events(state, run, **region, AcceptChecks="coverage_growing")
        sizes.append([axis.size for axis in read_state(state).latest.grid])
    assert sizes[0] != sizes[-1]
    merged = by_command(write_runs(state.with_name("merged.nxs"), runs), **region)
    assert_alike(read_state(state).summary, merged)


def test_a_refined_lattice_gets_a_note_and_another_mounting_a_measurement(state, log):
    for run, degrees in zip(counted(), (0, 1.6, 90), strict=False):
        add_events(state, replace(run, ub=rotation((0, 1, 0), degrees) @ np.array(run.ub)), **GRID)
    assert "taken as a refinement" in log()
    assert [each.runs for each in read_state(state).measurements] == [2, 1]


def test_a_region_that_is_not_reached_yet_means_wait(state, log):
    report = state.with_name("report.html")
    far = GRID | {"Dimension0Binning": "-3,0.04,-2", "ReportFile": str(report), "OutputMapWorkspace": "map"}
    assert add_events(state, counted()[0], **far).Decision == "wait"
    assert "nothing has been measured in the region yet" in log()
    assert "WAIT" in report.read_text()


def test_a_sum_of_runs_that_are_in_is_not_added(state, log):
    add(state, 1), add(state, 2)
    total = measure(PLENTY, 1)
    total += measure(PLENTY, 2)
    assert not evaluate(**pair(total, run_number="1,2", gd_prtn_chrg=20.0), StateFile=str(state)).ShouldStop
    assert "is counted already" in log()
    assert read_state(state).summary["charge"] == 20


def test_histograms_are_sorted_by_their_logs_and_titles(state, log):
    runs = [{}, {"run_title": "Vanadium 5 K"}, {"SampleTemp": 80.0}, {"Pressure": 2.0}, {"Ei": 60.0}]
    sorting = {"SkipTitle": "vanadium", "Condition": "Pressure=0.1", "ResolutionAt": "60:0.2,0.2,3"}
    for number, changes in enumerate(runs, 1):
        logs = {"run_number": str(number), "SampleTemp": 5.0, "Pressure": 1.0, "Ei": 25.0} | changes
        evaluate(**pair(measure(FEW, number), **logs), StateFile=str(state), **sorting)
    assert "is left out by its title" in log()
    assert [each.runs for each in read_state(state).measurements] == [1, 1, 1, 1]
    assert read_state(state).summary["resolution"] == [0.2, 0.2, 3]
    assert refusal(NAME, **pair(measure(FEW)), SkipTitle="vanadium")[0] == "SkipTitle"
