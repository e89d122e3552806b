"""The searches and the binning, against plain NumPy."""

import numpy as np

from binstop import Histogram
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.search.bayesian import bayesian_search
from binstop.search.surface import Surface
from binstop.search.surrogate import Surrogate
from binstop.verdict.forecast import explore_threshold
from tests.benchmarks.baseline import corner_search
from tests.benchmarks.problem import EVENTS
from tests.benchmarks.timing import Row, command, seconds, with_numba

_RANGES = [range(1, 11)] * 4
_LABELS = {True: "with `fast`", False: "NumPy alone"}


def _faster(work, reference, taken, target=None):
    ratio = reference / taken
    return Row(
        work, f"≥ {target:g}×" if target else "", f"{ratio:.1f}× ({taken:.2f} s)", ratio >= target if target else None
    )


def searches(problem, baseline=None):
    """With a `baseline` in seconds from an earlier run, that slow part is skipped."""
    tables, expected = SummedAreaTables(Cells(problem.histogram)), []
    baseline = baseline or seconds(lambda: expected.append(corner_search(tables, _RANGES)), 1)
    yield Row("Baseline", "", f"{baseline:.0f} s")

    for fast, threads, target in ((True, 2, 30), (True, 1, None), (False, 1, 2.3)):
        cost, found = ExposureCost(tables, threads=threads), []
        with with_numba(fast):
            cost([[10]] * 4)
            taken = seconds(lambda: found.append(cost(_RANGES)), 3 if fast else 1)  # noqa: B023 (called at once)
        for terms in expected:
            np.testing.assert_allclose(found[0], terms, rtol=1e-9)
        yield _faster(f"Exact search, {_LABELS[fast]}, {threads} thread{'s' * (threads > 1)}", baseline, taken, target)

    Surrogate()
    for fast in _LABELS:
        with with_numba(fast):
            share = seconds(lambda: _bayesian(tables)) / baseline
        yield Row(
            f"Bayesian search, {_LABELS[fast]}",
            "≤ 3% of the baseline",
            f"{share:.1%} ({share * baseline:.2f} s)",
            share <= 0.03,
        )

    arguments = "optimize", problem.event_file(EVENTS), "--norm", problem.norm_file, *problem.resolution
    for fast in _LABELS:
        with with_numba(fast):
            yield _faster(
                f"File to verdict, whole process, {_LABELS[fast]}", baseline, seconds(lambda: command(*arguments)), 20
            )


def _bayesian(tables):
    surface = Surface(ExposureCost(tables), _RANGES, 250)
    bayesian_search(surface, seed=0)
    explore_threshold(surface, [3] * 4)


def binning(problem):
    coordinates, signal, variance = events = problem.events(1e7)
    edges = [axis.edges() for axis in problem.scan.axes]
    reference = seconds(lambda: [np.histogramdd(coordinates, edges, weights=each) for each in (signal, variance)])
    for fast, target in ((True, 10), (False, 3)):
        with with_numba(fast):
            taken = seconds(lambda: Histogram.empty(problem.scan.axes).add_events(*events))
        yield _faster(f"Binning 10 million events against `histogramdd`, {_LABELS[fast]}", reference, taken, target)
