"""Whole experiments, evaluated as the counts arrive. These use the exact search; `widths` compares the two."""

import functools
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from binstop import Decision, Histogram, Rule, decide, optimize
from binstop.core.options import CHECK_NAMES
from binstop.histogram.rebinning import coarsen
from binstop.simulation import Scan
from binstop.simulation.scan import ANGLES
from tests.validation.truth import SHAPE, case

STREAKS = (1, 2, 3, 5)
INTERVAL = 0.1
"""Between evaluations, in units of n*."""
LAST = 4.0
FAULTS = ("doubled events", "smoothed data", "hot cell", "Bragg spot", "no normalisation")

_WEDGES = 10


def _evaluate(histogram, resolution):
    return optimize(histogram, resolution=resolution, search="exhaustive", threads=1).evidence


def _first_stop(evidence, rule):
    """How many evaluations it takes until a stop, or None."""
    history = []
    for each in evidence:
        history.append(decide(each, history, rule).step)
        if history[-1].decision is Decision.STOP:
            return len(history)
    return None


def _accumulating(parts):
    total = next(parts)
    yield total
    for part in parts:
        total += part
        yield total


def _passes(truth, random, count):
    return _accumulating(truth.scan.measure(INTERVAL * truth.needed, random) for _ in range(count))


def _holding(evidence):
    return [check.name for check in evidence.checks if check.holds]


def repeated_scan(index, random):
    kind, truth = case(index)
    evidence = []
    for total in _passes(truth, random, round(LAST / INTERVAL)):
        evidence.append(_evaluate(total, truth.scan.resolution))
        if _first_stop(evidence, Rule(consecutive=max(STREAKS))):
            break
    stops = {str(m): (stop := _first_stop(evidence, Rule(consecutive=m))) and stop * INTERVAL for m in STREAKS}
    finished = _first_stop(evidence, Rule(accept=CHECK_NAMES)) or len(evidence)
    return {"kind": kind, "needed": truth.needed, "stops": stops, "holding": _holding(evidence[finished - 1])}


@functools.cache
def _wedges(scan):
    return [scan.exposure(1.0, angles) for angles in np.array_split(ANGLES, _WEDGES)]


def one_pass_scan(index, random):
    """Each angle is visited once, and counted so long that the criterion can be met well before the last."""
    kind, truth = case(index)
    counts = random.uniform(1.5, 5) * truth.needed
    wedges = (truth.scan.count(counts * exposure, random) for exposure in _wedges(truth.scan) if exposure.any())
    evidence = [_evaluate(total, truth.scan.resolution) for total in _accumulating(wedges)]
    return {
        "kind": kind,
        "early": bool(_first_stop(evidence[:-1], Rule())),
        "early_unchecked": bool(_first_stop(evidence[:-1], Rule(accept=CHECK_NAMES))),
        "held_at_end": not _first_stop(evidence, Rule()),
        "holding": _holding(evidence[-1]),
    }


def faulty_scan(index, random):
    """A repeated scan with a fault, up to the last evaluation before n*/2."""
    fault, (kind, truth) = FAULTS[index % len(FAULTS)], case(index // len(FAULTS))
    totals = _passes(truth, random, round(0.5 / INTERVAL) - 1)
    evidence = [_evaluate(each, truth.scan.resolution) for each in _spoiled(totals, fault, truth, random)]
    return {
        "kind": kind,
        "fault": fault,
        "early": bool(_first_stop(evidence, Rule())),
        "early_unchecked": bool(_first_stop(evidence, Rule(accept=CHECK_NAMES))),
    }


def _spoiled(totals, fault, truth, random):
    exposure = truth.scan.exposure(1.0)
    place = random.choice(np.argwhere(exposure > 0.5 * np.median(exposure[exposure > 0])))
    spot = np.zeros(SHAPE)
    spot[tuple(place)] = 1
    if fault == "Bragg spot":
        spot = gaussian_filter(spot, 3.5 / 2.355, mode="constant") * exposure
    share = 10 ** random.uniform(-2, -1)
    extra = np.zeros(SHAPE)
    for total in totals:
        signal, variance, exposure = total.arrays
        if fault == "doubled events":
            arrays = 2 * signal, 2 * variance, 2 * exposure
        elif fault == "smoothed data":  # As SmoothMD's hat: a running mean, with the errors propagated.
            smooth = [np.maximum(uniform_filter(array, 3, mode="constant"), 0) for array in total.arrays]
            arrays = smooth[0].round(12), smooth[1].round(12) / 3**4, smooth[2] * (exposure > 0)
        elif fault == "no normalisation":
            arrays = signal, variance
        else:
            extra += random.poisson(share * INTERVAL * truth.needed * spot / spot.sum())
            arrays = signal + extra, variance + extra, exposure
        yield Histogram(total.axes, *arrays)


def featureless_scan(index, random):
    """From one angle to all; in 1 to 4 dimensions; with and without normalisation; from 10³ to 10⁸ counts a pass."""
    scan = _featureless()
    first = int(random.integers(len(ANGLES) // 3))
    angles = ANGLES[first : first + int(random.choice([1, 5, 30, 90]))]
    exposure = scan.exposure(1.0, angles)
    exposure *= 10 ** random.uniform(3, 8) / exposure.sum()
    free = random.permutation(4) <= index % 4
    resolution = [limit for limit, keep in zip(scan.resolution, free, strict=True) if keep]
    normalized = index % 8 < 6 if index % 16 < 8 else index % 8 >= 2
    evidence = []
    for total in _accumulating(scan.count(exposure, random) for _ in range(8)):
        reduced = coarsen(total, np.where(free, 1, SHAPE).tolist())
        evidence.append(_evaluate(reduced if normalized else Histogram(reduced.axes, *reduced.arrays[:2]), resolution))
    return {
        "dimensions": len(resolution),
        "normalized": normalized,
        "stop": bool(_first_stop(evidence, Rule())),
        "stop_unchecked": bool(_first_stop([replace(each, checks=()) for each in evidence], Rule())),
    }


@functools.cache
def _featureless():
    return Scan("featureless", SHAPE)
