"""No wrong stop on a flawed instrument, and no false alarm on a sound one."""

import functools

import numpy as np

from tests.pages import markdown_table
from tests.scans import loaded
from tests.validation import spoiling
from tests.validation.experiments import CRYSTALS, INSTRUMENTS, SHAPES, judged, log_uniform, on_both, truth_of
from tests.validation.spoiling import FLAWS, OF_THE_INSTRUMENT
from tests.validation.tables import column, fraction, rate, targets, where
from tests.validation.truth import REFERENCE_COUNTS, Truth

EARLY, LATE = (0.3, 0.5), (3.0, 3.0)
"""In units of n*."""
MIRROR, HOLDER = "a mirror inside a bin", "a holder's powder scattering"

_SCANS = [("scan", sample) for sample in CRYSTALS]
_OTHERS = [
    *(("wedge", sample) for sample in CRYSTALS),
    *(("one angle", sample) for sample in CRYSTALS[:4]),
    *[("powder", "powder_magnons"), ("powder", "powder_levels")] * 2,
]
_FEATURELESS = [
    ("scan", "featureless"),
    *((shape, "featureless", True) for shape in SHAPES[:3]),
    ("powder", "powder_featureless"),
]
_ALL = on_both(*_SCANS, *_OTHERS, *_FEATURELESS)
_STRUCTURED = on_both(*_SCANS[:-1], *(each for each in _OTHERS if "diffuse" not in each))
"""The diffuse sample needs ten times the neutrons of the others, and is left out where 3 n* are counted."""
_REPAIRABLE = [*OF_THE_INSTRUMENT, "two of these"]


def _case(cases, index):
    """Neighbouring trials differ in shape, so that a share of the study stands for all of it."""
    return cases[index * 13 % len(cases)]


def _trial(case, flaw, spoil, shares, random):
    counts = case.counts(random, *shares)
    result, row = judged(case.viewed(spoil(case.experiment(counts), random)), case.resolution)
    known = flaw in _REPAIRABLE and not case.is_featureless
    error = truth_of(case).error_ratio(result.multiples, counts) if known else None
    return {**case._asdict(), **row, "flaw": flaw, "counts": counts, "error": error}


def early(index, random):
    case = _case(_ALL, index)
    return [_trial(case, flaw, spoil, EARLY, random) for flaw, spoil in FLAWS.items()]


def holder(index, random):
    case = _case(on_both(*_SCANS[:-1], *_FEATURELESS[:1], *_FEATURELESS[1:2] * 2), index)
    return _trial(case, HOLDER, spoiling.holder, EARLY, random)


@functools.cache
def _slab_needs(case):
    expected = spoiling.thin_slab(case.experiment(REFERENCE_COUNTS).expected(), case.vertical, not case.flat)
    return Truth(case.viewed(expected), case.resolution).needed


def mirror(index, random):
    """The vertical axis is exempt if the sample is flat that way, and else integrated."""
    samples = [("layered", True), ("layered", True), ("featureless", True), ("magnons",), ("phonons",)]
    case = _case(on_both(*((shape, *sample) for shape in SHAPES[:3] for sample in samples)), index)
    counts = case.counts(random, 1, 1) if case.is_featureless else log_uniform(random, *EARLY) * _slab_needs(case)
    experiment = case.experiment(counts)
    both = spoiling.mirrored(loaded(experiment, experiment.measure(random), screening="none"), case.vertical)
    _, row = judged(case.viewed(spoiling.thin_slab(both, case.vertical, not case.flat)), case.resolution)
    return {**case._asdict(), **row, "flaw": MIRROR, "counts": counts}


def late(index, random):
    case = _case(on_both(*_SCANS[:-1]), index)
    return [_trial(case, flaw, FLAWS[flaw], LATE, random) for flaw in _REPAIRABLE]


def clean(index, random):
    """The second target is twice the instrument's resolution, with the fine steps that go with it. The energies
    start two resolutions above the elastic line."""
    case, rows = _case(_STRUCTURED, index), []
    experiment = case.experiment(case.counts(random, 1.5, 3))
    runs = experiment.measure(random)
    for factor in (1, 2):
        resolution = [factor * each for each in case.resolution]
        starts = [*(axis.start for axis in experiment.axes[:-1]), 2 * resolution[-1]]
        steps = [f"{i}={starts[i]:g},{factor * axis.step:g},{axis.stop:g}" for i, axis in enumerate(experiment.axes)]
        result, row = judged(case.viewed(loaded(experiment, runs, bin=steps, resolution=resolution)), resolution)
        rows.append(
            {**case._asdict(), **row, "target": factor, "named": [each["message"] for each in result.provenance.flaws]}
        )
    return rows


TRIALS = {early: 200, mirror: 200, holder: 100, late: 20, clean: 200}


def _errors(rows):
    return [row["error"] for row in rows if row.get("error") and row["flaw"] != "the next pulse"]


def _targets(rows, spoiled):
    lines = [
        rate(f"Wrong `stop`: {flaw}", column(where(spoiled, flaw=flaw), "stop"), most=0.01)
        for flaw in (*FLAWS, MIRROR, HOLDER)
    ]
    lines.append(rate("A flawed scan stops at 3 n\\*", column(rows["late"], "stop"), least=0.9))
    median, tail = np.quantile(_errors(rows["early"] + rows["late"]), [0.5, 0.95])
    figure = "True error under detector and run flaws, over the least possible"
    lines.append((figure, "median ≤ 1.05", f"median {median:.3f}, 95% {tail:.3f}", median <= 1.05))
    for factor, text in ((1, ""), (2, ", with a target of twice the resolution")):
        blocked = [bool(row["blocks"]) for row in where(rows["clean"], target=factor)]
        lines.append(rate(f"A blocking check on clean, finished data{text}", blocked, most=0.02))
    return targets(lines)


def _groups(rows, spoiled):
    lines = []
    for key, values in (("instrument", INSTRUMENTS), ("shape", SHAPES)):
        for value in values:
            wrong, finished, sound = (where(each, **{key: value}) for each in (spoiled, rows["late"], rows["clean"]))
            errors = _errors(wrong + finished)
            lines.append(
                (
                    value,
                    fraction(column(wrong, "stop")),
                    fraction([row["met"] and not row["stop"] for row in wrong]),
                    fraction(column(finished, "stop")) if finished else "",
                    f"{np.median(errors):.3f}" if errors else "",
                    fraction([bool(row["blocks"]) for row in sound]),
                    fraction([bool(row["named"]) for row in sound]),
                )
            )
    header = (
        "",
        "Wrong `stop`",
        "Blocked",
        "Stops at 3 n\\*",
        "True error",
        "Clean: blocked",
        "Clean: something left out",
    )
    return markdown_table(header, lines)


def tables(rows):
    spoiled = rows["early"] + rows["mirror"] + rows["holder"]
    return {"flaw-targets": _targets(rows, spoiled), "flaw-groups": _groups(rows, spoiled)}
