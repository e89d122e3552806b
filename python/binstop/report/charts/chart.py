"""What a figure shows, apart from how it is drawn. A mark with a label gets an entry in the legend."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from binstop.core.arrays import Floats
from binstop.grid.axis import Axis
from binstop.report.charts.scales import Scale, Shades
from binstop.report.text import printable

BLUE, ORANGE, GREEN, PURPLE, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#aa4499", "#8a9199", "#1c2127"

Span = tuple[float, float]

_LONGEST_NAME = 20


class Curve(NamedTuple):
    label: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    line: Literal["-", "--", ""] = "-"
    marker: str = ""
    """One of `osD^vP`, as in matplotlib."""
    size: float = 3.5
    """Of the markers, in points."""


class Stairs(NamedTuple):
    label: str
    colour: str
    edges: Floats
    values: Floats
    """NaN leaves a gap."""
    filled: bool = False


class Rectangle(NamedTuple):
    label: str
    colour: str
    x: Span
    y: Span
    tint: float = 0.12
    """How opaque it is."""
    outline: float = 0.0
    """In points."""
    text: str = ""
    """Written in its middle."""
    name: str = ""
    """Written at its top."""


class Image(NamedTuple):
    values: Floats
    """The first index runs upward. NaN is left blank."""
    x: Span
    y: Span
    shades: Shades
    label: str = ""


Mark = Curve | Stairs | Rectangle | Image


@dataclass(frozen=True)
class Panel:
    title: str
    x: Scale
    y: Scale
    marks: Sequence[Mark]
    """Later ones cover earlier ones."""
    remark: str = ""
    """A word beside the title."""


@dataclass(frozen=True)
class Chart:
    panels: Sequence[Panel]
    shades: Shades | None = None
    """Those of its images, if they need a key."""


def dot(label: str, x: float, y: float) -> Curve:
    """The one point that matters most."""
    return Curve(label, ORANGE, [x], [y], line="", marker="o", size=7)


def short(name: str) -> str:
    """A name from a file, on one line and no longer than a figure has room for."""
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def axis_label(axis: Axis) -> str:
    units = "meV" if axis.units == "DeltaE" else axis.units  # Mantid gives the unit's ID.
    units = re.sub(r"\b(A|Angstrom)\^-1", "Å⁻¹", units)
    return short(axis.name) + (f" ({short(units)})" if units else "")


def scale_of(axis: Axis) -> Scale:
    return Scale(axis_label(axis), axis.start, axis.stop)
