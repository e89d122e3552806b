"""Several writers, two users, kills and full disks."""

import itertools
import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from binstop.core import atomic
from binstop.monitor.arrival import InMemory
from binstop.monitor.experiment import update
from binstop.monitor.storage import read_state, read_total
from tests.commands import as_json
from tests.monitor.helpers import RESOLUTION, at_once, counted, total_of, write_run
from tests.samples import RIDGE_RESOLUTION

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals and groups")


@pytest.mark.parametrize("lock_works", [True, False])
def test_eight_simultaneous_updates_lose_no_run_and_count_none_twice(state, run, monkeypatch, lock_works):
    arguments = {number: run(number, SampleTemp=80.0 if number > 4 else 5.0) for number in range(1, 7)}
    if not lock_works:
        monkeypatch.setattr("fcntl.lockf", lambda *_: None)
    assert at_once([("update", state, *arguments[n]) for n in (1, 2, 3, 4, 5, 6, 1, 2)]) == [(0, "")] * 8
    sums = {each.runs: (each.summary["signal_sum"], each.summary["streak"]) for each in read_state(state).measurements}
    assert sums == {4: (total_of(1, 2, 3, 4).sum(), 4), 2: (total_of(5, 6).sum(), 2)}
    assert not list(state.parent.rglob("*.partial"))


def add(state, number, meanwhile=lambda: None):
    def read(*_):
        meanwhile()
        return counted(number)

    return update(state, InMemory(str(number), read), {"resolution": RIDGE_RESOLUTION})


def test_threads_take_turns(state):
    reads = []
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda number: add(state, number, lambda: reads.append(number)), (1, 2, 3)))
    assert sorted(reads) == [1, 2, 3]
    np.testing.assert_array_equal(read_total(state).signal, total_of(1, 2, 3))


@pytest.mark.parametrize("rival_comes", ["before the check", "after the check"])
def test_of_two_writers_from_one_version_only_one_succeeds(tmp_path, rival_comes):
    path = tmp_path / "file"
    path.write_text("old")

    def rival():
        with atomic.replacing(path, unchanged=lambda: path.read_text() == "old") as file:
            file.write(b"rival")

    def unchanged():
        if rival_comes == "before the check":
            rival()
        answer = path.read_text() == "old"
        if rival_comes == "after the check":
            rival()
        return answer

    with pytest.raises(atomic.CollisionError), atomic.replacing(path, unchanged=unchanged) as file:
        file.write(b"ours")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["rival"]


@pytest.fixture
def group_folder():
    """Outside pytest's own folder, which only its owner may enter."""
    umask = os.umask(0o022)
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o2775)
        yield Path(name)
    os.umask(umask)


def test_what_a_state_makes_in_a_groups_folder_is_the_groups(group_folder, state, run):
    for path in (group_folder / "state.h5", state):
        as_json("update", path, *run(1))
    assert all(path.stat().st_mode & stat.S_IWGRP for path in group_folder.rglob("*"))
    assert not any(path.stat().st_mode & stat.S_IWGRP for path in state.parent.glob("experiment*"))


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid() != 0, reason="only root can act as two users")
def test_a_second_user_of_the_group_adds_replaces_and_accepts(group_folder, state, run):
    shared, group = group_folder / "state.h5", 54321
    os.chown(group_folder, -1, group)
    as_json("update", state, *run(1))  # Imports all that is needed.
    runs = [write_run(group_folder, f"r{seed}", counted(seed), number) for number, seed in ((1, 1), (2, 2))]
    again = write_run(group_folder, "again", counted(3), 1)

    def as_user(user, *words):
        os.setegid(group)
        os.seteuid(user)
        try:
            return as_json("update", shared, *words)
        finally:
            os.seteuid(0)
            os.setegid(os.getgid())

    as_user(54301, runs[0][0], "--norm", runs[0][1], *RESOLUTION, "--variance-scale", 0.5, "--consecutive", 1)
    for data, norm in (runs[1], again):
        assert as_user(54302, data, "--norm", norm)["decision"] == "check"
    assert as_user(54302, "--accept", "noise_mismatch")["decision"] == "stop"
    np.testing.assert_array_equal(read_total(shared).signal, total_of(3, 2))
    assert len(list(Path(f"{shared}.runs").iterdir())) == 2


def copy_before_each_file_operation(folder):
    moments, busy = itertools.count(), threading.Lock()

    def hook(event, arguments):
        touches = event in ("open", "os.rename", "os.remove", "os.mkdir") and "experiment.h5" in str(arguments[0])
        if touches and busy.acquire(blocking=False):
            shutil.copytree(folder, f"{folder}{next(moments)}")
            busy.release()

    sys.addaudithook(hook)


def test_a_kill_before_any_file_operation_leaves_a_whole_state(tmp_path, run):
    """A kill leaves the folder as it is at that moment. Replacing a run of another measurement touches most files."""
    folder = tmp_path / "moment"
    folder.mkdir()
    for number, temperature in ((1, 5.0), (2, 5.0), (9, 80.0)):
        as_json("update", folder / "experiment.h5", *run(number, SampleTemp=temperature))
    arguments = run(2, counted(3), name="again", SampleTemp=5.0)
    command = "update", folder / "experiment.h5", *arguments
    assert at_once([command], lambda: copy_before_each_file_operation(folder)) == [(0, "")]

    distinct = {
        frozenset((path.name, path.stat().st_size) for path in each.rglob("*.h5")): each
        for each in tmp_path.glob("moment?*")
    }
    seen = set()
    for state in (each / "experiment.h5" for each in distinct.values()):
        seen.add(as_json("update", state, "--measurement", 1)["signal_sum"])
        assert as_json("update", state, *arguments)["signal_sum"] == total_of(1, 3).sum()
        assert as_json("update", state, "--measurement", 2)["signal_sum"] == total_of(9).sum()
    assert seen == {total_of(1, 2).sum(), total_of(1, 3).sum()}


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("file", ["run", "state"])
def test_a_write_that_stops_halfway_leaves_the_state_as_it_was(state, run, file, killed):
    """A limit on file size fails a write as a full disk does; or, with its signal, kills the writer."""
    as_json("update", state, *run(1))
    before = state.read_bytes()
    limit = 1000 if file == "run" else len(before) - 100

    def limit_files():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if killed else signal.SIG_IGN)

    ((status, err),) = at_once([("update", state, *run(2))], limit_files)
    assert status == (-signal.SIGXFSZ if killed else 2)
    assert killed or ("is left as it was" in err and (".runs" in err) == (file == "run"))
    assert state.read_bytes() == before
    assert as_json("update", state, *run(2))["signal_sum"] == total_of(1, 2).sum()
    assert not list(state.parent.glob("*.partial"))
