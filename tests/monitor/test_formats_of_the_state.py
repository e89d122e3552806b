import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from binstop import Histogram
from binstop.monitor.storage import read_state, read_total
from binstop.simulation import Experiment
from binstop.simulation.savemd import write_events
from tests.commands import as_json, call, printed, refusal
from tests.monitor.helpers import counted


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
    for position in [*range(0, 4000, 67), *range(4000, len(whole), 1009)]:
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
    assert read_state(state).history[:2] == stored.history
    with h5py.File(state) as file:
        assert file.attrs["format_version"] == 2  # Which a binstop of format 1 refuses.


def test_a_state_of_format_1_is_one_measurement_whose_conditions_the_next_run_tells(tmp_path, run):
    state = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old") / "experiment.h5"
    total, before = read_total(state), state.read_bytes()
    assert [(row["number"], row["runs"]) for row in as_json("status", state)["measurements"]] == [(1, 2)]
    assert state.read_bytes() == before
    for number, temperature in ((103, 5.0), (104, 80.0), (105, 5.0)):
        data = Histogram(total.axes, np.random.default_rng(number).poisson(total.signal), exposure=total.exposure)
        latest = as_json("update", state, *run(number, data, SampleTemp=temperature)[:3])
        assert ("not recorded" in " ".join(latest["notes"])) == (number == 103)
    assert [(row["conditions"], row["runs"]) for row in latest["measurements"]] == [("5 K", 4), ("80 K", 1)]


def test_a_state_of_format_1_from_events_without_exposure_carries_on_without(tmp_path):
    """Two runs of a simulated powder, added by `watch`. This fixture, too, must never be written again."""
    state = shutil.copytree(Path(__file__).parent / "format-1-events", tmp_path / "old") / "experiment.h5"
    before, file = read_total(state), tmp_path / "run3.nxs"
    assert [stamp.split()[0] for stamp in read_state(state).stamps.values()] == ["run1.nxs", "run2.nxs"]
    third = Experiment("powder_magnons", angles=(0, 0, 0), counts=4500).measure(np.random.default_rng(1))[2]
    write_events(file, [third])
    latest = as_json("update", state, file)
    assert (latest["runs"], len(read_state(state).history), read_total(state).exposure) == (3, 3, None)
    assert "no_normalization" in latest["holding"]
    assert latest["signal_sum"] == pytest.approx(before.signal.sum() + third.weight[third.energy >= 7].sum())


def test_a_state_that_is_open_elsewhere_is_not_called_damaged(state, run):
    as_json("update", state, *run(1))
    with h5py.File(state):
        assert as_json("update", state, *run(2))["runs"] == 2
    with h5py.File(state, "r+") as file:
        file.flush()
        status, _, err = call("status", state)
    assert status == 0 or "is open for writing" in err
