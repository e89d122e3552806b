"""EvaluateStoppingCriterion with a StateFile."""

import json

import pytest
from mantid import simpleapi

from binstop.cli import main
from binstop.monitor.storage import read_state
from tests.mantid_plugin.workbench import FEW, PLENTY, evaluate, measure, pair, refusal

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
