"""Files that know their runs and detectors are kept, and judged together."""

import json
import os
import shlex
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from binstop.monitor.storage import read_state
from binstop.simulation import Experiment
from binstop.simulation.nxspe import write_nxspe
from binstop.simulation.savemd import write_events
from tests.commands import as_json, call, refusal
from tests.monitor import proposal
from tests.monitor.helpers import at_once

SCAN = replace(proposal.SCAN, angles=(40, 42, 44), counts=8e3)
QUICK = ("--search", "exhaustive", "--max-multiple", 4, "--screening", "none")
SEARCH = ("--bin", "1=-0.2,0.2", *QUICK)
RESOLUTION = ("--resolution", proposal.RESOLUTION)
LATTICE = [word for name, value in SCAN.lattice_options.items() for word in (f"--{name}", ",".join(map(str, value)))]
KEYS = ("signal_sum", "variance_sum", "widths", "criterion_met", "forecast_factor", "charge")


@pytest.fixture(scope="module")
def runs():
    return SCAN.measure(np.random.default_rng(0))


def saved(path, run, **logs):
    write_events(path, [replace(run, logs={**run.logs, **logs})])
    return path


def assert_alike(summary, once):
    for key in KEYS:
        assert summary[key] == (once[key] and pytest.approx(once[key])), key


def test_a_growing_grid_equals_optimize_also_when_the_files_are_gone(state, runs, tmp_path):
    files = [saved(tmp_path / f"{i}.nxs", run) for i, run in enumerate(runs[:3])]
    options = *SEARCH, *RESOLUTION, "--screening", "auto"
    once = as_json("optimize", *files, *options)
    for file in files:
        latest = as_json("update", state, file, *options)
        file.unlink()
    assert_alike(latest, once)
    assert "no_normalization" not in latest["holding"]


def test_nxspe_files_keep_the_angles_that_they_were_given(state, runs, tmp_path):
    files = [tmp_path / f"MER0000{i + 1}_25meV.nxspe" for i in range(2)]
    for file, run in zip(files, runs, strict=False):
        write_nxspe(file, run, psi=False)
    options = *SEARCH, *RESOLUTION, *LATTICE
    as_json("update", state, files[0], *options, "--psi", 40)
    assert "Give psi" in refusal("update", state, files[1])
    as_json("update", state, files[1], "--psi", 43)
    latest = as_json("update", state, files[1], "--psi", 42)
    assert (latest["runs"], latest["notes"][0].endswith("replaces its earlier self.")) == (2, True)
    assert_alike(latest, as_json("optimize", *files, *options, "--psi", "40,42"))


def test_another_energy_gets_a_scaled_resolution_and_then_the_grid_of_its_own(state, tmp_path):
    powder = Experiment("powder_magnons", proposal.SETUP, angles=(0,), counts=3e3)
    faster = replace(powder.mount, instrument=replace(powder.instrument, incident_energy=49.0))
    files = [
        saved(tmp_path / f"{i}.nxs", *each.measure(np.random.default_rng(i)))
        for i, each in enumerate((powder, replace(powder, setup=faster)))
    ]
    *_, second = (as_json("update", state, file, "--resolution", "0.5,1", "--screening", "none") for file in files)
    assert (second["resolution"], "resolution_assumed" in second["holding"]) == ([0.7, 1.96], True)
    own = "--resolution", "0.35,2.8", "--screening", "none"
    assert_alike(as_json("update", state, *own), as_json("optimize", files[1], *own))


def test_watch_finds_nxspe_files(state, runs, tmp_path):
    write_nxspe(tmp_path / "MER00001_25meV.nxspe", runs[0])
    watch = "watch", tmp_path, "--state", state, "--once", "--interval", 0.01
    assert call(*watch, *SEARCH, *RESOLUTION, *LATTICE)[1].startswith("MER00001_25meV.nxspe added")


def test_the_detectors_tell_a_corrected_angle_from_a_part_of_a_rotation(state, runs, tmp_path):
    logs = {name: runs[0].logs[name] for name in ("run_number", "start_time")}
    corrected = replace(runs[0], angles=(40.5,), weight=runs[0].weight * 2)
    updates = [
        as_json("update", state, saved(tmp_path / "temporary.nxs", run, **logs), *SEARCH, *RESOLUTION)
        for run in (runs[0], runs[1], corrected)
    ]
    assert [update["runs"] for update in updates] == [1, 2, 2]
    assert [entry.runs[0].angle for entry in read_state(state).entries] == [42, 40.5]
    assert len(list(Path(f"{state}.runs").rglob("temporary.nxs"))) == 2


