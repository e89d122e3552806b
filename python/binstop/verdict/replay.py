"""Replay a finished measurement, to see where it could have stopped."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from binstop.core.errors import InputError
from binstop.core.options import Rule, Settings
from binstop.core.progress import Progress, silent
from binstop.histogram.histogram import Histogram, usable
from binstop.histogram.tiled import Binned, Tiled
from binstop.runs.provenance import Run
from binstop.verdict.optimization import optimize
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step, Verdict, decide

TENTHS = tuple(tenths / 10 for tenths in range(1, 11))


class Replayed(NamedTuple):
    share: float
    result: Result
    verdict: Verdict | None
    """None without a resolution."""


def thin(histogram: Histogram, share: float, random: np.random.Generator, variance_scale: float = 1.0) -> Histogram:
    """Keep each event with probability `share`, as if the measurement had been that much shorter.

    A cell is taken as n = k²/v equal events, rounded, which is exact where its events weigh the same. Where the
    variance is scaled because events are stored several times, the copies are kept or dropped together.
    """
    signal, variance = histogram.signal.copy(), histogram.variance.copy()
    occupied = usable(histogram) & (variance > 0)
    k, v = signal[occupied], variance[occupied]
    events = np.clip(np.rint(k**2 / (v * variance_scale)), 1, 2**62).astype(np.int64)
    kept = random.binomial(events, share) / events
    signal[occupied], variance[occupied] = k * kept, v * kept
    provenance = histogram.provenance
    charge, seconds = (total and total * share for total in (provenance.charge, provenance.seconds))
    run = Run(None, charge, seconds)
    return Histogram(
        histogram.axes, signal, variance, histogram.exposure, provenance=replace(provenance, runs=(run,)), copy=False
    )


def require_shares(shares: Sequence[float]) -> None:
    if not len(shares) or not all(0 < share <= 1 for share in shares):
        raise InputError("Shares must lie above 0 and at most at 1, such as 0.1,0.2,0.5,1.", option="shares")


def replay(
    histogram: Binned,
    shares: Sequence[float] = TENTHS,
    rule: Rule | None = None,
    *,
    progress: Progress = silent,
    **options: Any,
) -> list[Replayed]:
    """Evaluate at each share of the counts and at 1, smallest first. The options are those of `optimize`.

    Each share's events are among the next one's, as they would have been while counting.
    """
    require_shares(shares)
    settings = Settings(**options)
    if isinstance(histogram, Tiled):
        raise InputError("A replay needs the whole grid in memory. Allow more memory, or narrow the region.")
    histogram = histogram.corrected()
    results = list(_results(histogram, sorted({1.0, *map(float, shares)}, reverse=True), settings, progress))
    history: list[Step] = []
    replayed = []
    for share, result in reversed(results):
        verdict = None
        if settings.resolution:
            # Thinning leaves the coverage that of the finished scan.
            last = results[0][1].evidence
            evidence = replace(result.evidence, coverage=last.coverage._replace(complete=True), angles=last.angles)
            verdict = decide(evidence, history, rule)
            history.append(verdict.step)
        replayed.append(Replayed(share, result, verdict))
    return replayed


def _results(
    histogram: Histogram, falling_shares: Sequence[float], settings: Settings, progress: Progress
) -> Iterator[tuple[float, Result]]:
    random, present = np.random.default_rng(settings.seed), 1.0
    for share in falling_shares:
        if share < present:
            histogram, present = thin(histogram, share / present, random, settings.variance_scale), share
        result = optimize(histogram, settings, progress=progress)
        settings = replace(settings, initial_widths=result.widths)
        yield share, result
