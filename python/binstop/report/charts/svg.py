"""Draw a chart as HTML and SVG, in a small part of the time that importing matplotlib takes.

All positions are shares of the panel, so a panel takes any size that the page gives it and its text stays as it is.
`Markup.format` escapes what it fills in.
"""

import base64
import io
from collections.abc import Iterable, Iterator

import numpy as np
import PIL.Image
from markupsafe import Markup
from numpy.typing import ArrayLike

from binstop.core.arrays import Floats, stretches
from binstop.report.charts.chart import Chart, Curve, Image, Mark, Panel, Rectangle, Span, Stairs
from binstop.report.charts.scales import Scale, Shades, compact

_MARKERS = {
    "o": "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0",
    "s": "M-1-1H1V1H-1z",
    "D": "M0-1.3 1.3 0 0 1.3-1.3 0z",
    "^": "M0-1.2 1.2 1H-1.2z",
    "v": "M0 1.2 1.2-1H-1.2z",
    "P": "M-.4-1.2h.8v.8h.8v.8h-.8v.8h-.8v-.8h-.8v-.8h.8z",
}
_PIXELS_PER_POINT = 4 / 3
_BLANK = 255
"""The last entry of an image's palette."""
_SWATCH = Scale("", 0, 1)

_PANEL = Markup(
    '<div class="panel"><div class="title">{title} <span class="aside">{remark}</span></div>'
    '<div class="y-label">{y}</div><svg class="frame" role="img" aria-label="{y} against {x}">'
    '{ticks}<svg>{marks}</svg><rect class="edge" width="100%" height="100%"/></svg><div class="x-label">{x}</div></div>'
)


def draw(chart: Chart) -> Markup:
    labelled = {mark.label: mark for panel in chart.panels for mark in panel.marks if mark.label}
    keys = [*map(_key, labelled.values()), *([_colour_bar(chart.shades)] if chart.shades else [])]
    longest = max((len(text) for panel in chart.panels for text in panel.y.ticks().values()), default=0)
    return Markup('<div class="legend">{}</div><div class="panels of-{}" style="--ticks: {}ch">{}</div>').format(
        _joined(keys), len(chart.panels), longest + 1, _joined(map(_panel, chart.panels))
    )


def _joined(parts: Iterable[Markup]) -> Markup:
    return Markup("\n").join(parts)


def _panel(panel: Panel) -> Markup:
    return _PANEL.format(
        title=panel.title,
        remark=panel.remark,
        x=panel.x.label,
        y=panel.y.label,
        ticks=_joined([*_x_ticks(panel.x), *_y_ticks(panel.y)]),
        marks=_joined(_mark(mark, panel.x, panel.y) for mark in panel.marks),
    )


def _x_ticks(scale: Scale) -> Iterator[Markup]:
    tick = Markup('<svg class="x tick" x="{:.2%}" y="100%"><path d="M0 0v4"/><text y="17">{}</text></svg>')
    return (tick.format(scale.share(value), text) for value, text in scale.ticks().items())


def _y_ticks(scale: Scale) -> Iterator[Markup]:
    tick = Markup('<svg class="y tick" y="{:.2%}"><path d="M0 0h-4"/><text x="-7" y="4">{}</text></svg>')
    return (tick.format(1 - scale.share(value), text) for value, text in scale.ticks().items())


def _mark(mark: Mark, x: Scale, y: Scale) -> Markup:
    match mark:
        case Curve():
            return _curve(mark, _percent(x, mark.x), 100 - _percent(y, mark.y))
        case Stairs():
            heights = 100 - _percent(y, mark.values)
            return _stairs(mark, _percent(x, mark.edges), heights, 100 - float(_percent(y, 0)))
        case Rectangle():
            return _rectangle(mark, _placed(x, mark.x, y, mark.y))
        case Image():
            image = Markup('<image {} preserveAspectRatio="none" href="data:image/png;base64,{}"/>')
            return image.format(_placed(x, mark.x, y, mark.y), _png(mark))


def _percent(scale: Scale, values: ArrayLike) -> Floats:
    """Browsers drop a path that strays too far."""
    return np.clip(100 * scale.share(values), -1e4, 1e4)


