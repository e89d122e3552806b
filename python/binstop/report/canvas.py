"""What the figures share: one narrow column of panels, colours, and text that stays text."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from binstop.grid.axis import Axis
from binstop.report.text import printable

BLUE, ORANGE, GREEN, PURPLE, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#aa4499", "#8a9199", "#1c2127"

RESOLUTION: dict[str, Any] = {"color": GREEN, "linewidth": 1.5, "label": "resolution"}
PASSING: dict[str, Any] = {"color": GREEN, "alpha": 0.1, "linewidth": 0}
OPTIMUM: dict[str, Any] = {"color": ORANGE, "marker": "o", "markersize": 7, "linestyle": "", "zorder": 4}

_WIDTH = 4.2
"""In inches. A phone shows this at about 85 pixels an inch, which keeps the text readable."""
_DPI = 180
_FONT, _FONT_SIZE = "DejaVu Sans", 10
_LONGEST_NAME = 20


def column(rows: int, row_height: float, *, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure of stacked panels that pyplot does not know of."""
    figure = Figure(figsize=(_WIDTH, 1 + rows * row_height), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    panels = list(figure.subplots(rows, sharex=sharex, squeeze=False)[:, 0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.locator_params(nbins=4, steps=[1, 2, 5, 10], min_n_ticks=3)
    return figure, panels


def panel_for_each(axes: Sequence[Axis], *, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    figure, panels = column(len(axes), max(1.15, 2.2 / len(axes)), sharex=sharex)
    for panel, axis in zip(panels, axes, strict=True):
        set_title(panel, axis_label(axis))
    return figure, panels


def add_legend(figure: Figure, panels: Iterable[Axes]) -> None:
    """One legend above the panels, with each label once."""
    entries = {
        label: handle for panel in panels for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=2, frameon=False, fontsize=_FONT_SIZE)


def set_title(panel: Axes, title: str) -> None:
    panel.set_title(title, loc="left", y=1, pad=4)


def short(name: str) -> str:
    """A name from a file, on one line and no longer than a figure has room for."""
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def axis_label(axis: Axis) -> str:
    units = "meV" if axis.units == "DeltaE" else axis.units  # Mantid gives the unit's ID.
    return short(axis.name) + (f" ({short(units)})" if units else "")


def finished(figure: Figure) -> Figure:
    """Make all text literal. A character that the font lacks becomes its escape, in place of a box and a warning."""
    glyphs = {ord("\n"), *get_font(findfont(FontProperties(family=[_FONT]))).get_charmap()}
    for text in figure.findobj(Text):
        literal = "".join(c if ord(c) in glyphs else ascii(c)[1:-1] for c in text.get_text())
        is_tick = not literal  # Filled in when drawn, with mathtext if the host's style asks for it.
        text.set(text=literal, parse_math=is_tick, usetex=False, fontfamily=_FONT, fontsize=_FONT_SIZE)
    return figure


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    FigureCanvasAgg(figure).print_png(buffer)  # type: ignore[no-untyped-call]
    return buffer.getvalue()
