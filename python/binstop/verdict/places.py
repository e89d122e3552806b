"""The map: each place of the region, judged on its own.

The cost is a sum over bins, so the brightest part of a region rules it. A place is small enough to be evenly bright.
To keep the map cheap, a place gets a handful of widths on each axis, and every other origin: bins as fine as the
resolution are seldom shifted by the one between.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from binstop.core.arrays import Window, shape_of
from binstop.core.memo import remembered
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ORIGINS, ExposureCost
from binstop.cost.tiled_cells import Summed
from binstop.search.surface import Candidate, Record, Surface
from binstop.verdict.forecast import QUICK, Forecast, forecast
from binstop.verdict.question import Question
from binstop.verdict.uncertainty import Contrast, deviations_over_noise

_SIGNIFICANCE = 4.5
_CLEAR = 4.0
_FEWEST_COUNTS = 30
_EXEMPT_MULTIPLES = (2, 4, 10)


remembered(Forecast)


@remembered
@dataclass(frozen=True)
class Place:
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    """On the axes that are not integrated."""
    status: Literal["resolved", "unresolved", "flat"]
    """Flat: no structure shows above the noise, so there is nothing to resolve yet."""
    forecast: Forecast | None
    """None if it is flat."""
    counts: float
    sharpness: float
    """By how many standard deviations it shows structure as fine as two resolutions, beyond any gentle slope."""

    @property
    def is_clear(self) -> bool:
        return self.sharpness > _CLEAR


def judge_places(question: Question, summed: Summed) -> list[Place]:
    """Those of the tile that have any counts."""
    places = (_judge(question, box, summed.tables.within(summed.tile.alone(box))) for box in summed.tile.places())
    return list(filter(None, places))


def _judge(question: Question, box: Window, tables: SummedAreaTables) -> Place | None:
    shape = shape_of(box)
    signal, variance, exposure = tables.sums(tables.blocks(shape)).ravel().tolist()
    if exposure <= 0 or variance <= 0:
        return None
    lower = tuple(axis.edge(part.start) for axis, part in zip(question.axes, box, strict=True))
    upper = tuple(axis.edge(part.stop) for axis, part in zip(question.axes, box, strict=True))
    counts = signal**2 / variance

    multiples, origins = list(map(_multiples, shape, question.widest)), ORIGINS[: question.settings.origins : 2]
    # Wide bins show any structure soonest, and cost little.
    wide = [sorted({*each[-3:], size}) for each, size in zip(multiples, shape, strict=True)]
    glance = Surface(ExposureCost(tables, origins=1, threads=1), wide, 0)
    glance.evaluate_all()
    scale = _NoiseScale(variance / exposure, counts if signal > 0 else math.inf)
    if scale.clearest(glance.record, glance.coarsest) < _SIGNIFICANCE:
        return Place(lower, upper, "flat", None, counts, 0.0)

    surface = Surface(ExposureCost(tables, origins, threads=1), multiples, 0)
    surface.evaluate_all()
    record, names = surface.record, [axis.name for axis in question.axes]
    outlook, _ = forecast(
        surface, question.widest, names, lambda a, b: scale.contrast(record, a, b), question.provenance, origins, QUICK
    )
    status: Literal["resolved", "unresolved"] = "resolved" if question.is_met_by(surface.best()) else "unresolved"
    return Place(lower, upper, status, outlook, counts, scale.clearest(glance.record, surface.coarsest))


def _multiples(size: int, widest: float) -> Sequence[int]:
    """Two that pass, the first that fails, and two wider ones. Finer ones would take most of the time."""
    if math.isinf(widest):
        return sorted({min(multiple, size) for multiple in _EXEMPT_MULTIPLES})
    chosen = [math.ceil(2 * widest / 3), widest, widest + 1, 2 * widest + 1, 3 * widest + 2]
    return sorted({int(min(max(multiple, 1), size)) for multiple in chosen})


@dataclass(frozen=True)
class _NoiseScale:
    """Where a place is evenly bright, every bin adds the same to the noise term, and the errors follow from that."""

    per_bin: float
    counts: float

    def contrast(self, record: Record, finer: Candidate, coarser: Candidate) -> Contrast:
        """Noise alone gives the power the variance 2·u·noise, and structure adds 4·u times its own size."""
        fine = record.terms(finer)
        noise, power = (fine - record.terms(coarser)).tolist()
        deviation = math.sqrt(self.per_bin * (2 * abs(noise) + 4 * max(power - noise, 0.0)))
        return Contrast(noise, power, deviation, float(fine[0]) / self.per_bin)

    def clearest(self, record: Record, coarse: Candidate) -> float:
        """The most standard deviations by which any finer candidate shows more than noise alone would.

        That can be told only for bins with a few counts each.
        """
        noise, power = np.array([record.noise, record.power]) - record.terms(coarse)[:, np.newaxis]
        bins = noise / self.per_bin
        usable = (bins >= 1) & (bins < self.counts) & np.all(record.multiples <= np.array(coarse), axis=1)
        if self.counts < _FEWEST_COUNTS or not usable.any():
            return 0.0
        return float(deviations_over_noise(noise[usable], power[usable], self.per_bin).max())
