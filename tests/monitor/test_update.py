import itertools
import json
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from binstop import Histogram
from binstop.monitor.storage import read_state, read_total
from tests.commands import as_json, call, finish, printed, refusal, start
from tests.samples import RIDGE_AXES, hyspec_pairs, ridge, ridge_events
from tests.savemd import write_events, write_pair

RESOLUTION = ("--resolution", "0.07,1.4")
NO_PAGE = "import binstop.report.files as p; p.write_report = lambda *_: None"
"""Drawing the page takes most of a small update's time."""


@pytest.fixture(autouse=True)
def _no_page(monkeypatch, request):
    if "page" not in request.node.name:
        monkeypatch.setattr("binstop.monitor.status_files.write_report", lambda *_: None)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "experiment.h5"


@pytest.fixture
def run(tmp_path):
    """Write a run, and give the arguments that add it."""

    def write(number, histogram=None, *, charge=10.0, name=None):
        data, norm = write_pair(
            tmp_path, name or f"run{number}", histogram or counted(number), [(number and str(number), charge, 60.0)]
        )
        return data, "--norm", norm, *RESOLUTION

    return write


def counted(number):
    return ridge(3e4, number)


def total_of(*numbers):
    return sum(counted(number).signal for number in numbers)


def test_three_runs_stop_and_leave_a_status_and_a_page(state, run):
    updates = [as_json("update", state, *run(number)) for number in (1, 2, 3)]
    assert [(u["decision"], u["streak"], u["runs"]) for u in updates] == [
        ("continue", 1, 1),
        ("continue", 2, 2),
        ("stop", 3, 3),
    ]
    assert (updates[-1]["signal_sum"], updates[-1]["charge"]) == (total_of(1, 2, 3).sum(), 30)
    assert as_json("status", state) == json.loads(Path(f"{state}.json").read_text()) == updates[-1]
    assert "STOP" in Path(f"{state}.html").read_text()
    assert printed("status", state, "--report", state.with_name("again.html")).splitlines()[-1].split()[-2:] == [
        "3",
        "stop",
    ]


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


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 0, 4, 2, 1)])
def test_hyspec_runs_in_any_order_give_the_one_shot_result_and_no_stop(state, shared, order):
    (data, norms), options = hyspec_pairs(shared), ("--resolution", "0.06,0.1,inf,1")
    updates = [as_json("update", state, data[i], "--norm", norms[i], *options, "--consecutive", 1) for i in order]
    once = as_json("optimize", *data, "--norm", shared / "data/hyspec-mno/run*_norm.nxs", *options)
    assert all(update["decision"] != "stop" and "coverage_growing" in update["holding"] for update in updates)
    assert (updates[-1]["widths"], updates[-1]["runs"]) == (once["widths"], 5)
    for key in ("signal_sum", "variance_sum"):
        assert updates[-1][key] == pytest.approx(once[key], rel=1e-12)


def test_eight_simultaneous_updates_lose_no_run_and_count_none_twice(state, run):
    arguments = {number: run(number) for number in range(1, 7)}
    processes = [start("update", state, *arguments[number], prelude=NO_PAGE) for number in (1, 2, 3, 4, 5, 6, 1, 2)]
    assert [(status, err) for status, _, err in map(finish, processes)] == [(0, "")] * 8
    assert (as_json("status", state)["runs"], as_json("status", state)["streak"]) == (6, 6)
    np.testing.assert_array_equal(read_total(state).signal, total_of(*arguments))


