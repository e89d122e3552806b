"""Draw a chart with matplotlib: one narrow column of panels, and text that stays text."""

from matplotlib import patches
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator

from binstop.report.charts.chart import Chart, Curve, Image, Mark, Panel, Rectangle, Stairs

_WIDTH = 4.2
"""In inches, as the heights are."""
_TALL, _LOW = 2.6, 1.15
_DPI = 180
_FONT, _FONT_SIZE = "DejaVu Sans", 10


def draw(chart: Chart) -> Figure:
    """A figure that pyplot does not know of."""
    rows = len(chart.panels)
    height = rows * _TALL if chart.shades else max(rows * _LOW, _TALL)
    figure = Figure(figsize=(_WIDTH, 1 + height), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    shared = len({panel.x for panel in chart.panels}) == 1
    frames = list(figure.subplots(rows, sharex=shared, squeeze=False)[:, 0])
    for frame, panel in zip(frames, chart.panels, strict=True):
        _draw_panel(frame, panel)
    frames[-1].set_xlabel(chart.panels[-1].x.label)
    if chart.shades or rows == 1:
        for frame, panel in zip(frames, chart.panels, strict=True):
            frame.set_ylabel(panel.y.label)
    else:
        figure.supylabel(chart.panels[0].y.label)

    if chart.shades:
        images = [image for frame in frames for image in frame.images]
        for image in images:
            image.set_norm(images[0].norm)
        figure.colorbar(images[0], ax=frames, label=chart.shades.scale.label, extend="max", aspect=35, pad=0.03)
    keys = {label: key for frame in frames for key, label in zip(*frame.get_legend_handles_labels(), strict=True)}
    if keys:
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=2, frameon=False, fontsize=_FONT_SIZE)
    return _with_literal_text(figure)


def _draw_panel(frame: Axes, panel: Panel) -> None:
    for mark in panel.marks:
        _draw_mark(frame, mark)
    frame.spines[["top", "right"]].set_visible(False)
    frame.set_title(panel.title, loc="left", y=1, pad=4)
    frame.set_title(panel.remark, loc="right", y=1, pad=4)
    for side, scale, set_scale in ((frame.xaxis, panel.x, frame.set_xscale), (frame.yaxis, panel.y, frame.set_yscale)):
        if scale.knee:
            set_scale("asinh", linear_width=scale.knee)
        elif scale.kind == "log":
            set_scale("log")
        if scale.kind == "linear":
            side.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
        else:
            ticks = scale.ticks()
            side.set_ticks(list(ticks), list(ticks.values()))
            side.set_minor_locator(NullLocator())
    frame.set(xlim=panel.x.span, ylim=panel.y.span)


def _draw_mark(frame: Axes, mark: Mark) -> None:
    match mark:
        case Curve(label, colour, x, y, line, marker, size):
            frame.plot(x, y, color=colour, linestyle=line, marker=marker, markersize=size, label=label)
        case Stairs(label, colour, edges, values, filled=True):
            frame.stairs(values, edges, fill=True, color=colour, alpha=0.5, linewidth=0, label=label)
        case Stairs(label, colour, edges, values):
            frame.stairs(values, edges, baseline=None, color=colour, linewidth=1.8, label=label)
        case Rectangle(label, colour, (left, right), (bottom, top), tint, outline, text, name):
            shape = patches.Rectangle((left, bottom), right - left, top - bottom, label=label)
            shape.set(facecolor=to_rgba(colour, tint), edgecolor=colour, linewidth=outline)
            frame.add_patch(shape)
            for words, height, side in ((text, (bottom + top) / 2, "center"), (name, top, "top")):
                if words:
                    frame.text((left + right) / 2, height, words, color=colour, ha="center", va=side)
        case Image(values, x, y, shades):
            frame.imshow(
                values,
                extent=(*x, *y),
                norm=Normalize(*shades.scale.span),
                cmap=LinearSegmentedColormap.from_list("binstop", shades.colours),
                origin="lower",
                aspect="auto",
                interpolation="nearest",
            )


def _with_literal_text(figure: Figure) -> Figure:
    """A character that the font lacks becomes its escape, in place of a box and a warning."""
    glyphs = {ord("\n"), *get_font(findfont(FontProperties(family=[_FONT]))).get_charmap()}
    for text in figure.findobj(Text):
        literal = "".join(c if ord(c) in glyphs else ascii(c)[1:-1] for c in text.get_text())
        is_tick = not literal  # Filled in when drawn, with mathtext if the host's style asks for it.
        text.set(text=literal, parse_math=is_tick, usetex=False, fontfamily=_FONT, fontsize=_FONT_SIZE)
    return figure
