"""The data at the fine and at the optimal binning."""

from collections.abc import Iterator, Sequence

import numpy as np

from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.report.charts.chart import (
    BLUE,
    GREY,
    PURPLE,
    Chart,
    Image,
    Mark,
    Panel,
    Rectangle,
    Span,
    Stairs,
    scale_of,
    short,
)
from binstop.report.charts.scales import Scale, Shades
from binstop.report.charts.section import Section, Viewer, rate_of
from binstop.report.charts.widths import neediest
from binstop.verdict.result import Result

_HEADROOM = 4
"""Fine bins are cut off at this factor on the highest best bin, or a sliver of exposure would flatten the curve."""


def slices_chart(result: Result, viewer: Viewer) -> Chart:
    """With features, through the neediest and at its best bins."""
    multiples, window = result.multiples, None
    if (feature := neediest(result)) and feature.result:
        multiples, window = feature.result.multiples, feature.box.window(result.grid)
    section, label = viewer.section(multiples, window), rate_label(viewer)
    if len(section.shown) == 1:
        return Chart([_curves(section, result, label)])
    shades = Shades.spanning(rate_of(section.optimal, section.shown), label)
    parts = {"Fine": section.fine, "Best": section.optimal}
    return Chart([_plane(name, part, section, result, shades) for name, part in parts.items()], shades)


def rate_label(viewer: Viewer) -> str:
    return "signal / exposure" if viewer.data.is_normalized else "signal per fine cell"


def image_of(part: Histogram, shown: Sequence[int], shades: Shades) -> Image:
    across, up = (scale_of(part.axes[index]).span for index in shown)
    return Image(rate_of(part, shown).T, across, up, shades)


def height_scale(label: str, values: Sequence[float]) -> Scale:
    """With room for these values and for zero."""
    low, high = min(0, *values), max(0, *values)
    return Scale(label, 1.05 * low, 1.05 * high if high > low else 1)


def feature_frames(result: Result, axes: Sequence[Axis], shown: Sequence[int], y: Scale) -> Iterator[Rectangle]:
    """Of the features that reach into these axes. With one axis shown, they are as high as the panel."""
    for feature in result.features:
        if feature.box.window(axes):
            spans: list[Span] = []
            for index in shown:
                low, high = feature.box.limits.get(index, (-np.inf, np.inf))
                spans.append((max(low, axes[index].start), min(high, axes[index].stop)))
            across, up = [*spans, y.span][:2]
            yield Rectangle("feature", PURPLE, across, up, tint=0, outline=2, name=short(feature.name))


def _curves(section: Section, result: Result, label: str) -> Panel:
    (index,) = section.shown
    fine, best = (rate_of(part, section.shown) for part in (section.fine, section.optimal))
    reach = _HEADROOM * np.abs(np.nan_to_num(best)).max() or np.inf
    y = height_scale(label, np.clip(np.nan_to_num(fine), -reach, reach).tolist())
    marks: list[Mark] = [
        Stairs("fine bins", GREY, section.fine.axes[index].edges(), fine, filled=True),
        Stairs("best bins", BLUE, section.optimal.axes[index].edges(), best),
        *feature_frames(result, section.fine.axes, section.shown, y),
    ]
    return Panel("", scale_of(section.fine.axes[index]), y, marks)


def _plane(name: str, part: Histogram, section: Section, result: Result, shades: Shades) -> Panel:
    x, y = (scale_of(section.fine.axes[index]) for index in section.shown)
    widths = " × ".join(f"{part.axes[index].step:.3g}" for index in section.shown)
    ranges = [
        f"{short(axis.name)}: {axis.start:.5g} to {min(axis.stop, result.grid[index].stop):.5g}"
        for index, axis in enumerate(part.axes)
        if index not in section.shown and result.grid[index].size > 1
    ]
    marks: list[Mark] = [
        image_of(part, section.shown, shades),
        *feature_frames(result, section.fine.axes, section.shown, y),
    ]
    return Panel("\n".join([f"{name} bins, {widths}", *ranges]), x, y, marks)
