"""Measured data, with no model: widths chosen on one half of the events are scored on the other."""

import functools
import math
import os
from collections import Counter
from pathlib import Path

import numpy as np

from binstop import Histogram, load, optimize
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ORIGINS
from binstop.io.formats import open_data
from tests.pages import markdown_table
from tests.validation.tables import column, where

_RESOLUTION = (0.06, 0.1, math.inf, 1.0)


def _data():
    if not os.environ.get("BINSTOP_TEST_DATA"):
        raise SystemExit("Set BINSTOP_TEST_DATA to the folder that holds the measured data.")
    return Path(os.environ["BINSTOP_TEST_DATA"]) / "data"


@functools.cache
def _hyspec():
    folder = _data() / "hyspec-mno"
    total = load(sorted(folder.glob("run*_data.nxs")), norm=sorted(folder.glob("run*_norm.nxs")))
    return total, [
        np.concatenate(each)
        for each in zip(*(chunk[:3] for chunk in open_data(folder / "mno_hkl.nxs").chunks()), strict=True)
    ]


def split(index, random):
    total, (coordinates, signal, variance) = _hyspec()
    first = random.random(len(signal)) < 0.5
    halves = [Histogram(total.axes, 0 * total.signal, exposure=total.exposure) for _ in range(2)]
    for half, rows in zip(halves, (first, ~first), strict=True):
        half.add_events(coordinates[rows], signal[rows], variance[rows])

    steps, sizes = np.array([axis.step for axis in total.axes]), np.array(total.shape)
    inside = np.all([(x >= a.start) & (x < a.stop) for x, a in zip(coordinates.T, total.axes, strict=True)], axis=0)
    sample = coordinates[first & inside]
    scott = 3.5 * sample.std(axis=0) * len(sample) ** (-1 / (2 + len(steps)))
    choices = {
        "binstop": optimize(halves[0], seed=index, threads=1).multiples,
        "The paper's cost": optimize(halves[0], cost="paper", seed=index, threads=1).multiples,
        "Bins equal to the resolution": np.clip(np.rint(_RESOLUTION / steps), 1, sizes).astype(int).tolist(),
        "Scott's rule": np.clip(np.rint(scott / steps), 1, sizes).astype(int).tolist(),
    }
    tables = [SummedAreaTables(Cells(half)) for half in halves]
    flat = _held_out_error(*tables, total.shape, ORIGINS[:1])
    return [
        {"rule": rule, "multiples": list(multiples), "gain": flat - _held_out_error(*tables, multiples, ORIGINS)}
        for rule, multiples in choices.items()
    ]


def _held_out_error(chosen, held_out, multiples, origins):
    """Σ N·(r − k/N)² of the first half's rates r against the second half's cells, less a constant."""
    errors = []
    for origin in origins:
        edges = chosen.blocks(multiples, origin)
        (signal, _, exposure), other = chosen.sums(edges), held_out.sums(edges)[0]
        errors.append(np.sum((signal * (signal - 2 * other))[exposure > 0] / exposure[exposure > 0]))
    return float(np.mean(errors))


def noise(index, random):
    folder = _data() / "public"
    pair = load(next(folder.glob("normData_*")), norm=next(folder.glob("normOnly_*")), bin=["DeltaE=6,2,60"])
    results = {
        "LaSrCrO4, symmetrised": optimize(pair),
        "LaSrCrO4, variance scale 2": optimize(pair, variance_scale=2),
        "HYSPEC, normalised": optimize(_hyspec()[0]),
    }
    return [
        {
            "data": name,
            "ratio": result.noise_ratio,
            "fires": "noise_mismatch" in [check.name for check in result.checks],
        }
        for name, result in results.items()
    ]


TRIALS = {split: 10, noise: 1}


def _held_out(splits):
    ours, lines = column(where(splits, rule="binstop"), "gain"), []
    for rule in dict.fromkeys(row["rule"] for row in splits):
        group = where(splits, rule=rule)
        usual = Counter(tuple(row["multiples"]) for row in group).most_common(1)[0][0]
        gain = column(group, "gain") / ours
        lines.append((rule, usual, f"{gain.mean():.1%}", f"{gain.min():.1%} to {gain.max():.1%}"))
    return markdown_table(("Widths from", "Usual multiples", "Held-out gain", "Range over the splits"), lines)


def _noise(rows):
    lines = [(row["data"], f"{row['ratio']:.2f}", "fires" if row["fires"] else "clear") for row in rows]
    return markdown_table(("Data", "Noise ratio", "`noise_mismatch`"), lines)


def tables(rows):
    return {"held-out": _held_out(rows["split"]), "noise": _noise(rows["noise"])}
