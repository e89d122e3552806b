"""Changed conditions, and the resolution and options of each measurement."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from binstop.runs.geometry import rotation
from tests.commands import as_json, call, printed, refusal
from tests.monitor.helpers import counted, total_of
from tests.samples import ridge


def rows(summary, *keys):
    return [tuple(row[key] for key in keys) for row in summary["measurements"]]


def notes(summary):
    return " ".join(summary["notes"])


def test_a_changed_run_begins_a_measurement_and_a_return_carries_on(state, run):
    temperatures = {1: 5.0, 2: 5.02, 3: 80.0, 4: 4.99}
    updates = [as_json("update", state, *run(n, SampleTemp=value)) for n, value in temperatures.items()]
    assert [(u["measurement"]["number"], u["runs"], u["decision"], u["streak"]) for u in updates] == [
        (1, 1, "continue", 1),
        (1, 2, "continue", 2),
        (2, 1, "continue", 1),
        (1, 3, "stop", 3),
    ]
    assert "begins measurement 2 (80 K): temperature 80 K, not 5.01 K" in notes(updates[2])
    assert updates[3]["signal_sum"] == total_of(1, 2, 4).sum()
    assert rows(updates[3], "runs", "decision") == [(3, "stop"), (1, "continue")]
    assert as_json("status", state, "--measurement", 2)["signal_sum"] == total_of(3).sum()
    assert "temperature 80 K, not 5.01 K" in printed("status", state)
    assert "no measurement 3" in refusal("status", state, "--measurement", 3)


def test_a_total_that_was_set_aside_can_be_made_again_from_its_runs(state, run):
    for number, temperature in ((1, 5.0), (2, 5.0), (3, 80.0)):
        as_json("update", state, *run(number, SampleTemp=temperature))
    (parked,) = Path(f"{state}.runs").glob("total-*")
    parked.unlink()
    assert as_json("update", state, *run(4, SampleTemp=5.0))["signal_sum"] == total_of(1, 2, 4).sum()


def test_the_user_names_another_log(state, run):
    as_json("update", state, *run(1, Pressure=1.0), "--condition", "pressure=0.1")
    assert rows(as_json("update", state, *run(2, Pressure=2.0)), "changed") == [("",), ("pressure 2, not 1",)]
    assert "LOG=TOLERANCE" in refusal("update", state, *run(3), "--condition", "pressure")


def test_it_is_said_once_that_there_are_no_conditions(state, run):
    assert ["log no temperature" in notes(as_json("update", state, *run(n))) for n in (1, 2)] == [True, False]


def test_a_refined_ub_gets_a_note_and_another_mounting_a_measurement(state, run):
    first, refined, remounted = (
        as_json("update", state, *run(number, ub=rotation([0, 1, 0], degrees) / 4))
        for number, degrees in ((1, 0), (2, 1.6), (3, 91.6))
    )
    assert ("UB" in notes(first), "by 1.6°" in notes(refined), refined["runs"]) == (False, True, 2)
    assert (remounted["runs"], "another mounting" in remounted["measurement"]["changed"]) == (1, True)


def test_an_accepted_check_is_not_accepted_for_the_next_measurement(state, run):
    options = "--variance-scale", 0.5, "--consecutive", 1, "--accept", "noise_mismatch"
    assert as_json("update", state, *run(1, SampleTemp=5.0), *options)["decision"] == "stop"
    assert as_json("update", state, *run(2, SampleTemp=80.0))["decision"] == "check"
    assert as_json("update", state, *run(3, SampleTemp=5.0))["decision"] == "stop"


def test_each_measurement_keeps_its_own_region(state, run):
    as_json("update", state, *run(1, Ei=25.0), "--bin", "H=0,0.02,1")
    as_json("update", state, *run(2, Ei=60.0), "--bin", "H=0,0.02,0.6")
    assert as_json("update", state, *run(3, Ei=25.0))["signal_sum"] == total_of(1, 3)[:50].sum()
    assert as_json("update", state, *run(4, Ei=25.0, SampleTemp=5.0))["runs"] == 3


@pytest.mark.parametrize("other", [{"Ei": 60.0}, {"FermiSpeed": 600.0}])
def test_a_resolution_for_another_energy_or_chopper_blocks_until_its_own_is_given(state, run, other):
    logs = {"Ei": 25.0, "FermiSpeed": 300.0, "SampleTemp": 5.0}
    assert as_json("update", state, *run(1, **logs), "--consecutive", 1)["decision"] == "stop"
    second = as_json("update", state, *run(2, **logs | other))
    assert (second["decision"], second["holding"]) == ("check", ["resolution_assumed"])

    own = as_json("update", state, "--measurement", 2, "--resolution", "0.1,3")
    once = as_json("optimize", *run(2)[:3], "--resolution", "0.1,3")
    assert (own["decision"], own["signal_sum"], own["widths"]) == ("stop", once["signal_sum"], once["widths"])
    # The hook goes on passing the first resolution with every run.
    later = [logs | other, logs, logs | other | {"SampleTemp": 80.0}, logs | {"SampleTemp": 80.0}]
    updates = [as_json("update", state, *run(number, **each)) for number, each in enumerate(later, 3)]
    assert [(u["resolution"], u["decision"]) for u in updates] == [([0.1, 3], "stop"), ([0.07, 1.4], "stop")] * 2


def test_resolutions_can_be_given_by_energy_beforehand(state, run):
    options = "--resolution-at", "25:0.07,1.4", "--resolution-at", "60:H=0.1,DeltaE=3"
    updates = [as_json("update", state, *run(n, Ei=ei)[:3], *options) for n, ei in ((1, 61.5), (2, 25.0), (3, 9.0))]
    assert [u["resolution"] for u in updates[:2]] == [[0.1, 3], [0.07, 1.4]]
    assert ["resolution_assumed" in u["holding"] for u in updates] == [False, False, True]
    for text in ("0.1,3", "x:0.1,3", "60:"):
        assert "EI:RESOLUTION" in refusal("update", state, "--resolution-at", text)


def test_runs_are_left_out_by_title_also_afterwards(state, run):
    skipped = as_json("update", state, *run(1, run_title="White VANADIUM"), "--skip-title", "vanadium")
    assert (skipped["decision"], skipped["measurements"]) == ("wait", [])
    assert printed("status", state).startswith("WAIT")
    titles = {2: "MnO", 3: "empty can", 4: "MnO", 5: "vanadium"}
    updates = [as_json("update", state, *run(number, run_title=title)[:3]) for number, title in titles.items()]
    assert [(u["decision"], u["runs"]) for u in updates[-2:]] == [("stop", 3), ("wait", 0)]
    after = as_json("update", state, "--skip-title", "vanadium", "--skip-title", "Empty")
    assert (after["signal_sum"], after["streak"]) == (total_of(2, 4).sum(), 1)
    assert as_json("update", state, *run(None, counted(6), name="empty_7"))["measurement"] is None


def test_features_are_added_later_and_remembered(state, run):
    as_json("update", state, *run(1))
    assert [each["name"] for each in as_json("status", state, "--feature", "top H=0:0.5")["features"]] == ["top"]
    later = as_json("update", state, *run(2))
    assert (later["runs"], [each["name"] for each in later["features"]]) == (2, ["top"])


def test_one_pass_stops_when_the_planned_angles_are_in(state, run):
    wedges = [ridge(1e5, i, np.arange(60)[:, np.newaxis] // 20 == i) for i in range(3)]
    updates = [
        as_json("update", state, *run(i + 1, wedge, angle=10.0 * i + 0.01), "--planned-angles", "0,10,20")
        for i, wedge in enumerate(wedges)
    ]
    assert [(u["decision"], u["holding"]) for u in updates] == [("continue", ["angles_missing"])] * 2 + [("stop", [])]


@pytest.mark.parametrize(
    ("case", "patterns"),
    [
        ("07-two-temperatures/runs", ["run10[01]", "run10[234]"]),
        ("08-one-run-many-files/two_ei", ["*Ei62", "*Ei120"]),
        ("08-one-run-many-files/parts", ["*"]),
    ],
)
def test_each_measurement_of_a_folder_equals_optimize_on_its_files(state, shared, tmp_path, case, patterns):
    folder = shutil.copytree(shared / "cases/faults" / case, tmp_path / "in")
    options = "--resolution", "0.07,0.7", "--search", "exhaustive"
    status, out, _ = call("watch", folder, "--state", state, "--once", "--interval", 0.01, *options)
    assert (status, "replaces" in out, "STOP" in out) == (0, False, False)
    assert len(as_json("status", state)["measurements"]) == len(patterns)
    for number, pattern in enumerate(patterns, 1):
        own = as_json("status", state, "--measurement", number)
        files = sorted(folder.glob(f"{pattern}_data.nxs"))
        once = as_json("optimize", *files, "--norm", folder / f"{pattern}_norm.nxs", *options)
        assert all(own[key] == once[key] for key in ("widths", "signal_sum", "criterion_met", "charge"))
