"""Tell what was left out or corrected, so that the cause can be found."""

from collections.abc import Mapping, Sequence

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.runs.acceptance import Acceptance, Gap, Pattern
from binstop.runs.flaws import Flaw, Rate
from binstop.runs.geometry import Detectors
from binstop.runs.provenance import Run
from binstop.runs.screening.layout import Layout, bearings
from binstop.runs.screening.levels import Levels
from binstop.runs.screening.patches import Patch
from binstop.runs.screening.sums import rate, totals

LOWERED = "A background seems to be subtracted, so spurions were not looked for."
SUBTRACTED = "The data have a background subtracted, so their detectors and runs could not be screened for flaws."
_NAMED = 6
_GROUPED = 0.3
"""If this share of the detectors is silent, they were grouped or masked on purpose."""


def silent(acceptances: Sequence[Acceptance]) -> list[Flaw]:
    detectors = acceptances[0].detectors
    struck = np.logical_or.reduce(
        [each.silent for each in acceptances if each.silent is not None and each.silent.mean() < _GROUPED]
    )
    if not struck.any():
        return []
    rows = np.flatnonzero(struck)
    stretches = sorted(np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), key=len, reverse=True)
    places = [_place(detectors, np.isin(np.arange(len(struck)), each)) for each in stretches[:_NAMED]]
    message = (
        f"{len(rows):,} detector(s) count nothing, in some runs or in all (dead, or masked without a record), and are "
        f"left out there: {_some(places, len(stretches))}."
    )
    return [Flaw(kind="detectors", message=message, detectors=_ranges(detectors, struck), runs=[])]


def patches(found: Sequence[Patch], detectors: Detectors, runs: Sequence[Run]) -> list[Flaw]:
    """One flaw for the dim patches and one for the bright, so that a long list does not bury the verdict."""
    flaws = []
    for bright, cause in ((False, "too little (dead or in shadow)"), (True, "too much (noisy)")):
        if not (alike := [patch for patch in found if (patch.level > 1) == bright and patch.detectors.any()]):
            continue
        alike.sort(key=lambda patch: -patch.detectors.sum())
        places = [_place(detectors, patch.detectors) + _during(runs, patch.runs) for patch in alike[:_NAMED]]
        struck = np.logical_or.reduce([patch.detectors for patch in alike])
        message = f"{struck.sum():,} detector(s) count {cause}, and are left out: {_some(places, len(alike))}."
        flaws.append(Flaw(kind="detectors", message=message, detectors=_ranges(detectors, struck), runs=[]))
    return flaws


def spurion(gap: Gap, level: float, detectors: Detectors, turned: bool) -> Flaw:
    reason = (
        "that does not move with the sample."
        if turned
        else "that does not disperse. Only turning a crystal could show if it is the sample's; if so, turn the "
        "screening off."
    )
    message = (
        f"A spurion is left out, {_angles(detectors, gap.detectors)} and {gap.low:.3g} to {gap.high:.3g} meV: a spot "
        f"{level:.{level < 10:d}f} times as bright as its surroundings, {reason}"
    )
    return Flaw(kind="spurion", message=message, detectors=_ranges(detectors, gap.detectors), runs=[])


def bad_runs(runs: Sequence[Run], levels: Levels) -> list[Flaw]:
    names = _names(runs, levels.bad)
    places = [
        f"run {name} at {level:.2g} times" for name, level in zip(names, levels.relative[levels.bad], strict=True)
    ]
    message = (
        f"{len(names)} run(s) are left out, for their count rate is far from their neighbours': "
        f"{_some(places[:_NAMED], len(places))}. Look at the shutter, the proton charge and the sample's position."
    )
    return [Flaw(kind="run", message=message, detectors=[], runs=names)] if names else []


def corrections(scatters: Mapping[str, float], pattern: Pattern | None) -> list[str]:
    notes = [
        f"The {what} count unevenly, by {scatter:.0%} from one to the next. That was measured and allowed for."
        for what, scatter in scatters.items()
        if scatter
    ]
    standing = (
        "Most of the fine structure does not turn with the crystal, like the powder scattering of a sample holder. "
        "It was divided out."
    )
    return notes + [standing] * (pattern is not None)


def tube_chart(
    sums: Floats, layout: Layout, before: Sequence[Acceptance], after: Sequence[Acceptance], bad: Bools
) -> list[Rate]:
    """What was left out with whole runs is not the tubes' loss."""
    exposures = [
        sum(
            (each.efficiency * each.charges.sum() for each, lost in zip(which, bad, strict=True) if not lost),
            0 * sums[2],
        )
        for which in (before, after)
    ]
    *by_column, stated, kept = totals(np.vstack([sums, exposures]), layout.columns, layout.shape[0])
    return _chart(layout.angles, np.array(by_column), 1 - np.divide(kept, stated, out=0 * kept + 1, where=stated > 0))


def run_chart(sums: Floats, runs: Sequence[Run], bad: Bools) -> list[Rate]:
    angles = np.array([run.angle or 0.0 for run in runs])
    return _chart(angles if np.ptp(angles) else np.arange(1.0, len(runs) + 1), sums, bad.astype(float))


def _chart(positions: Floats, sums: Floats, left_out: Floats) -> list[Rate]:
    if not (shown := sums[2] > 0).any():
        return []
    rows = np.c_[positions, rate(sums) / (np.median(rate(sums)[shown]) or 1.0), left_out][shown].round(3).tolist()
    return [Rate(position=position, rate=level, left_out=share) for position, level, share in rows]


def _names(runs: Sequence[Run], chosen: Bools) -> list[str]:
    return [runs[index].number or f"#{index + 1}" for index in np.flatnonzero(chosen)]


def _during(runs: Sequence[Run], chosen: Bools | None) -> str:
    if chosen is None:
        return ""
    first, *_, last = sorted(_names(runs, chosen) * 2, key=lambda name: name.zfill(20))
    return f" in runs {first} to {last}"


def _some(places: Sequence[str], count: int) -> str:
    return "; ".join(places) + f"; and {count - len(places):,} more" * (count > len(places))


def _ranges(detectors: Detectors, chosen: Bools) -> list[list[int]]:
    numbers = detectors.numbers[chosen]
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [[int(part[0]), int(part[-1])] for part in parts if len(part)]


def _place(detectors: Detectors, chosen: Bools) -> str:
    ranges = _ranges(detectors, chosen)
    first, last = ranges[0][0], ranges[-1][1]
    numbers = str(first) if first == last else f"{'some of ' * (len(ranges) > 1)}{first} to {last}"
    return f"{numbers} {_angles(detectors, chosen)}"


def _angles(detectors: Detectors, chosen: Bools) -> str:
    """The horizontal angle, which is the same along an upright tube."""
    angles = bearings(detectors)[0][chosen]
    return f"at {angles.min():.1f}°" + f" to {angles.max():.1f}°" * bool(np.ptp(angles) > 0.1)
