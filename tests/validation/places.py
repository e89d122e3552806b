"""The map and features, on scans with bright phonons beside faint magnons."""

import functools
import math
from dataclasses import replace

import numpy as np

from binstop import Decision, Histogram, decide, optimize
from binstop.grid.features import Box
from binstop.simulation import Experiment
from binstop.verdict.forecast import find_crossing
from binstop.verdict.question import Question
from tests.pages import MARKS, markdown_table
from tests.scans import drawn

INSTRUMENTS = ("cylinder", "banks")


@functools.cache
def _expected(sample, instrument, wide=False):
    """For the sake of more places, the region can be made twice as wide in the horizontal plane."""
    experiment = Experiment(sample, instrument)
    sizes = [axis.size for axis in experiment.axes]
    vertical = int(np.argmin(sizes[:3]))
    axes = [
        replace(axis, start=axis.edge(-(axis.size // 2)), size=2 * axis.size)
        if wide and i not in (vertical, 3)
        else axis
        for i, axis in enumerate(experiment.axes)
    ]
    return experiment, experiment.expected(axes)


@functools.cache
def _needed(instrument, feature, wide=False):
    """The factor on the experiment's counts at which the true optimum of this box first meets the criterion."""
    experiment, expected = _expected("faint_magnons", instrument, wide)
    part = expected.part(Box.parse(feature, [axis.name for axis in expected.axes]).window(expected.axes))
    result = optimize(part, resolution=experiment.resolution, search="exhaustive", screening="none", threads=1)
    record = replace(result.record, power=result.record.power + result.record.noise)
    crossing = find_crossing(record, Question.of(part, result.settings).widest)
    return crossing.factor if crossing else math.inf


def _drawn(expected, factor, random, automatic=False):
    axes = [replace(axis, reach=(axis.start, axis.stop)) if automatic else axis for axis in expected.axes]
    return Histogram(axes, *drawn(expected, random, factor))


def _judged(experiment, histogram, **options):
    return optimize(histogram, resolution=experiment.resolution, search="exhaustive", threads=1, **options)


def faint_feature(index, random):
    """Between the counts that the whole region needs and half of those that the faint magnons need."""
    instrument = INSTRUMENTS[index % 2]
    experiment, expected = _expected("faint_magnons", instrument)
    box = str(Box("faint", {i: (axis.start, axis.stop) for i, axis in enumerate(experiment.low_q_axes)}))
    whole, faint = _needed(instrument, "all"), _needed(instrument, box)
    histogram = _drawn(expected, math.exp(random.uniform(math.log(whole), math.log(faint / 2))), random, automatic=True)
    named = _judged(experiment, histogram, feature=box)
    verdicts = decide(named.evidence), decide(_judged(experiment, histogram).evidence)
    stops = [verdict.decision is Decision.STOP for verdict in verdicts]
    return {"instrument": instrument, "named": stops[0], "automatic": stops[1], "region": all(named.met)}


def place_forecast(index, random):
    instrument = INSTRUMENTS[index % 2]
    experiment, expected = _expected("faint_magnons", instrument, wide=True)
    factor = _needed(instrument, "all") * 16 ** random.uniform(-0.25, 1)
    rows = []
    for place in _judged(experiment, _drawn(expected, factor, random), max_multiple=4).places:
        truth = (
            _needed(instrument, str(Box.around("place", expected.axes, place.lower, place.upper)), wide=True) / factor
        )
        if 0.25 <= truth <= 4:
            ratio = ((place.forecast and place.forecast.factor) or math.inf) / truth
            rows.append({"instrument": instrument, "close": 0.5 <= ratio <= 2, "ratio": ratio})
    return rows


def featureless_places(index, random):
    instrument = INSTRUMENTS[index % 2]
    experiment, expected = _expected("featureless", instrument, wide=True)
    places = _judged(experiment, _drawn(expected, 10 ** random.uniform(-1.5, 1.5), random), max_multiple=4).places
    return [{"instrument": instrument, "structured": place.status != "flat"} for place in places]


TRIALS = {faint_feature: 400, place_forecast: 40, featureless_places: 60}


def tables(rows):
    def line(figure, part, key, most=None, least=None):
        columns = [[row[key] for row in rows[part] if row["instrument"] == name] for name in INSTRUMENTS]
        shares = [np.mean(column) for column in columns]
        target, met = "", None
        if most or least:
            target, met = (f"≤ {most:.0%}", max(shares) <= most) if most else (f"≥ {least:.0%}", min(shares) >= least)
        cells = [f"{sum(each)} of {len(each)} ({share:.1%})" for each, share in zip(columns, shares, strict=True)]
        return figure, target, *cells, MARKS[None if met is None else bool(met)]

    lines = [
        line(
            "The region as a whole meets the criterion before half of what the faint feature needs",
            "faint_feature",
            "region",
        ),
        line("`stop` there, with the feature named", "faint_feature", "named", most=0.01),
        line("`stop` there, with automatic limits", "faint_feature", "automatic", most=0.01),
        line(
            "A place that needs ¼ to 4 times the counts is forecast within a factor of 2",
            "place_forecast",
            "close",
            least=0.8,
        ),
        line("A place of a featureless sample is not called `flat`", "featureless_places", "structured", most=0.01),
    ]
    return {"places": markdown_table(("Figure", "Target", *INSTRUMENTS, ""), lines)}
