"""Apply what the searches for flaws find to the runs' acceptances, and say what was done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.acceptance import Acceptance, Gap
from binstop.runs.flaws import Flaw, Rate, Screening
from binstop.runs.geometry import Detectors
from binstop.runs.provenance import Run
from binstop.runs.screening.levels import Levels, find_levels
from binstop.runs.screening.patches import Patch, find_patches
from binstop.runs.screening.spurions import find_spurions
from binstop.runs.screening.sums import gains, rate
from binstop.runs.screening.tally import Tally, bearings

_LEAST_TUBE_SCATTER = 0.06
_LEAST_PIXEL_SCATTER = 0.15
_SUBTRACTED = 0.02
"""With this share of negative signal, a background was subtracted, and ratios of rates say nothing."""
_NAMED = 6


class Screened(NamedTuple):
    acceptances: list[Acceptance]
    """Those that need no change are the same objects as before."""
    screening: Screening | None
    notes: list[str]


def screen(runs: Sequence[Run], acceptances: Sequence[Acceptance], tally: Tally, turns: bool) -> Screened:
    """For runs that share their detectors. `turns` says whether the sample is a crystal."""
    if not tally.negative < _SUBTRACTED * tally.by_run[0].sum():
        note = "The data have a background subtracted, so their detectors and runs could not be screened for flaws."
        return Screened(list(acceptances), None, [note] if tally.negative else [])
    detectors, layout = acceptances[0].detectors, tally.layout
    levels = find_levels(tally.by_run, [run.angle if turns else None for run in runs])
    patches = find_patches(tally.by_detector, detectors, layout)
    kept = ~np.logical_or.reduce([np.zeros(len(layout.columns), bool), *(patch.detectors for patch in patches)])
    gaps, spurions = _spurions(tally, detectors, kept)

    sums = tally.by_detector * kept
    spared = np.logical_or.reduce([~kept, *(gap.detectors for gap in gaps)])
    tubes, tube_scatter = gains(_by_column(sums * ~spared, layout.columns), _LEAST_TUBE_SCATTER)
    sums[2] *= tubes[layout.columns]
    pixels, pixel_scatter = gains(sums * ~spared, _LEAST_PIXEL_SCATTER)
    factors = tubes[layout.columns] * pixels

    changed = [
        replace(each, efficiency=each.efficiency * kept * ~bad, gaps=gaps, gains=factors * level)
        if bad or gaps or patches or level != 1 or tube_scatter or pixel_scatter
        else each
        for each, level, bad in zip(acceptances, levels.gains, levels.bad, strict=True)
    ]
    scatters = {"tubes": tube_scatter, "pixels": pixel_scatter, "runs": levels.scatter}
    notes = [
        f"The {what} count unevenly, by {scatter:.0%} from one to the next. That was measured and allowed for."
        for what, scatter in scatters.items()
        if scatter
    ]
    flaws = [*_describe_patches(patches, detectors), *spurions, *_describe_runs(runs, levels)]
    by_run = _chart(_positions(runs), tally.by_run, levels.bad.astype(float))
    screening = Screening(flaws=flaws, by_detector=_by_tube(tally, detectors, kept), by_run=by_run)
    return Screened(changed, screening, notes)


def _by_column(sums: Floats, columns: Ints) -> Floats:
    return np.array([np.bincount(columns, each) for each in sums])


def _spurions(tally: Tally, detectors: Detectors, kept: Bools) -> tuple[tuple[Gap, ...], list[Flaw]]:
    layout, image, gaps, flaws = tally.layout, tally.image.copy(), [], []
    image[:, :, layout.columns[~kept], layout.bands[~kept]] = 0.0
    for spurion in find_spurions(image):
        where = np.zeros(image.shape[2:4], bool)
        where[spurion.columns, spurion.bands] = True
        low, *_, high = layout.energies[spurion.energies.start : spurion.energies.stop + 1].tolist()
        gaps.append(Gap(struck := where[layout.columns, layout.bands], low, high))
        message = (
            f"A spurion is left out, {_angles(detectors, struck)} and {low:.3g} to {high:.3g} meV: an isolated spot, "
            f"{spurion.level:.2g} times as bright as its surroundings, that does not move with the sample."
        )
        flaws.append(Flaw(kind="spurion", message=message, detectors=_ranges(detectors, struck), runs=[]))
    return tuple(gaps), flaws


def _describe_patches(patches: Sequence[Patch], detectors: Detectors) -> list[Flaw]:
    """One flaw for the dim patches and one for the bright, so that a long list does not bury the verdict."""
    flaws = []
    for bright, cause in ((False, "too little (dead or in shadow)"), (True, "too much (noisy)")):
        if not (alike := [patch for patch in patches if (patch.level > 1) == bright and patch.detectors.any()]):
            continue
        alike.sort(key=lambda patch: -patch.detectors.sum())
        places = [f"{_numbers(detectors, patch.detectors)} {_angles(detectors, patch.detectors)}" for patch in alike]
        struck = np.logical_or.reduce([patch.detectors for patch in alike])
        message = f"{struck.sum():,} detector(s) count {cause}, and are left out: {_some(places)}."
        flaws.append(Flaw(kind="detectors", message=message, detectors=_ranges(detectors, struck), runs=[]))
    return flaws


def _describe_runs(runs: Sequence[Run], levels: Levels) -> list[Flaw]:
    bad = np.flatnonzero(levels.bad)
    names = [runs[index].number or f"#{index + 1}" for index in bad]
    places = [f"run {name} at {levels.relative[index]:.2g} times" for name, index in zip(names, bad, strict=True)]
    message = (
        f"{len(bad)} run(s) are left out, for their count rate is far from their neighbours': {_some(places)}. "
        "Look at the shutter, the proton charge and the sample's position."
    )
    return [Flaw(kind="run", message=message, detectors=[], runs=names)] if len(bad) else []


def _some(places: Sequence[str]) -> str:
    return "; ".join(places[:_NAMED]) + f"; and {len(places) - _NAMED} more" * (len(places) > _NAMED)


def _ranges(detectors: Detectors, chosen: Bools) -> list[list[int]]:
    numbers = detectors.numbers[chosen]
    return [
        [int(part[0]), int(part[-1])]
        for part in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        if len(part)
    ]


def _numbers(detectors: Detectors, chosen: Bools) -> str:
    (first, *_), *_ = ranges = _ranges(detectors, chosen)
    last = ranges[-1][1]
    return str(first) if first == last else f"{'some of ' * (len(ranges) > 1)}{first} to {last}"


def _angles(detectors: Detectors, chosen: Bools) -> str:
    """The horizontal angle, which is the same along an upright tube."""
    angles = np.degrees(bearings(detectors)[0][chosen])
    return f"at {angles.min():.1f}°" + f" to {angles.max():.1f}°" * bool(np.ptp(angles) > 0.1)


def _positions(runs: Sequence[Run]) -> Floats:
    angles = np.array([run.angle or 0.0 for run in runs])
    return angles if np.ptp(angles) else np.arange(1.0, len(runs) + 1)


def _by_tube(tally: Tally, detectors: Detectors, kept: Bools) -> list[Rate]:
    exposure = tally.by_detector[2]
    count, angle, lost = _by_column(
        np.array([exposure >= 0, bearings(detectors)[0], exposure * ~kept]), tally.layout.columns
    )
    sums = _by_column(tally.by_detector, tally.layout.columns)
    return _chart(np.degrees(angle / count), sums, np.divide(lost, sums[2], out=0 * lost, where=sums[2] > 0))


def _chart(positions: Floats, sums: Floats, left_out: Floats) -> list[Rate]:
    shown = sums[2] > 0
    rows = np.c_[positions, rate(sums) / (np.median(rate(sums)[shown]) or 1.0), left_out][shown].round(3).tolist()
    return [Rate(position=position, rate=level, left_out=share) for position, level, share in rows]
