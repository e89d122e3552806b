"""One axis of a fine grid."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Floats
from binstop.core.errors import InputError

FLOAT32_EPSILON = 2.0**-23

# Names and units as `_plain` leaves them.
_ENERGY_NAME = re.compile(
    r"(d|delta|δ)?(e|en|energy)|(neutron)?(e|en|energy)(tr|trans|transfer|loss)(mev)?|(deltae|e|en|energy|hw)mev"
    r"|(h|hbar|ħ)(w|ω|omega|nu)|ω|omega|eps|エネルギー(遷移)?"
)
_ENERGY_UNIT = re.compile(r"deltae|(m|milli|μ|u|micro)?ev|thz|cm1|1cm|wavenumbers?")
_NO_TRANSFER = re.compile(r"e[if]|e(in|out)|(incident|initial|final)(e|energy)")
_ANGLE_UNIT = re.compile(r"deg(rees?)?|rad(ians?)?")


class Dimension(NamedTuple):
    """What a coordinate is, before it has bins."""

    name: str
    units: str = ""
    frame: str = ""
    """Mantid's name for the frame, such as HKL or QSample."""
    grain: float = 0.0
    """The width of the data's own bins, where the events are pixels at their centres. No default step is finer."""

    @property
    def is_energy(self) -> bool:
        """Whether this is energy transfer, by its unit or its name. Omega in degrees is not, nor is Ei in meV."""
        name, units = _plain(self.name), _plain(self.units.replace("°", "deg"))
        if _ANGLE_UNIT.fullmatch(units) or _NO_TRANSFER.fullmatch(name):
            return False
        return bool(_ENERGY_NAME.fullmatch(name) or _ENERGY_UNIT.fullmatch(units))


def _plain(text: str) -> str:
    """Only the letters and digits, in lower case, and one form of look-alikes such as µ and μ."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


@dataclass(frozen=True)
class Axis:
    """`size` cells of width `step`, the first of which begins at `start`. An axis of one cell is integrated."""

    name: str
    start: float
    step: float
    size: int
    _: KW_ONLY
    units: str = ""
    frame: str = ""
    reach: tuple[float, float] | None = None
    """The range of the events, where the limits were chosen from it. Such an axis may grow with later data."""

    def __post_init__(self) -> None:
        whole = isinstance(self.size, numbers.Integral) and self.size >= 1
        if not (whole and math.isfinite(self.start) and 0 < self.step < math.inf):
            raise InputError(
                f"Axis {self.name} needs a finite start, a step above 0 and a whole size of 1 or more, "
                f"not {self.start}, {self.step} and {self.size}."
            )
        for name, kind in (("start", float), ("step", float), ("size", int)):
            object.__setattr__(self, name, kind(getattr(self, name)))

    @classmethod
    def from_float32(cls, dimension: Dimension, low: float, high: float, size: int) -> "Axis":
        """The axis that a person meant when Mantid stored these limits in float32."""
        noise = 2 * FLOAT32_EPSILON * max(abs(low), abs(high))
        low, high = _shortest(low, noise), _shortest(high, noise)
        step = tidy((high - low) / max(size, 1))
        return cls(dimension.name, low, step, size, units=dimension.units, frame=dimension.frame)

    @property
    def dimension(self) -> Dimension:
        return Dimension(self.name, self.units, self.frame)

    @property
    def stop(self) -> float:
        return self.edge(self.size)

    @property
    def first_cell(self) -> int:
        """The number of the first cell, counted from 0 on the coordinate. A cell keeps its number as the axis grows."""
        return math.floor(self.start / self.step + 1e-3)

    def edge(self, index: float) -> float:
        """The position `index` cells from the start."""
        position = self.start + index * self.step
        return 0.0 if abs(position) < 1e-9 * self.step else tidy(position)

    def edges(self) -> Floats:
        return self.start + self.step * np.arange(self.size + 1)

    def coarsened(self, multiple: int) -> "Axis":
        """With cells this many times as wide. The top edge moves up to a whole number of them, as in MDNorm."""
        return replace(self, step=tidy(self.step * multiple), size=math.ceil(self.size / multiple))

    def offset_in(self, other: "Axis") -> int | None:
        """Which cell of `other` is this axis's first, or None if their edges do not line up.

        The tolerance allows for limits that went through float32 or through MDNorm's six digits.
        """
        offset = round((self.start - other.start) / other.step)
        tolerance = min(1e-3 * self.step + 1e-5 * max(abs(self.start), abs(self.stop)), 0.1 * self.step)
        misfit = max(abs(self.start - other.edge(offset)), abs(self.stop - other.edge(offset + self.size)))
        return offset if self.name == other.name and misfit <= tolerance else None

    def __str__(self) -> str:
        return f"{self.name} from {self.start:.7g} to {self.stop:.7g} in {self.size} steps of {self.step:.7g}"


def free_indices(grid: Sequence[Axis]) -> list[int]:
    """Of the axes that are not integrated."""
    return [index for index, axis in enumerate(grid) if axis.size > 1]


def on_every_axis(multiples: Sequence[int], grid: Sequence[Axis]) -> list[int]:
    """From multiples for the axes that are not integrated, as a result gives them."""
    given = iter(multiples)
    return [next(given) if axis.size > 1 else 1 for axis in grid]


def join_names(dimensions: Sequence[Dimension | Axis]) -> str:
    return ", ".join(each.name for each in dimensions)


def tidy(value: float) -> float:
    """The value without the last digits, which arithmetic on decimal steps leaves."""
    return float(f"{value:.14g}")


def _shortest(value: float, noise: float) -> float:
    """Zero or six digits where that is within the noise, else all that a float32 holds."""
    return next((x for x in (0.0, float(f"{value:.6g}")) if abs(x - value) <= noise), float(value))


def grid_difference(old: Sequence[Axis], new: Sequence[Axis]) -> str | None:
    """How `new` fails to continue `old`, or None. Axes with automatic limits may have grown."""
    if [axis.name for axis in old] != [axis.name for axis in new]:
        return f"its axes are {join_names(new)}, not {join_names(old)}"
    for before, now in zip(old, new, strict=True):
        offset = before.offset_in(now)
        grown = before.reach and now.reach and offset is not None and 0 <= offset <= now.size - before.size
        if not grown and (offset != 0 or before.size != now.size):
            return f"it has {now}, not {before}"
    return None
