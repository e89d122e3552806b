"""The traced exposure, from event files to the verdict, against the simulator's own."""

import tempfile
from dataclasses import replace
from pathlib import Path

from binstop import load
from binstop.simulation.savemd import write_events
from tests.validation.experiments import CRYSTALS, INSTRUMENTS, Case, judged
from tests.validation.tables import column, fraction, rate, targets, where

_LAYOUTS = ((True, True), (True, False), (False, True), (False, False))
"""Whether the weights are divided by vanadium, and whether the file has a detector table."""


def _from_files(case, counts, layout, random):
    """Every other angle of a scan."""
    experiment = replace(case.experiment(counts), vanadium=layout[0])
    experiment = replace(experiment, angles=experiment.angles[::2])
    runs = experiment.measure(random)
    with tempfile.TemporaryDirectory() as folder:
        write_events(path := Path(folder) / "runs.nxs", runs, table=layout[1])
        return experiment, runs, judged(load(path, **experiment.options), case.resolution)[0]


def _featureless(shape, sample, index, random):
    layout = _LAYOUTS[index // 2 % 4]
    case = Case(INSTRUMENTS[index % 2], shape, sample)
    experiment, runs, traced = _from_files(case, case.counts(random, 1, 1), layout, random)
    true, _ = judged(experiment.histogram(runs), case.resolution)
    widest = tuple(traced.record.multiples.max(axis=0).tolist())
    flags = {
        "widest": traced.multiples == widest,
        "true_widest": true.multiples == widest,
        "told": any(layout),
        "none_met": not any(traced.met),
    }
    return {**case._asdict(), **flags, "multiples": traced.multiples}


def featureless_crystal(index, random):
    return _featureless("scan", "featureless", index, random)


def featureless_powder(index, random):
    return _featureless("powder", "powder_featureless", index, random)


def structured(index, random):
    case = Case(INSTRUMENTS[index % 2], "scan", CRYSTALS[index // 20 % 5])
    experiment, runs, traced = _from_files(case, case.counts(random, 0.25, 2), _LAYOUTS[index // 2 % 4], random)
    true, _ = judged(experiment.histogram(runs), case.resolution)
    return {**case._asdict(), "same": traced.criterion_met == true.criterion_met, "met": true.criterion_met}


TRIALS = {featureless_crystal: 132, featureless_powder: 132, structured: 100}


def tables(rows):
    lines = []
    for kind in ("crystal", "powder"):
        flat = rows[f"featureless_{kind}"]
        lines += [
            rate(
                f"A featureless {kind} gets the widest bin on every axis, with a table or vanadium",
                column(where(flat, told=True), "widest"),
                least=0.95,
            ),
            *(
                (
                    f"The same with neither (`{each}`)",
                    "",
                    fraction(column(where(flat, told=False, instrument=each), "widest")),
                    None,
                )
                for each in INSTRUMENTS
            ),
            ("The same with the true exposure", "", fraction(column(flat, "true_widest")), None),
            rate(
                "In any file, its bins are wider than the resolution on every axis",
                column(flat, "none_met"),
                least=0.95,
            ),
        ]
    same = column(rows["structured"], "same")
    return {
        "tracing": targets(
            [*lines, rate("A structured sample gets the verdict of its true exposure", same, least=0.95)]
        )
    }
