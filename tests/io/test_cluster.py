"""On a real cluster of worker processes on loopback."""

import os
import signal

import numpy as np
import pytest

from binstop import InputError, load
from binstop.cli import main
from binstop.io import md_events
from binstop.io.formats import open_data
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, ridge, ridge_events
from tests.savemd import write_events, write_pair

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(md_events, "_PART_ROWS", 2000)
    tables = [ridge_events(2e4, seed) for seed in range(3)]
    return [write_events(tmp_path / f"{i}.nxs", RIDGE_AXES, [(t, t[:, 0] + 1, t[:, 1])]) for i, t in enumerate(tables)]


def assert_same(ours, serial):
    assert (ours.axes, ours.provenance) == (serial.axes, serial.provenance)
    np.testing.assert_allclose(ours.arrays, serial.arrays, rtol=1e-12)


def test_row_ranges_give_the_serial_result(client, files):
    assert len(open_data(files[0]).parts()) >= 10
    assert_same(*(load(files, resolution=RIDGE_RESOLUTION, client=each) for each in (client, None)))


def test_histogram_pairs_give_the_serial_result(client, tmp_path):
    data, norms = zip(*(write_pair(tmp_path, str(seed), ridge(1e3, seed)) for seed in range(6)), strict=True)
    assert_same(*(load(data, norm=norms, client=each) for each in (client, None)))


def test_a_worker_killed_midway_loses_nothing(client, files):
    client.wait_for_workers(2)
    victims, bins = list(client.run(os.getpid).values())[:1], ["H=0,0.02,1.2", "DeltaE=4,0.4,28"]

    def kill(share, stage):
        if share > 0.2 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert_same(load(files, bin=bins, client=client, progress=kill), load(files, bin=bins))
    assert not victims


def test_an_error_on_a_worker_keeps_its_message(client, tmp_path):
    (tmp_path / "bad.txt").write_text("x y\n" + "1.5 2.5\n" * 70_000 + "1.5 oops\n")
    with pytest.raises(InputError, match=r"line 70,?002"):
        load(tmp_path / "bad.txt", client=client, normalization="none")


def test_the_command_takes_a_scheduler(client, files, capsys):
    outputs = []
    for extra in ([], ["--scheduler", client.scheduler.address]):
        assert main(["optimize", *map(str, files), "--resolution", "0.07,1.4", *extra]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]
