"""A grid in tiles gives what it gives whole."""

import errno
import os
import signal
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binstop import Histogram, InputError, load, optimize, replay
from binstop.core import memory
from binstop.core.options import Settings
from binstop.cost import census
from binstop.grid.region import Region
from binstop.histogram.overview import overview
from binstop.histogram.tiled import Tiled
from binstop.io.loading import Loader
from binstop.runs.screening import Tally
from binstop.simulation import Experiment
from binstop.simulation.savemd import write_events
from binstop.verdict import searching
from tests.commands import as_json, call, refusal
from tests.samples import RIDGE_RESOLUTION, names, plain_axes, ridge


def assert_same(tiled, whole):
    np.testing.assert_array_equal(tiled.record.multiples, whole.record.multiples)
    np.testing.assert_allclose([tiled.record.noise, tiled.record.power], [whole.record.noise, whole.record.power], 1e-9)
    assert (tiled.multiples, names(tiled.checks)) == (whole.multiples, names(whole.checks))
    assert (tiled.counts, tiled.forecast_factor or 0) == pytest.approx((whole.counts, whole.forecast_factor or 0))
    assert [(place.lower, place.status) for place in tiled.places] == [(p.lower, p.status) for p in whole.places]


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(0, 2**32), st.sampled_from([1, 3_000, 20_000]), st.sampled_from([50, 2**24]))
def test_any_tiling_gives_the_terms_of_the_whole_grid(dimensions, seed, tile_cells, median_cells):
    random = np.random.default_rng(seed)
    shape = random.integers([19, 19, 19, 12][dimensions - 1], [200, 50, 26, 20][dimensions - 1], dimensions).tolist()
    exposure = random.lognormal(0, 2, shape) * (random.random(shape) < 0.8)
    exposure[: shape[0] // 2] *= random.integers(2)  # Sometimes whole tiles are out of reach.
    weights = random.uniform(0.5, 2, shape)
    counts = random.poisson(exposure * (1.5 + np.sin(np.arange(shape[-1]))))
    shape.insert(random.integers(dimensions + 1), 1)
    histogram = Histogram(
        plain_axes(shape), *(a.reshape(shape) for a in (counts * weights, counts * weights**2, exposure))
    )
    options = {"resolution": [1.5] * dimensions, "max_multiple": int(random.integers(2, 6)), "search": "exhaustive"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(census, "_MEDIAN_CELLS", median_cells)
        patch.setattr(memory, "for_cells", lambda budget: 64 * tile_cells if budget else 1e12)
        assert_same(optimize(histogram, memory="1MB", **options), optimize(histogram, **options))


def test_a_bright_spot_on_the_corner_of_four_tiles_is_found():
    histogram = ridge(2e3)
    histogram.add_events(np.tile([0.41, 12.1], (3000, 1)))
    tiled, whole = (optimize(histogram, resolution=RIDGE_RESOLUTION, memory=each) for each in ("1kB", None))
    assert "bright_spots" in names(tiled.checks)
    assert_same(tiled, whole)


def test_spots_in_every_tile_are_judged_by_those_of_a_few():
    exposure = np.full((210, 210), 0.3)
    counts = np.random.default_rng(0).poisson(exposure)
    counts[10::21, 10::21] += 300
    result = optimize(
        Histogram(plain_axes(counts.shape), counts, exposure=exposure), resolution=[3.5] * 2, memory="1kB"
    )
    assert result.criterion_met
    assert "bright_spots" in names(result.checks)


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """Files, and the options for a grid of a few tiles, that they cover in part."""
    experiment, folder = Experiment("magnons", counts=5e4), tmp_path_factory.mktemp("scan")
    runs = replace(experiment, angles=experiment.angles[::13]).measure(np.random.default_rng(0))
    for run in runs:
        write_events(folder / f"{run.run.number}.nxs", [run])
    return sorted(folder.iterdir()), {"resolution": (0.15, 0.45, 0.15, 6.0), "q_axes": experiment.options["q_axes"]}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("normalization", ["auto", "none"])
def test_spilled_events_give_the_whole_grids_result(scan, scratch, normalization):
    files, options = scan
    whole, tiled = (load(files, normalization=normalization, memory=each, **options) for each in (None, "4MB"))
    asked = {"resolution": options["resolution"], "search": "exhaustive", "max_multiple": 4, "feature": "low 0=0:2"}
    assert isinstance(tiled, Tiled)
    results = optimize(tiled, memory="4MB", **asked), optimize(whole, **asked)
    assert_same(*results)
    assert_same(*(result.features[0].result for result in results))
    assert overview(tiled).signal.sum() == pytest.approx(results[1].signal_sum, rel=1e-3)
    del tiled
    assert not list(scratch.iterdir())


@pytest.mark.xdist_group("cluster")
def test_tiles_are_searched_on_a_cluster_that_loses_a_worker(scan, monkeypatch):
    distributed = pytest.importorskip("distributed")
    files, options = scan
    asked, stages = {"resolution": options["resolution"], "search": "exhaustive", "max_multiple": 4}, []
    files = files[:2]
    monkeypatch.setenv("BINSTOP_FAST", "0")  # Each new worker would load numba.
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_once(share, stage):
            if stage == "Searching" and share > 0 and stage not in stages:
                stages.append(stage)
                os.kill(victim, signal.SIGKILL)

        tiled = optimize(load(files, memory="4MB", client=client, **options), memory="4MB", progress=kill_once, **asked)
    assert stages
    assert_same(tiled, optimize(load(files, **options), **asked))


def test_a_state_sweeps_only_the_tiles_that_a_run_touches(scan, tmp_path, monkeypatch):
    files, options = scan
    region, asked = (
        Region(q_axes=options["q_axes"]),
        Settings(resolution=options["resolution"], memory="100kB", max_multiple=4),
    )
    grid, swept = load(files, **options).axes, []
    monkeypatch.setattr(census, "_MEDIAN_CELLS", 1000)

    def judged(count, cache):
        swept.clear()
        loader = Loader(region, asked, previous=grid, cache=cache)
        return optimize(
            loader.load(files[:count], []), asked, progress=lambda *stage: swept.append(stage[1] == "Searching")
        )

    judged(3, tmp_path)
    result, with_memo = judged(4, tmp_path), sum(swept)
    assert_same(result, judged(4, None))
    assert 1 < with_memo < sum(swept)
    for path in sorted(tmp_path.iterdir())[::2]:  # The folder is disposable.
        path.unlink()
    assert_same(result, judged(4, tmp_path))


def test_a_state_screens_only_the_events_of_a_new_run(scan, tmp_path, monkeypatch):
    files, options = scan
    region, asked = Region(q_axes=options["q_axes"]), Settings(resolution=options["resolution"])
    grid, tallied, add = load(files, **options).axes, [], Tally.add_events
    monkeypatch.setattr(Tally, "add_events", lambda *arguments: (tallied.append(1), add(*arguments)))

    def screened(count, cache):
        tallied.clear()
        return Loader(region, asked, previous=grid, cache=cache).load(files[:count], []).provenance.screening

    screened(3, tmp_path)
    remembered, with_memo = screened(4, tmp_path), len(tallied)
    assert remembered == screened(4, None)
    assert 4 * with_memo == len(tallied) > 0


def command(scan, *more):
    files, options = scan
    return (
        "optimize",
        *files,
        "--resolution",
        "0.15,0.45,0.15,6",
        "--q-axes",
        *options["q_axes"],
        "--memory",
        "4MB",
        *more,
    )


def test_the_command_works_in_tiles_and_writes_its_page(scan, scratch, tmp_path):
    summary = as_json(*command(scan, "--max-multiple", "4", "--report", tmp_path / "page.html"))
    assert summary["search"] == "exhaustive"
    assert any("tile(s)" in note for note in summary["notes"])
    assert (tmp_path / "page.html").stat().st_size > 10_000
    assert not list(scratch.iterdir())


def test_a_full_disk_leaves_nothing_behind(scan, scratch, monkeypatch):
    def fill_up(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert "No space left on device. They need" in refusal(*command(scan))
    assert not list(scratch.iterdir())


def test_an_interrupt_leaves_nothing_behind(scan, scratch, monkeypatch):
    def terminate(*_):
        assert list(scratch.iterdir())
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGTERM)
        raise KeyboardInterrupt

    monkeypatch.setattr(searching, "_sweep", terminate)
    assert call(*command(scan))[0] == 130
    assert not list(scratch.iterdir())


def test_what_tiles_cannot_do_is_refused(scan):
    files, options = scan
    tiled = load(files[:1], memory="4MB", **options)
    with pytest.raises(InputError, match="paper's cost needs the whole grid"):
        optimize(tiled, cost="paper", memory="4MB")
    with pytest.raises(InputError, match="replay needs the whole grid"):
        replay(tiled)
    with pytest.raises(InputError, match=r"1e\+12 cells is past the limit of 5e\+10"):
        load(files[:1], bin=[f"{axis}=0,0.001,1" for axis in range(4)])