def _placed(x: Scale, across: Span, y: Scale, up: Span) -> Markup:
    (left, right), (bottom, top) = x.share(across), y.share(up)
    place = Markup('x="{:.2%}" y="{:.2%}" width="{:.2%}" height="{:.2%}"')
    return place.format(left, 1 - top, right - left, top - bottom)


def _path(steps: str, style: Markup) -> Markup:
    stretched = Markup('<svg viewBox="0 0 100 100" preserveAspectRatio="none"><path class="line" d="{}" {}/></svg>')
    return stretched.format(steps, style)


def _curve(curve: Curve, xs: Floats, ys: Floats) -> Markup:
    points, parts = list(zip(xs.tolist(), ys.tolist(), strict=True)), []
    if curve.line:
        style = Markup('fill="none" stroke="{}" stroke-dasharray="{}"')
        steps = "M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
        parts.append(_path(steps, style.format(curve.colour, "5 2" if curve.line == "--" else "none")))
    if curve.marker:
        shape = Markup('<path transform="scale({:.1f})" d="{}" fill="{}"/>').format(
            curve.size * _PIXELS_PER_POINT / 2, _MARKERS[curve.marker], curve.colour
        )
        parts += [Markup('<svg class="at" x="{:.2f}%" y="{:.2f}%">{}</svg>').format(*point, shape) for point in points]
    return _joined(parts)


def _stairs(stairs: Stairs, edges: Floats, heights: Floats, floor: float) -> Markup:
    steps = []
    for first, stop in stretches(np.isfinite(heights)):
        treads = "".join(f"V{heights[at]:.2f}H{edges[at + 1]:.2f}" for at in range(first, stop))
        start = f"M{edges[first]:.2f},{floor if stairs.filled else heights[first]:.2f}"
        steps.append(start + treads + f"V{floor:.2f}z" * stairs.filled)
    style = Markup('fill="{}" opacity="0.5"' if stairs.filled else 'fill="none" stroke="{}"')
    return _path("".join(steps), style.format(stairs.colour))


def _rectangle(rectangle: Rectangle, place: Markup) -> Markup:
    shape = Markup('<rect {0} fill="{1}" fill-opacity="{2}" stroke="{1}" stroke-width="{3:.1f}"/>').format(
        place, rectangle.colour, rectangle.tint, rectangle.outline * _PIXELS_PER_POINT
    )
    if not (rectangle.text or rectangle.name):
        return shape
    words = Markup(
        '<svg class="at tag" {}><text x="50%" y="50%" dy="4">{}</text><text x="50%" y="14" fill="{}">{}</text></svg>'
    )
    return shape + words.format(place, rectangle.text, rectangle.colour, rectangle.name)


def _png(image: Image) -> str:
    shares = np.clip(image.shades.scale.share(image.values[::-1]), 0, 1)
    picture = PIL.Image.fromarray(np.where(np.isnan(shares), _BLANK, np.rint(shares * (_BLANK - 1))).astype(np.uint8))
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in image.shades.colours])
    along = np.linspace(0, len(colours) - 1, _BLANK + 1)
    palette = np.column_stack([np.interp(along, range(len(colours)), channel) for channel in colours.T])
    picture.putpalette(palette.round().astype(np.uint8).tobytes())
    buffer = io.BytesIO()
    picture.save(buffer, "png", transparency=_BLANK)
    return base64.b64encode(buffer.getvalue()).decode()


def _key(mark: Mark) -> Markup:
    match mark:
        case Curve():
            places = [-1, 0.5, 2] if mark.line else [0.5]
            mark = mark._replace(x=places, y=[0.5] * len(places))
        case Stairs():
            mark = mark._replace(edges=np.array(_SWATCH.span), values=np.array([1 if mark.filled else 0.5]))
        case Rectangle():
            mark = mark._replace(x=_SWATCH.span, y=_SWATCH.span, text="", name="")
    return Markup('<span><svg class="swatch">{}</svg> {}</span>').format(_mark(mark, _SWATCH, _SWATCH), mark.label)


def _colour_bar(shades: Shades) -> Markup:
    bar = _mark(Image(np.linspace(*shades.scale.span, 64)[np.newaxis], (0, 1), (0, 1), shades), _SWATCH, _SWATCH)
    low, high = (compact(float(f"{end:.2g}")) for end in shades.scale.span)
    return Markup('<span>{}: {} <svg class="swatch bar">{}</svg> {}</span>').format(shades.scale.label, low, bar, high)
