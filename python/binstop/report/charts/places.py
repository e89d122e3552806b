"""The map: the places, drawn over the data."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from binstop.grid.axis import free_indices
from binstop.histogram.histogram import Histogram, usable
from binstop.histogram.rebinning import coarsen
from binstop.report import wording
from binstop.report.charts.chart import GREEN, INK, ORANGE, Chart, Image, Mark, Panel, Rectangle, Span, Stairs, scale_of
from binstop.report.charts.scales import GREYS, Scale, Shades
from binstop.report.charts.section import Viewer, rate_of
from binstop.report.charts.slices import feature_frames, height_scale, image_of, rate_label
from binstop.report.quantities import times
from binstop.report.summary import Summary
from binstop.verdict.result import Result

_FEWEST_BINS, _MOST_BINS = 20, 200
_ROOM = (0.11, 0.08)
"""The shares of a panel's width and height that a place must have for its need to be written in it."""
_AMBER = "#e6b000"
_WHITE = Shades(Scale("", 0, 1), ("#ffffff", "#ffffff"))


def map_chart(summary: Summary, result: Result, viewer: Viewer) -> Chart | None:
    """One panel for each plane."""
    if len(summary.get("places", ())) < 2:
        return None
    places = sorted(summary["places"], key=wording.urgency)
    return Chart([_panel(places, plane, result, viewer) for plane in _planes(places, result)])


def _planes(places: Sequence[Summary], result: Result) -> list[tuple[int, ...]]:
    """As indices into the result's axes: the Q planes, then Q against energy.

    Two Q axes are always shown, and more only if they are judged and have several places along them.
    """
    indices = range(len(result.axes))
    energies = [index for index in indices if result.axes[index].dimension.is_energy]
    exempt = [math.isinf(limit) for limit in result.resolution or [0] * len(indices)]
    dull = [exempt[index] or len({place["lower"][index] for place in places}) == 1 for index in indices]
    ranked = sorted(set(indices) - set(energies), key=lambda at: (exempt[at], dull[at], -result.axes[at].size))
    shown = sorted(index for rank, index in enumerate(ranked) if rank < 2 or not dull[index]) + energies
    return sorted(itertools.combinations(shown, min(len(shown), 2)), key=lambda plane: shown.index(plane[-1]))


def _panel(places: Sequence[Summary], plane: tuple[int, ...], result: Result, viewer: Viewer) -> Panel:
    shown = [free_indices(viewer.data.axes)[index] for index in plane]
    summed = _summed(viewer.whole, {index: result.widths[at] for index, at in zip(shown, plane, strict=True)})
    rate, x = rate_of(summed, shown), scale_of(result.grid[shown[0]])
    if len(plane) == 1:
        y = height_scale(rate_label(viewer), np.nan_to_num(rate).tolist())
        marks: list[Mark] = [Stairs("", INK, summed.axes[shown[0]].edges(), rate), *_boxes(places, plane, x, y)]
    else:
        y = scale_of(result.grid[shown[1]])
        marks = _tinted(image_of(summed, shown, Shades.spanning(rate, "", GREYS)), _boxes(places, plane, x, y))
    marks += feature_frames(result, result.grid, shown, y)
    return Panel("", x, y, sorted(marks, key=lambda mark: isinstance(mark, Rectangle) and bool(mark.text)))


def _tinted(data: Image, boxes: Sequence[Rectangle]) -> list[Mark]:
    """What was not measured stays blank, under the boxes' outlines and numbers."""
    blank = data._replace(values=np.where(np.isnan(data.values), 0, np.nan), shades=_WHITE)
    return [data, *(box._replace(text="") for box in boxes), blank, *(box._replace(label="", tint=0) for box in boxes)]


def _summed(whole: Histogram, widths: dict[int, float]) -> Histogram:
    """In bins near these widths, and summed along the other axes."""
    others, kept = tuple(set(range(len(whole.axes))) - set(widths)), usable(whole)
    axes = [axis if index in widths else axis.coarsened(axis.size) for index, axis in enumerate(whole.axes)]
    sums = Histogram(axes, *(array.sum(axis=others, where=kept, keepdims=True) for array in whole.arrays), copy=False)
    wanted = [
        min(round(widths.get(index, 0) / axis.step), axis.size // _FEWEST_BINS) for index, axis in enumerate(axes)
    ]
    return coarsen(
        sums, [max(each, math.ceil(axis.size / _MOST_BINS)) for each, axis in zip(wanted, axes, strict=True)]
    )


def _boxes(places: Sequence[Summary], plane: tuple[int, ...], x: Scale, y: Scale) -> list[Rectangle]:
    """One for each row of places that lie behind each other. `places` come with the most urgent first."""
    rows: dict[tuple[Span, ...], list[Summary]] = {}
    for place in places:
        if place["status"] != "flat":
            rows.setdefault(_spans(place, plane), []).append(place)
    tints, needs = [], []
    for spans, row in rows.items():
        across, up = [*spans, y.span][:2]
        # The data underneath are mostly those of the best-counted place, so the tint must not contradict it.
        is_resolved = max(row, key=lambda place: place["counts"])["status"] == "resolved"
        if is_resolved:
            tints.append(Rectangle("resolved", GREEN, across, up, tint=0.22, outline=0.5))
        if wording.is_lacking(row[0]):
            roomy = np.ptp(x.share(across)) > _ROOM[0] and np.ptp(y.share(up)) > _ROOM[1]
            factor, is_sure = row[0]["forecast"]["factor"], row[0]["forecast"]["status"] == "estimated"
            need = (times(factor) if factor else "") + "?" * (not is_sure)
            label, tint = ("hides a place that needs more", 0) if is_resolved else ("needs more counts", 0.25)
            needs.append(Rectangle(label, ORANGE, across, up, tint, outline=1, text=need * bool(roomy)))
        elif not is_resolved:
            tints.append(Rectangle("unresolved, but faint or smooth", _AMBER, across, up, tint=0.15, outline=0.5))
    return tints + needs + ([] if all(box.text for box in needs) else _listed(places, plane, y))


def _listed(places: Sequence[Summary], plane: tuple[int, ...], y: Scale) -> list[Rectangle]:
    """Those that the page lists as needing most, for a map whose boxes are too small for numbers."""
    lacking = list(filter(wording.is_lacking, places))
    spans = ([*_spans(place, plane), y.span] for place in lacking[: wording.LISTED_PLACES])
    marked = [Rectangle("needs most", INK, across, up, tint=0, outline=1.5) for across, up, *_ in spans]
    return marked if len(marked) < len(lacking) else []


def _spans(place: Summary, plane: tuple[int, ...]) -> tuple[Span, ...]:
    return tuple((place["lower"][index], place["upper"][index]) for index in plane)
