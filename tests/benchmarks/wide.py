"""A wide scan on a large spectrometer, from its event files to the verdict and the map, on one core."""

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from binstop import optimize
from binstop.core.arrays import shape_of
from binstop.core.options import Settings
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.grid.region import Region
from binstop.io.loading import Loader
from binstop.report.summary import summarize
from binstop.simulation import Experiment
from binstop.simulation.savemd import write_events
from binstop.verdict import searching
from tests.benchmarks.timing import Row, peak_memory

EVENTS = 1e8


class Timed(NamedTuple):
    seconds: float
    peak: int
    cells: int
    swept: int
    """The cells of the tiles that were searched."""
    places: int


def write_scan(folder):
    """The files of 90 runs, and of one more between two of their angles."""
    experiment = Experiment("magnons", "large")
    experiment = replace(experiment, counts=experiment.counts * EVENTS / experiment.events)
    extra = replace(experiment, angles=(89.0,), counts=experiment.counts / 90, logs={"run_number": "91"})
    random, files = np.random.default_rng(0), []
    for scan in (experiment, extra):
        for run in scan.runs(random):
            write_events(path := folder / f"run{len(files) + 1}.nxs", [run])
            files.append(path)
    return files


def _judge(files, coarser, cache):
    experiment, start = Experiment("magnons", "large"), time.process_time()
    bins = [f"{i}={a.start},{a.step * coarser},{a.stop}" for i, a in enumerate(experiment.axes)]
    settings = Settings(resolution=np.multiply(experiment.resolution, coarser), memory="4GB", threads=1)
    swept, terms = [], searching._terms

    def counting(settings, ranges, summed):
        swept.append(math.prod(shape_of(summed.tile.own)))
        return terms(settings, ranges, summed)

    with mock.patch.object(searching, "_terms", counting):
        data = Loader(Region(bin=bins), settings, cache=cache).load(files, [])
        places = summarize(optimize(data, settings), None)["places"]
    return Timed(time.process_time() - start, peak_memory(), math.prod(data.shape), sum(swept), len(places))


def judge(files, coarser=1.0, cache=None):
    """In a process of its own, for the sake of its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_judge, files, coarser, cache).result()


def _exact_search(histogram):
    """CPU seconds for each cell."""
    start, cells = time.process_time(), Cells(histogram)
    ExposureCost(SummedAreaTables(cells), threads=1)([range(1, 11)] * 4)
    return (time.process_time() - start) / math.prod(cells.shape)


def scan(problem):
    (folder := problem.folder / "wide").mkdir()
    *files, extra = write_scan(folder)
    whole, usual = judge(files, cache=folder / "cache"), min(_exact_search(problem.histogram) for _ in range(2))
    work = f"Files to verdict and map: {whole.cells:.1e} cells, {len(files)} runs, {EVENTS:.0e} events"
    measured = f"{whole.peak / 1e9:.1f} GB, in {whole.seconds:.0f} CPU seconds, with {whole.places:,} places"
    yield Row(work, "≤ 4 GB", measured, whole.peak <= 4e9)
    ratio = whole.seconds / whole.swept / usual
    yield Row(
        "The same for each cell of a measured tile, over the exact search of a grid that fits",
        "≤ 2×",
        f"{ratio:.2f}×",
        ratio <= 2,
    )
    ratio = judge([*files, extra], cache=folder / "cache").seconds / whole.seconds
    yield Row("One more run in its state, over the whole", "≤ 1/3", f"{ratio:.2f}", ratio <= 1 / 3)
    ratio = whole.seconds / judge(files, 10**0.25).seconds
    yield Row("The same scan with ten times the cells", "≤ 12×", f"{ratio:.1f}×", ratio <= 12)
