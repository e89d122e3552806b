import json
import shlex
import signal
import sys

import pytest

from binstop.monitor.folder import Folder
from tests.commands import as_json, call, finish, refusal, start
from tests.monitor.helpers import NO_PAGE, RESOLUTION
from tests.samples import ridge
from tests.savemd import write_pair


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "in box").mkdir()
    return tmp_path / "in box"


def ready(inbox, *names, paired=True):
    for name in names:
        (inbox / name).touch()
    folder = Folder(inbox, ["*.nxs"], 0, [], inbox / "state.nxs")
    return [tuple(path and path.name for path in files) for files, _ in folder.ready(paired)]


@pytest.mark.parametrize(
    ("data", "norm"),
    [
        ("r1_data.nxs", "r1_norm.nxs"),
        ("data_r1.nxs", "Norm-r1.nxs"),
        ("r1.nxs", "r1_normalization.nxs"),
        ("normData_a.nxs", "normOnly_a.nxs"),
    ],
)
def test_files_are_paired_by_name(inbox, data, norm):
    assert ready(inbox, data, norm, "r2_norm.nxs", "state.nxs", ".r3.nxs", "notes.txt") == [(data, norm)]


def test_runs_come_in_numerical_order_and_each_once(inbox):
    names = [f"r{number}_{role}.nxs" for number in (10, 9) for role in ("events", "data", "norm")]
    assert ready(inbox, *names) == [("r9_data.nxs", "r9_norm.nxs"), ("r10_data.nxs", "r10_norm.nxs")]


def test_data_wait_for_their_normalization_unless_told_not_to(inbox):
    assert ready(inbox, "r1_data.nxs", "r2_events.nxs") == [("r2_events.nxs", None)]
    assert len(ready(inbox, paired=False)) == 2


def test_a_file_is_taken_only_when_it_has_stopped_changing(inbox, monkeypatch):
    clock = iter(range(100))
    monkeypatch.setattr("binstop.monitor.folder.time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    folder, taken = Folder(inbox, ["*.nxs"], 1, [], inbox / "state"), []
    for content in ("a", "ab", None, None, "abc", None):
        if content:
            (inbox / "r1.nxs").write_text(content)
        taken.append(len(folder.ready()))
    assert taken == [0, 0, 1, 0, 0, 1]


def test_a_repeated_scan_dropped_file_by_file_ends_in_stop(inbox, tmp_path):
    state, log = tmp_path / "$(a); b.h5", tmp_path / "log"
    facts = "(os.environ['BINSTOP_' + name] for name in ('DECISION', 'RUNS', 'STATE'))"
    note = f"import os; print(*{facts}, file=open({str(log)!r}, 'a'))"
    watch = (
        "watch",
        inbox,
        "--state",
        state,
        "--interval",
        0.05,
        "--json",
        "--on-stop",
        shlex.join([sys.executable, "-c", note]),
    )
    (inbox / "broken.nxs").write_text("not data")
    (inbox / "broken_norm.nxs").write_text("not data")

    def drop(number):
        for path in write_pair(tmp_path, f"run{number}", ridge(3e4, number), [(str(number), 1.0, 60.0)]):
            path.rename(inbox / path.name)

    process, decisions = start(*watch, *RESOLUTION, prelude=NO_PAGE), []
    try:
        while decisions[-2:] != ["stop", "stop"] and len(decisions) < 8:
            drop(len(decisions) + 1)
            decisions.append(json.loads(process.stdout.readline())["decision"])
    finally:
        process.send_signal(signal.SIGINT)
        status, _, err = finish(process)
    assert (decisions[:2], decisions[-2:], status) == (["continue"] * 2, ["stop"] * 2, 130)
    assert err.count("broken.nxs is left out") == 1

    drop(99)
    status, out, _ = finish(start(*watch, "--once", prelude=NO_PAGE))
    assert (status, [json.loads(line)["runs"] for line in out.splitlines()]) == (0, [len(decisions) + 1])
    assert log.read_text() == f"stop {len(decisions) - 1} {state}\n"


def test_until_stop_leaves_the_later_runs(inbox):
    for seed in range(5):
        write_pair(inbox, f"run{seed}", ridge(3e4, seed))
    status, out, _ = call(
        "watch", inbox, "--state", inbox / "s.h5", "--resolution", "0.07,1.4", "--interval", 0.01, "--until-stop"
    )
    assert (status, as_json("status", inbox / "s.h5")["runs"]) == (0, 3)
    assert out.splitlines()[-1].startswith("run2_data.nxs added: STOP")


def test_bad_settings_end_it_at_once(inbox):
    assert "resolution" in refusal("watch", inbox, "--state", inbox / "s.h5")
    assert "not a folder" in refusal("watch", inbox / "no", "--state", inbox / "s.h5", "--resolution", "1")
    assert "no program" in refusal("watch", inbox, "--state", inbox / "s.h5", "--on-stop", "no-such-program x")