KILL_AT = """
import os, signal, sys
countdown = [{moment}]
def kill(event, arguments):
    if event in ("open", "os.rename", "os.remove", "os.mkdir") and "experiment.h5" in str(arguments[0]):
        countdown[0] -= 1
        if countdown[0] < 0:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_before_any_file_operation_leaves_a_whole_state(tmp_path, run):
    """The update replaces a run, which touches the most files."""
    (tmp_path / "start").mkdir()
    for number in (1, 2):
        as_json("update", tmp_path / "start/experiment.h5", *run(number))
    arguments, before, after, seen = run(2, counted(3), name="again"), total_of(1, 2), total_of(1, 3), set()
    for moment in itertools.count():
        state = shutil.copytree(tmp_path / "start", tmp_path / str(moment)) / "experiment.h5"
        status, _, _ = finish(start("update", state, *arguments, prelude=NO_PAGE + KILL_AT.format(moment=moment)))
        if status != -signal.SIGKILL:
            break
        found = read_total(state).signal
        seen.add("before" if np.array_equal(found, before) else "after" if np.array_equal(found, after) else "neither")
        assert as_json("update", state, *arguments)["runs"] == 2
        np.testing.assert_array_equal(read_total(state).signal, after)
    assert (status, seen) == (0, {"before", "after"})


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("file", ["run", "state"])
def test_a_write_that_stops_halfway_leaves_the_state_as_it_was(state, run, file, killed):
    """A limit on file size fails a write as a full disk does; or, with its signal, kills the writer."""
    as_json("update", state, *run(1))
    before = state.read_bytes()
    limit = 1000 if file == "run" else len(before) - 100
    prelude = f"import resource, signal; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
    prelude += (
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); signal.signal(signal.SIGXFSZ, signal.SIG_DFL)" * killed
    )
    status, _, err = finish(start("update", state, *run(2), prelude=f"import binstop.cli\n{prelude}"))
    assert status == (-signal.SIGXFSZ if killed else 2)
    assert killed or ("is left as it was" in err and (".runs" in err) == (file == "run"))
    assert state.read_bytes() == before
    assert as_json("update", state, *run(2))["signal_sum"] == total_of(1, 2).sum()


def test_another_grid_is_refused(state, run):
    as_json("update", state, *run(1))
    before, shifted = (
        state.read_bytes(),
        Histogram([replace(RIDGE_AXES[0], start=0.1), RIDGE_AXES[1]], *counted(2).arrays),
    )
    assert "it has H from 0.1 to 1.3" in refusal("update", state, *run(2, shifted))
    assert "normalisation" in refusal("update", state, run(2)[0])
    assert state.read_bytes() == before


def test_a_newer_format_and_a_strange_file_are_refused(state, run):
    as_json("update", state, *run(1))
    with h5py.File(state, "r+") as file:
        file.attrs["format_version"] = 3
    for path, complaint in ((state, "format 3, from a newer binstop"), (run(2)[0], "is not a binstop state")):
        before = path.read_bytes()
        assert complaint in refusal("update", path, *run(3))
        assert path.read_bytes() == before
    assert "does not exist" in refusal("status", state.with_name("other.h5"))


def test_damage_anywhere_is_refused_or_harmless(state, run):
    expected, whole, refused = as_json("update", state, *run(1)), state.read_bytes(), 0
    for position in [*range(0, 4000, 61), *range(4000, len(whole), 1009)]:
        state.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        status, out, _ = call("status", state, "--json")
        refused += status == 2
        assert status == 2 or (
            json.loads(out) == expected and np.array_equal(read_total(state).arrays, counted(1).arrays)
        )
    assert refused > 80
    state.write_bytes(whole[:-500])
    assert "is damaged" in refusal("update", state, *run(2))
    assert state.read_bytes() == whole[:-500]


def test_a_state_of_format_1_opens_whole(tmp_path, run):
    """The fixture must never be written again: it stands for what users have stored."""
    state = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old") / "experiment.h5"
    stored, total = read_state(state), read_total(state)
    assert [entry.names for entry in stored.entries] == [("101",), ("102",)]
    assert [(step.streak, step.decision, step.charge) for step in stored.history] == [
        (1, "continue", 10),
        (2, "continue", 20),
    ]
    assert (total.shape, total.signal.sum(), total.exposure[0, 0]) == (
        (15, 15),
        as_json("status", state)["signal_sum"],
        2,
    )
    assert printed("status", state).startswith("CONTINUE   the criterion has held at 2 of 3")

    def fresh(seed):
        return Histogram(total.axes, np.random.default_rng(seed).poisson(total.signal / 2), exposure=total.exposure / 2)

    assert as_json("update", state, *run(101, fresh(0))[:3])["runs"] == 2
    assert as_json("update", state, *run(103, fresh(1))[:3])["streak"] == 3