def test_a_run_that_was_also_reduced_with_other_energy_bins_counts_once(state, runs, tmp_path):
    for name, edges in (("fine", None), ("wide", np.arange(2.0, 12.0, 0.5))):
        write_nxspe(file := tmp_path / f"MER00001_{name}.nxspe", runs[0], edges=edges)
        assert as_json("update", state, file, *SEARCH, *RESOLUTION, *LATTICE)["runs"] == 1


def test_a_run_without_a_number_counts_once_however_it_is_saved(state, runs, tmp_path):
    for name in "ab":
        file = saved(tmp_path / f"{name}.nxs", runs[0], run_number="0", run_title=name)
        assert as_json("update", state, file, *SEARCH, *RESOLUTION)["runs"] == 1


def test_a_run_that_does_not_fit_leaves_nothing_behind_and_a_lost_copy_can_be_restored(state, runs, run, tmp_path):
    files = [saved(tmp_path / f"{i}.nxs", each) for i, each in enumerate(runs[:2])]
    as_json("update", state, files[0], *SEARCH, *RESOLUTION)
    before = state.read_bytes()
    assert "not on the grid" in refusal("update", state, files[1], "--bin", "1=-0.1,0.1")
    assert "Give it like the others" in refusal("update", state, *run(9, ub=SCAN.ub)[:3])
    assert (state.read_bytes(), [path.name for path in Path(f"{state}.runs").rglob("*.nxs")]) == (before, ["0.nxs"])
    shutil.rmtree(f"{state}.runs")
    assert "0.nxs is missing" in refusal("update", state, files[1])
    assert [as_json("update", state, file)["runs"] for file in files] == [1, 2]


def die_before_the_state_is_replaced():
    def hook(event, paths):
        if event == "os.rename" and str(paths[1]).endswith("experiment.h5"):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGKILL")
def test_a_whole_proposal(state, tmp_path):
    inbox, log, stages = tmp_path / "in", tmp_path / "log", proposal.proposal()
    inbox.mkdir()
    announce = ["sh", "-c", f'echo "$BINSTOP_MEASUREMENT $BINSTOP_RUNS" >> {shlex.quote(str(log))}']
    options = *QUICK, "--planned-angles", proposal.PLANNED_ANGLES, *(f"--bin={text}" for text in proposal.BINS)
    watch = "watch", inbox, "--state", state, "--once", "--interval", 0.01, "--on-stop", shlex.join(announce)
    watch += *options, *RESOLUTION, "--skip-title", "align", "--json"

    def drop(*names):
        return [saved(inbox / f"{name}.nxs", run) for stage in names for name, run in stages[stage].items()]

    def decisions():
        status, out, err = call(*watch)
        assert (status, err) == (0, "")
        lines = map(json.loads, out.splitlines())
        return [(each["measurement"] and each["measurement"]["number"], each["decision"]) for each in lines]

    _, cold = drop("alignment"), drop("cold")
    assert decisions() == [(None, "wait")] * 2 + [(1, "continue")] * 3 + [(1, "stop")]

    ramp, warm = drop("ramp"), drop("warm")
    assert at_once([watch], die_before_the_state_is_replaced) == [(-signal.SIGKILL, "")]
    assert decisions() == [(2, "wait")] + [(3, "continue")] * 3 + [(3, "stop")]

    cold, faster = cold + drop("cold again", "first Ei"), drop("second Ei")
    assert decisions() == [(1, "stop"), (1, "stop"), (4, "continue")]

    drop("reduced again")
    assert decisions() == [(3, "stop")]
    assert log.read_text() == "1 4\n3 4\n"

    assert "resolution_assumed" in as_json("status", state, "--measurement", 4)["holding"]
    own = "--resolution", "0.15,0.15,1.9"
    as_json("update", state, "--measurement", 4, *own)
    for number, files in enumerate((cold, ramp, warm, faster), 1):
        summary = as_json("status", state, "--measurement", number)
        once = as_json("optimize", *files, *options, *(own if number == 4 else RESOLUTION))
        assert_alike(summary, once)
        assert (summary["runs"], summary["decision"]) == (len(files), once["decision"])
