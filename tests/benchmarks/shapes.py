"""The exact search on one core, on grids of several shapes, against the first release."""

import importlib
import sys
import time
from unittest import mock

import numpy as np

from binstop import Histogram
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.simulation import Scan
from tests.benchmarks.release import unpack_release
from tests.benchmarks.timing import Row, with_numba
from tests.samples import plain_axes

_TYPICAL = (47, 45, 15, 70)
_SHAPES = {"a typical grid": _TYPICAL, "a long grid": (700, 14, 14, 16), "a flat grid": (90, 4, 90, 70)}
_RANGES = [range(1, 11)] * 4
_ROUNDS = 5


def exact_search(problem):
    scan = Scan("magnons", _TYPICAL).measure(1e6, np.random.default_rng(0))
    with with_numba(True), mock.patch.object(sys, "path", [unpack_release(problem.folder), *sys.path]):
        old_cost = importlib.import_module("first_release.core.cost").ExposureCost
        old_tables = importlib.import_module("first_release.core.tables").SummedAreaTables
        for name, shape in _SHAPES.items():
            cells = Cells(_stretched(scan, shape))
            label, is_target = f"{name}, {' × '.join(map(str, shape))}", shape == _TYPICAL
            tables = SummedAreaTables(cells)
            old, new = (cost(tables, origins=1, threads=1) for cost in (old_cost, ExposureCost))
            np.testing.assert_allclose(new(_RANGES), old(_RANGES), rtol=1e-9)
            yield _against(f"Exact search of {label}", old, new, _RANGES, 0.5 if is_target else None)
            if is_target:
                yield _against("Building its tables", old_tables, SummedAreaTables, cells)


def _stretched(histogram, shape):
    """The same coverage on another grid. Simulating a very fine axis would take minutes."""
    nearest = np.ix_(*(np.arange(new) * old // new for old, new in zip(histogram.shape, shape, strict=True)))
    return Histogram(plain_axes(shape), *(array[nearest] for array in histogram.arrays))


def _against(work, old, new, argument, target=None):
    """The two take turns, so that both meet the same load on the machine."""
    before, now = np.median([[_cpu_seconds(each, argument) for each in (old, new)] for _ in range(_ROUNDS)], axis=0)
    measured = f"{now / before:.2f}× ({before:.2f} s to {now:.2f} s)"
    if target is None:
        return Row(work, "", measured)
    return Row(work, f"≤ {target:g}× the first release's time", measured, bool(now <= target * before))


def _cpu_seconds(work, argument):
    start = time.process_time()
    work(argument)
    return time.process_time() - start
