"""Scans on both simulated instruments, with a known n*, that follow the plan which binstop gives them."""

import functools
import math
from dataclasses import replace

import numpy as np

from binstop import Decision, Histogram, Rule, decide, optimize
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.grid.resolution import widest_passing
from binstop.report.summary import summarize
from binstop.runs.provenance import Provenance, Run
from binstop.search.surface import Surface
from binstop.simulation import Experiment
from binstop.verdict.forecast import find_crossing
from tests.scans import drawn, loaded
from tests.validation.truth import KINDS

INSTRUMENTS = ("cylinder", "banks")
ORDERS = ("in order, whole plane", "in order, small region", "every third first, small region")

_WIDEST = 7
_PASS = 0.1
"""Between evaluations, in units of the time that n* takes."""
_LAST = 5.0
_PLANE_CELLS = 150


class Counter:
    """Counts into the cells of a grid. In the time 1, whole passes reach n*."""

    def __init__(self, sample, instrument, region):
        self.experiment = experiment = Experiment(sample, instrument)
        self.axes = {"small": experiment.axes, "feature": experiment.low_q_axes, "plane": _plane(experiment)}[region]
        self.resolution = [x for x, axis in zip(experiment.resolution, self.axes, strict=True) if axis.size > 1]
        free = [axis for axis in self.axes if axis.size > 1]
        self._widest = [widest_passing(axis.step, x) for axis, x in zip(free, self.resolution, strict=True)]
        self._expected = functools.cache(self._expect)
        record = self._surface(self._expected(experiment.angles), _WIDEST).record
        self._needed = find_crossing(replace(record, power=record.power + record.noise), self._widest).factor

    def _expect(self, angles):
        """For the charge of one whole pass, shared among these angles."""
        part = replace(self.experiment, angles=angles)
        scale = self.experiment.charges.sum() / part.charges.sum()
        return Histogram(self.axes, *(scale * array for array in part.expected(self.axes).arrays))

    def count(self, time, random, angles=None):
        angles = tuple(angles or self.experiment.angles)
        arrays = drawn(self._expected(angles), random, time * self._needed)
        runs = tuple(Run(None, time / len(angles), time / len(angles), angle) for angle in angles)
        return Histogram(self.axes, *arrays, provenance=Provenance(runs=runs))

    def optimize(self, data, **options):
        tracing = _tracing(self.experiment.setup)
        angles = {run.angle for run in data.provenance.runs}
        data.tracing = tracing._replace(runs=[(run, poses) for run, poses in tracing.runs if run.angle in angles])
        return optimize(
            data, resolution=self.resolution, search="exhaustive", max_multiple=_WIDEST, threads=1, **options
        )

    def _surface(self, data, widest):
        """No bin of one cell in Q is ever the best here, and those take most of the time."""
        *q, energy = (range(1, _WIDEST + 1 if math.isinf(limit) else widest + 1) for limit in self._widest)
        surface = Surface(ExposureCost(SummedAreaTables(Cells(data)), threads=1), [*(x[1:] for x in q), energy], 0)
        surface.evaluate_all()
        return surface

    def halfway(self, random, **options):
        """The data, evidence, history and summary at n*/2, one pass after an evaluation that failed."""
        data = self.count(0.5, random)
        result = self.optimize(data, **options)
        evidence = replace(result.evidence, checks=(), coverage=result.coverage._replace(complete=True))
        earlier = replace(evidence, counts=0.8 * evidence.counts, charge=0.5 - _PASS, criterion_met=False)
        history = [decide(earlier, []).step]
        verdict = decide(evidence, history)
        return data, evidence, [*history, verdict.step], summarize(result, verdict)

    def until_stop(self, data, evidence, history, random, angles=None):
        """The further time that it really takes. Only the criterion is evaluated, and no check."""
        total, history = Histogram(data.axes, *data.arrays), list(history)
        while history[-1].decision is not Decision.STOP and history[-1].charge < _LAST:
            total += self.count(_PASS, random, angles)
            met = bool(np.all(np.array(self._surface(total, 5).best()) <= self._widest))
            counts = total.signal.sum() ** 2 / total.variance.sum()
            now = replace(evidence, counts=counts, charge=history[-1].charge + _PASS, criterion_met=met)
            history.append(decide(now, history).step)
        return history[-1].charge - 0.5


def _plane(experiment):
    """All that the scan covers of the horizontal plane, in a slab that is two resolutions thick."""
    *q, energy = experiment.axes
    slab = [
        replace(axis, start=-width, step=2 * width, size=1)
        if axis.name == "[0,K,0]"
        else replace(axis, start=-axis.step * _PLANE_CELLS / 2, size=_PLANE_CELLS)
        for axis, width in ((axis, 3.5 * axis.step) for axis in q)
    ]
    return (*slab, energy)


@functools.cache
def _tracing(instrument):
    experiment = Experiment("featureless", instrument, counts=2e4)
    return loaded(experiment, experiment.measure(np.random.default_rng(0)), screening="none").tracing


counter = functools.cache(Counter)


def _case(index, region="small"):
    instrument, sample = INSTRUMENTS[index % 2], KINDS[index // 2 % len(KINDS)]
    return {"instrument": instrument, "sample": sample}, counter(sample, instrument, region)


def first_crossing(index, random):
    """The forecast and its range from n*/4, over the truth; and where the measured lines themselves cross."""
    row, scan = _case(index)
    result = scan.optimize(scan.count(0.25, random))
    outlook, plain = result.forecast, find_crossing(result.record, scan._widest).factor
    factors = {"factor": outlook.factor or math.inf, "low": outlook.low or 0, "high": outlook.high or math.inf}
    return row | {key: value / 4 for key, value in (factors | {"plain": plain}).items()}


def time_to_stop(index, random):
    row, scan = _case(index)
    *state, summary = scan.halfway(random)
    wait = {key: summary["until_stop"][key] for key in ("seconds", "low_seconds", "high_seconds")}
    return row | wait | {"taken": scan.until_stop(*state, random)}


def time_per_angle(index, random):
    """From a third of the angles, at a pace between half and twice the one needed. The times are over the true one."""
    order = ORDERS[index // (2 * len(KINDS)) % len(ORDERS)]
    row, scan = _case(index, "plane" if "plane" in order else "small")
    angles = scan.experiment.angles
    done = angles[: len(angles) // 3] if "in order" in order else angles[::3]
    result = scan.optimize(scan.count(2 ** random.uniform(-1, 1) * len(done) / len(angles), random, done))
    rule = Rule(planned_angles=(angles[0], angles[1] - angles[0], angles[-1]))
    pace = summarize(result, decide(result.evidence, [], rule))["pace"]
    times = {key: pace[key] and pace[key] * len(angles) for key in ("seconds", "low_seconds", "high_seconds")}
    return row | times | {"order": order}


def chosen_angles(index, random):
    """Faint magnons as the feature. From n*/2 the scan goes on twice: at the advised angles, and in whole passes."""
    instrument = INSTRUMENTS[index % 2]
    scan = counter("faint_magnons", instrument, "feature")
    *state, summary = scan.halfway(random, feature=["magnons"])
    (feature,) = summary["features"]
    angles = [each for each in scan.experiment.angles if any(low <= each <= high for low, high in feature["angles"])]
    return {
        "instrument": instrument,
        "seconds": feature["until_stop_at_angles"]["seconds"],
        "taken": scan.until_stop(*state, random, angles),
        "in_passes": scan.until_stop(*state, random),
        "angles": len(angles) / len(scan.experiment.angles),
    }
