import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from binstop import Histogram
from binstop.monitor.storage import read_state, read_total
from tests.commands import as_json, printed, refusal
from tests.monitor.helpers import RESOLUTION, counted, total_of
from tests.samples import RIDGE_AXES, hyspec_pairs, ridge, ridge_events
from tests.savemd import write_events


def test_three_runs_stop_and_leave_a_status_and_a_page(state, run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("binstop.monitor.status_files.write_report", lambda *_: None)
        updates = [as_json("update", state, *run(number)) for number in (1, 2)]
    updates.append(as_json("update", state, *run(3)))
    assert [(u["decision"], u["streak"], u["runs"]) for u in updates] == [
        ("continue", 1, 1),
        ("continue", 2, 2),
        ("stop", 3, 3),
    ]
    assert (updates[-1]["signal_sum"], updates[-1]["charge"]) == (total_of(1, 2, 3).sum(), 30)
    assert as_json("status", state) == json.loads(Path(f"{state}.json").read_text()) == updates[-1]
    assert "STOP" in Path(f"{state}.html").read_text()
    assert printed("status", state, "--report", state.with_name("again.html")).split()[-2:] == ["3", "stop"]
    assert "STOP" in state.with_name("again.html").read_text()


def test_options_are_remembered_but_the_resolution_is_fixed(state, run):
    assert "needs the instrument's resolution" in refusal("update", state, *run(1)[:3])
    as_json("update", state, *run(1), "--consecutive", 2, "--bin", "H=0,0.02,1")
    later = as_json("update", state, *run(2)[:3])
    assert (later["decision"], later["signal_sum"]) == ("stop", total_of(1, 2)[:50].sum())
    assert "[0.07, 1.4], not [0.07, 2.0]" in refusal("update", state, *run(3)[:3], "--resolution", "0.07,2")


def test_the_same_run_counts_once_under_any_name(state, run):
    first = as_json("update", state, *run(None, counted(1), name="a"))
    for name in "ab":
        again = as_json("update", state, *run(None, counted(1), name=name))
        assert (again["runs"], again["streak"], again["signal_sum"]) == (1, 1, first["signal_sum"])
    assert len(read_state(state).history) == 1


def test_accepting_a_check_needs_no_new_run(state, run):
    arguments = "update", state, *run(1), "--variance-scale", 0.5, "--consecutive", 1
    assert as_json(*arguments)["decision"] == "check"
    assert as_json(*arguments, "--accept", "noise_mismatch")["decision"] == "stop"


def test_a_run_reduced_again_replaces_itself(state, run):
    for number in (1, 2):
        as_json("update", state, *run(number))
    again = as_json("update", state, *run(1, ridge(4e4, 7), name="again"))
    assert (again["runs"], again["streak"], again["charge"]) == (2, 2, 20)
    np.testing.assert_array_equal(read_total(state).signal, ridge(4e4, 7).signal + total_of(2))
    assert len(list(Path(f"{state}.runs").iterdir())) == 2


def test_a_run_that_counted_on_is_new_data(state, run):
    as_json("update", state, *run(1))
    assert as_json("update", state, *run(1, ridge(6e4), charge=20.0))["streak"] == 2


def test_cumulative_data_replace_everything(state, run):
    for number, counts in ((1, 3e4), (2, 6e4)):
        latest = as_json("update", state, *run(None, ridge(counts), name=f"all{number}", charge=None), "--cumulative")
    assert (latest["streak"], latest["signal_sum"]) == (2, ridge(6e4).signal.sum())


@pytest.mark.parametrize("masked_run", [1, 2])
@pytest.mark.parametrize("normalized", [True, False])
def test_a_cell_masked_in_one_run_does_not_stop_the_others(state, run, masked_run, normalized):
    for number in (1, 2):
        histogram = counted(number)
        if number == masked_run:
            histogram.signal[0, 0] = np.nan
        data, *others = run(number, histogram)
        latest = as_json("update", state, data, *(others if normalized else RESOLUTION))
    # Without an exposure from the start, the cell cannot be weighted, and is left out.
    lost = total_of(1, 2) if masked_run == 2 and not normalized else total_of(masked_run)
    assert latest["signal_sum"] == total_of(1, 2).sum() - lost[0, 0]


def test_replacing_without_the_other_runs_is_refused(state, run):
    for number in (1, 2):
        as_json("update", state, *run(number))
    shutil.rmtree(f"{state}.runs")
    assert "2 is missing" in refusal("update", state, *run(1, counted(7)))
    assert as_json("update", state, *run(3))["runs"] == 3


def test_an_automatic_region_grows_with_later_runs(state, tmp_path):
    events = ridge_events(3e4)
    parts = [events[(events[:, 0] > low) & (events[:, 0] <= high)] for low, high in ((0.4, 0.8), (0, 0.4), (0.8, 2))]
    files = [
        write_events(tmp_path / f"{i}.nxs", RIDGE_AXES, [(p, p[:, 0] ** 0, p[:, 0] ** 0)]) for i, p in enumerate(parts)
    ]
    updates = [as_json("update", state, path, *RESOLUTION) for path in (*files, files[0])]
    assert [update["signal_sum"] for update in updates] == [*np.cumsum([len(part) for part in parts]), len(events)]
    assert updates[-1]["widths"] == as_json("optimize", *files, *RESOLUTION)["widths"]
    assert "coverage_growing" in updates[-1]["holding"]


def test_hyspec_runs_in_any_order_give_the_one_shot_result_and_no_stop(state, shared, monkeypatch):
    monkeypatch.delenv("BINSTOP_FAST")
    (data, norms), order = hyspec_pairs(shared), (3, 0, 4, 2, 1)
    options = "--resolution", "0.06,0.1,1", "--bin", "2=-0.2,0.2", "--search", "exhaustive", "--max-multiple", 4
    updates = [as_json("update", state, data[i], "--norm", norms[i], *options, "--consecutive", 1) for i in order]
    once = as_json("optimize", *data, "--norm", shared / "data/hyspec-mno/run*_norm.nxs", *options)
    assert all(update["decision"] != "stop" and "coverage_growing" in update["holding"] for update in updates)
    assert (updates[-1]["widths"], updates[-1]["runs"], len(updates[-1]["measurements"])) == (once["widths"], 5, 1)
    for key in ("signal_sum", "variance_sum"):
        assert updates[-1][key] == pytest.approx(once[key], rel=1e-12)


def test_another_grid_is_refused(state, run):
    as_json("update", state, *run(1))
    before, shifted = (
        state.read_bytes(),
        Histogram([replace(RIDGE_AXES[0], start=0.1), RIDGE_AXES[1]], *counted(2).arrays),
    )
    assert "it has H from 0.1 to 1.3" in refusal("update", state, *run(2, shifted))
    assert "normalisation" in refusal("update", state, run(2)[0])
    assert state.read_bytes() == before


def test_a_measurement_is_judged_again_without_a_run_and_options_may_precede_the_file(state, run):
    data, *others = run(1)
    assert as_json("update", state, *others, data, "--variance-scale", 0.5, "--consecutive", 1)["decision"] == "check"
    again = as_json("update", state, "--accept", "noise_mismatch")
    assert (again["decision"], again["runs"]) == ("stop", 1)
    assert "does not exist" in refusal("update", state.with_name("other.h5"))
    assert not list(state.parent.glob("other*"))


def test_names_and_a_list_for_the_same_resolution_are_no_change(state, run):
    as_json("update", state, *run(1))
    assert as_json("update", state, *run(2)[:3], "--resolution", "DeltaE=1.4,H=0.07")["streak"] == 2


def test_a_region_that_the_scan_has_not_reached_is_a_wait_on_the_page_too(state, tmp_path):
    events = ridge_events(3e4)
    files = [
        write_events(tmp_path / f"{i}.nxs", RIDGE_AXES, [(p, p[:, 0] ** 0, p[:, 0] ** 0)], runs=[(str(i + 1), 5.0)])
        for i, p in enumerate([events[events[:, 0] < 0.4], events])
    ]
    options = *RESOLUTION, "--bin", "H=0.6,0.02,1.2"
    assert printed("update", state, files[0], *options).startswith("WAIT   nothing has been measured in the region")
    early = as_json("status", state)
    assert (early["decision"], early["runs"]) == ("wait", 1)
    assert "WAIT" in Path(f"{state}.html").read_text()
    later, once = as_json("update", state, files[1]), as_json("optimize", *files, *options)
    assert [later[key] for key in ("signal_sum", "charge", "widths")] == [once["signal_sum"], 10, once["widths"]]
    assert early.keys() >= later.keys()
