"""The data at the fine and at the optimal binning."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from binstop.core.arrays import Floats
from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import rates
from binstop.report import canvas
from binstop.report.section import Section, cut_section
from binstop.verdict.result import Result

_SATURATED = 1.0
"""The percentage of bins beyond each end of the scale, so that a few hot ones do not darken the rest."""
_HEADROOM = 4
"""Fine bins are cut off at this factor on the highest best bin, or a sliver of exposure would flatten the curve."""


def plot_slices(result: Result, histogram: Histogram) -> Figure:
    """The rate at both binnings on one scale, through a well-measured place. Unmeasured cells are blank."""
    section = cut_section(result, histogram)
    label = "signal / exposure" if histogram.is_normalized else "signal per fine cell"
    draw = _draw_curves if len(section.shown) == 1 else _draw_maps
    return canvas.finished(draw(section, result, label))


def _draw_curves(section: Section, result: Result, label: str) -> Figure:
    figure, (panel,) = canvas.column(1, 2.8)
    (index,) = section.shown
    axis, fine, optimal = section.fine.axes[index], _rate(section.fine, section), _rate(section.optimal, section)
    panel.stairs(fine, axis.edges(), fill=True, color=canvas.GREY, alpha=0.5, linewidth=0, label="fine bins")
    edges = section.optimal.axes[index].edges()
    panel.stairs(optimal, edges, baseline=None, color=canvas.BLUE, linewidth=1.8, label="best bins")
    panel.set(xlim=(axis.start, axis.stop), xlabel=canvas.axis_label(result.axes[0]), ylabel=label)
    if reach := _HEADROOM * np.abs(np.nan_to_num(optimal)).max():
        panel.set_ylim(*np.clip(panel.get_ylim(), -reach, reach))
    canvas.add_legend(figure, [panel])
    return figure


def _draw_maps(section: Section, result: Result, label: str) -> Figure:
    figure, panels = canvas.column(2, 2.5, sharex=True)
    x, y = (section.fine.axes[index] for index in section.shown)
    scale = _colour_scale(_rate(section.optimal, section))
    for panel, name, part in zip(panels, ("Fine", "Best"), (section.fine, section.optimal), strict=True):
        across, up = (part.axes[index] for index in section.shown)
        image = panel.imshow(
            _rate(part, section).T,
            extent=(across.start, across.stop, up.start, up.stop),
            norm=scale,
            cmap="viridis",
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        panel.set(xlim=(x.start, x.stop), ylim=(y.start, y.stop), ylabel=canvas.axis_label(y))
        canvas.set_title(
            panel, "\n".join([f"{name} bins, {across.step:.3g} × {up.step:.3g}", *_place(part, section, result)])
        )
    panels[-1].set_xlabel(canvas.axis_label(x))
    figure.colorbar(image, ax=panels, label=label, extend="max", aspect=35, pad=0.03)
    return figure


def _rate(part: Histogram, section: Section) -> Floats:
    """With the axes shown, in their order."""
    rate = np.moveaxis(rates(part)[0], section.shown, range(len(section.shown)))
    return rate.reshape(rate.shape[: len(section.shown)])


def _place(part: Histogram, section: Section, result: Result) -> list[str]:
    """The range on each of the other axes, unless it was integrated before."""
    return [
        f"{canvas.short(axis.name)}: {axis.start:.5g} to {axis.stop:.5g}"
        for index, axis in enumerate(part.axes)
        if index not in section.shown and result.grid[index].size > 1
    ]


def _colour_scale(rate: Floats) -> Normalize:
    """From zero, or from below it if the data go there."""
    values = rate[np.isfinite(rate) & (rate != 0)]
    if not values.size:
        return Normalize(0, 1)
    low, high = np.percentile(values, [_SATURATED, 100 - _SATURATED])
    return Normalize(min(low, 0), max(high, 0))
