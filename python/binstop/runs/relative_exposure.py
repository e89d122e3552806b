"""How long runs were counted, from their error bars, for files that are normalised and do not say.

A cell with n neutrons holds the intensity s = w·n and the variance σ² = w²·n, so s/σ² = 1/w whatever n is. The weight
w hangs on the detector and the energy, and is inversely proportional to the exposure. So in any cell that has counts
in two runs, the ratio of their s/σ² is that of their exposures.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Ints

_SAMPLES = (20_000, 1_000_000)
"""Cells to read of each run: the second if too few of the first have counts."""
_MIN_CELLS = 10
_EXACT, _ROUGH = 0.02, 0.15
"""Limits on how much the logarithms of the cells' ratios scatter."""


class Cells(NamedTuple):
    """Some rows of a run's arrays by detector and energy."""

    detectors: int
    """How many rows the whole run has."""
    rows: Ints
    edges: Floats
    values: Floats
    variances: Floats


class _Ratio(NamedTuple):
    value: float
    exact: bool


Sampler = Callable[[int], Cells]


def relative_exposures(runs: Sequence[Sampler]) -> tuple[list[float], list[str]]:
    """Each run's exposure, with 1 for the longest, and notes. The order of the runs does not matter."""
    if len(runs) == 1:
        return [1.0], []
    samples = [run(_SAMPLES[0]) for run in runs]
    best = max(range(len(runs)), key=lambda index: _fitness(samples[index]))
    ratios = [_ratio(sample, samples[best]) for sample in samples]
    if not all(ratios):
        reference = runs[best](_SAMPLES[1])
        ratios = [ratio or _ratio(run(_SAMPLES[1]), reference) for ratio, run in zip(ratios, runs, strict=True)]
    ratios[best] = _Ratio(1.0, True)
    known = [ratio.value for ratio in ratios if ratio]
    exposures = [(ratio.value if ratio else float(np.median(known))) / max(known) for ratio in ratios]
    return exposures, _notes(ratios, min(exposures))


def _fitness(cells: Cells) -> tuple[int, float]:
    """The reference is the run that has counts in most cells."""
    counted = (cells.values > 0) & (cells.variances > 0)
    return int(counted.sum()), float(cells.values.sum(where=counted))


def _ratio(ours: Cells, theirs: Cells) -> _Ratio | None:
    """The median over cells. A subtracted background spoils the faint ones, and then the brightest tenth decide."""
    if ours.detectors != theirs.detectors:
        return None
    _, our_rows, their_rows = np.intersect1d(ours.rows, theirs.rows, return_indices=True)
    their_bins = np.searchsorted(theirs.edges, (ours.edges[1:] + ours.edges[:-1]) / 2) - 1
    our_bins = np.flatnonzero((their_bins >= 0) & (their_bins < len(theirs.edges) - 1))
    here, there = np.ix_(our_rows, our_bins), np.ix_(their_rows, their_bins[our_bins])
    cells = np.stack([ours.values[here], ours.variances[here], theirs.values[there], theirs.variances[there]])
    subtracted = bool((cells < 0).any())
    s1, v1, s2, v2 = np.log(cells[:, (cells > 0).all(axis=0)])
    if len(s1) < _MIN_CELLS:
        return None
    logs, brightness = (s1 - v1) - (s2 - v2), (2 * s1 - v1) + (2 * s2 - v2)
    brightest = logs[np.argsort(brightness)[-max(_MIN_CELLS, len(logs) // 10) :]]
    for chosen, limit in [(logs, _EXACT)] * (not subtracted) + [(brightest, _ROUGH)]:
        middle = np.median(chosen)
        if np.median(np.abs(chosen - middle)) < limit and abs(middle) < 20:
            return _Ratio(float(np.exp(middle)), limit == _EXACT)
    return None


def _notes(ratios: Sequence[_Ratio | None], shortest: float) -> list[str]:
    notes = []
    if lost := ratios.count(None):
        notes.append(
            f"The exposure of {lost} of the {len(ratios)} runs cannot be recovered from the error bars, as when a "
            "background is subtracted or the detectors are grouped differently. They count as runs of the usual "
            "length. If they are not, use files without the subtraction, all grouped alike."
        )
    if not all(ratio.exact for ratio in ratios if ratio):
        notes.append(
            "A background seems to be subtracted, so the runs' exposures are rough: from their brightest cells."
        )
    if shortest < 0.95:
        notes.append(
            f"Runs are weighted by the exposure that their error bars show: the shortest has {shortest:.3g} of the "
            "longest."
        )
    return notes
