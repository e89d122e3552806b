"""Look for each kind of flaw in turn, and apply what is found to the runs' acceptances."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats, Ints
from binstop.runs.acceptance import Acceptance, Gap
from binstop.runs.flaws import Screening
from binstop.runs.geometry import Detectors
from binstop.runs.provenance import Run
from binstop.runs.screening import naming
from binstop.runs.screening.gains import SLOTS_PER_STEP, Gains, find_gains, slots_of
from binstop.runs.screening.layout import Layout, bearings
from binstop.runs.screening.levels import Levels, find_levels
from binstop.runs.screening.patches import find_failures, find_patches
from binstop.runs.screening.rings import find_pattern
from binstop.runs.screening.spurions import POWDER, STILL_CRYSTAL, WIDE_SCAN, Box, find_spurions
from binstop.runs.screening.sums import levelled, totals
from binstop.runs.screening.tally import Tally

_TUBE_WIDTHS = tuple(SLOTS_PER_STEP * tubes for tubes in (1.5, 3, 6, 15, 50))
_PIXEL_WIDTHS = (1.5, 6.0)
_SUBTRACTED = 0.2
"""With this share of negative signal, a background was subtracted, and ratios of rates say nothing."""
_LOWERED = 0.03
"""With this share, too little background may be left to measure a spot against: the sample's own would pass for one."""


class Screened(NamedTuple):
    acceptances: list[Acceptance]
    """Those that need no change are the same objects as before."""
    screening: Screening | None
    notes: list[str]


def screen(runs: Sequence[Run], acceptances: Sequence[Acceptance], tally: Tally, turns: bool) -> Screened:
    """For runs that share their detectors. `turns` says whether the sample is a crystal."""
    if not tally.negative < _SUBTRACTED * tally.by_detector[0].sum():
        return Screened(list(acceptances), None, [naming.SUBTRACTED] if tally.negative else [])
    detectors, layout, by_run = acceptances[0].detectors, tally.layout, tally.by_run()
    patches = find_patches(_exposed(tally.by_detector), detectors, layout)
    struck = _any(len(layout.columns), [patch.detectors for patch in patches])
    sound = ~np.isin(np.arange(layout.shape[0]), layout.columns[struck])
    failures = find_failures(_exposed(by_run) * sound, _order_in_time(runs), layout)
    failing = _any(len(layout.columns), [patch.detectors for patch in failures])
    sound[layout.columns[failing]] = False
    levels = find_levels(_exposed(by_run) * (sound | ~sound.any()), [run.angle if turns else None for run in runs])

    images = _images(tally, by_run, levels, struck | failing)
    whole = images.copy()
    demands = WIDE_SCAN if layout.is_wide else STILL_CRYSTAL if turns else POWDER
    is_lowered = tally.negative > _LOWERED * tally.by_detector[0].sum()
    spurions = [] if is_lowered else find_spurions(images, layout, demands)
    gaps = tuple(_gap(spurion.box, layout) for spurion in spurions)
    by_detector = _exposed(tally.by_detector) * ~(struck | failing)
    for spurion, gap in zip(spurions, gaps, strict=True):
        by_detector[:, np.unique(layout.parts[spurion.box.energies])[:, np.newaxis], gap.detectors] = 0.0
    tubes, pixels = _efficiencies(levelled(by_detector), detectors, layout)
    images = whole if len(spurions) > 2 else images  # So many are the bright parts of something larger.
    images[2] *= tubes.factors[:, np.newaxis, np.newaxis]
    pattern = find_pattern(images, detectors, layout)

    scatters = {"tubes": tubes.scatter, "pixels": pixels.scatter, "runs": levels.gains.scatter}
    corrected, gains = bool(pattern or any(scatters.values())), tubes.factors[layout.columns] * pixels.factors
    changed = list(acceptances)
    for index, each in enumerate(acceptances):
        lost = struck | levels.bad[index] | _any(len(struck), [one.detectors for one in failures if one.strikes(index)])
        if lost.any() or gaps or corrected:
            own = gains * levels.gains.factors[index] if corrected else None
            changed[index] = replace(each, efficiency=each.efficiency * ~lost, gaps=gaps, gains=own, pattern=pattern)

    flaws = [
        *naming.silent(acceptances),
        *naming.patches([*patches, *failures], detectors, runs),
        *(naming.spurion(gap, each.level, detectors, layout.is_wide) for gap, each in zip(gaps, spurions, strict=True)),
        *naming.bad_runs(runs, levels),
    ]
    screening = Screening(
        flaws=flaws,
        by_detector=naming.tube_chart(tally.by_detector.sum(axis=1), layout, acceptances, changed, levels.bad),
        by_run=naming.run_chart(by_run.sum(axis=(1, 3)), runs, levels.bad),
    )
    return Screened(changed, screening, [*naming.corrections(scatters, pattern), *[naming.LOWERED] * bool(is_lowered)])


def _exposed(sums: Floats) -> Floats:
    """Without the stray events beyond a detector's range of energy."""
    return sums * (sums[2] > 0)


def _any(size: int, masks: Sequence[Bools]) -> Bools:
    return np.logical_or.reduce([np.zeros(size, bool), *masks])


def _order_in_time(runs: Sequence[Run]) -> Ints:
    keys = [(run.start, (run.number or "").zfill(20), index) for index, run in enumerate(runs)]
    return np.argsort([index for *_, index in sorted(keys)])


def _images(tally: Tally, by_run: Floats, levels: Levels, struck: Bools) -> Floats:
    """The tally's, without these detectors, and with the exposure that the runs' levels show."""
    layout, images = tally.layout, _exposed(tally.images())
    images[:, :, layout.columns[struck], layout.bands[struck]] = 0.0
    stated = by_run[2].sum(axis=(0, 2))
    true = stated * np.where(levels.bad, levels.relative, levels.gains.factors)
    true, stated = totals(np.array([true, stated]), layout.wedges, images.shape[1])
    images[2] *= np.divide(true, stated, out=0 * true, where=stated > 0).reshape(-1, 1, 1, 1)
    return images


def _gap(box: Box, layout: Layout) -> Gap:
    where = np.zeros(layout.shape[:2], bool)
    where[box.columns, box.bands] = True
    low, *_, high = layout.energies[box.energies.start : box.energies.stop + 1].tolist()
    return Gap(where[layout.columns, layout.bands], low, high)


def _efficiencies(sums: Floats, detectors: Detectors, layout: Layout) -> tuple[Gains, Gains]:
    """Of the columns, and then of the pixels within each."""
    tubes = find_gains(totals(sums, layout.columns, layout.shape[0]), slots_of(layout.angles), _TUBE_WIDTHS)
    ranks = np.lexsort((bearings(detectors)[1], layout.columns)).argsort()
    apart = int(3 * max(_PIXEL_WIDTHS)) + 1
    return tubes, find_gains(sums, ranks + apart * layout.columns, _PIXEL_WIDTHS)
