"""Tracing against the obvious way to an exposure, and what the map adds."""

import functools
import time
from unittest import mock

import numpy as np

from binstop import optimize
from binstop.runs.geometry import MEV_PER_WAVENUMBER_SQUARED, wavenumber
from binstop.runs.tracing import trace
from binstop.simulation import Experiment
from binstop.verdict import searching
from tests.benchmarks.timing import Row, in_turn, with_numba
from tests.scans import loaded

_SAMPLES = 8


def _cpu(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _sampled(axes, runs):
    energy = axes[3].start + axes[3].step * (np.arange(_SAMPLES * axes[3].size) + 0.5) / _SAMPLES
    total = 0.0
    for lines in runs:
        final = np.sqrt((lines.incident_energy - energy) / MEV_PER_WAVENUMBER_SQUARED)
        q = ([0, 0, wavenumber(lines.incident_energy)] - final[:, None] * lines.directions[:, None]) @ lines.frame.T
        points = np.c_[q.reshape(-1, 3), np.tile(energy, len(q))]
        weights = lines.weights.repeat(len(energy)) * axes[3].step / _SAMPLES
        total += np.histogramdd(points, [axis.edges() for axis in axes], weights=weights)[0]
    return total


def tracing(problem):
    """With automatic limits, so that every line lies inside the grid."""
    experiment = Experiment("featureless")
    histogram = loaded(experiment, experiment.measure(np.random.default_rng(0)), bin=(), screening="none")
    axes, lines = histogram.axes, histogram.tracing.lines
    sampling = _cpu(lambda: _sampled(axes, lines), 1)
    for fast, target in ((True, 20), (False, None)):
        with with_numba(fast), mock.patch("binstop.runs.tracing._COMPILED_FROM_STEPS", 0):
            ratio = sampling / _cpu(lambda: trace(axes, lines))
        work = f"Tracing {'with numba' if fast else 'in NumPy'}, against {_SAMPLES} samples a cell in `histogramdd`"
        yield Row(work, f"≥ {target}×" if target else "", f"{ratio:.3g}×", ratio >= target if target else None)


def places(problem):
    for search in ("bayesian", "exhaustive"):

        def judge(search=search):
            return optimize(problem.histogram, resolution=problem.scan.resolution, search=search, threads=1)

        def bare(judge=judge):
            with mock.patch.object(searching, "judge_places", return_value=[]):
                judge()

        with_map, without = in_turn(*(functools.partial(_cpu, work, 1) for work in (judge, bare)))
        share = with_map / without - 1
        yield Row(f"What the map adds to `optimize` with the {search} search", "≤ 25%", f"{share:.0%}", share <= 0.25)
