"""From values to positions and colours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Floats

VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
GREYS = ("#e9ebed", "#b0b5ba", "#787f86", "#3c4248")

_FEWEST_TICKS, _MOST_TICKS = 3, 7
_ROOM = 24
"""For the ticks of a side, in characters."""
_PREFIXES = ((1e3, "k"), (1e6, "M"), (1e9, "G"))
_SATURATED = 1.0
"""The percentage of bins beyond each end of the colours, so that a few hot ones do not darken the rest."""


@dataclass(frozen=True)
class Scale:
    """One side of a panel."""

    label: str
    low: float
    high: float
    kind: Literal["linear", "log", "bare"] = "linear"
    """`bare` is linear, without ticks."""
    knee: float = 0.0
    """Below this a log scale turns linear, so that it can show zero."""

    @property
    def span(self) -> tuple[float, float]:
        return self.low, self.high

    def stretch(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, float)
        if self.kind != "log":
            return values
        return np.arcsinh(values / self.knee) if self.knee else np.log(values)

    def share(self, values: ArrayLike) -> Floats:
        """From 0 at the low end to 1 at the high one."""
        low, high = self.stretch(self.span)
        return (self.stretch(values) - low) / (high - low)

    def ticks(self) -> dict[float, str]:
        """As many round values as a narrow panel has room for, and how to write them."""
        if self.kind == "bare":
            return {}
        for values in self._decades() if self.kind == "log" else self._steps():
            ticks = {value: compact(value) for value in values}
            if len(ticks) <= _FEWEST_TICKS or len(ticks) * (1 + max(map(len, ticks.values()))) <= _ROOM:
                break
        return dict(list(ticks.items())[:: math.ceil(len(ticks) / _MOST_TICKS) or 1])

    def _steps(self) -> Iterator[list[float]]:
        """Ever fewer."""
        power = 10.0 ** math.floor(math.log10((self.high - self.low) / _MOST_TICKS))
        for step in (power, 2 * power, 5 * power, 10 * power, 20 * power):
            numbers = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
            if len(numbers) <= _MOST_TICKS:
                yield [number * step for number in numbers]

    def _decades(self) -> Iterator[list[float]]:
        low = self.knee or self.low
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(self.high)) + 1)
        for digits in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            values = (digit * 10.0**power for power in powers for digit in digits)
            yield [0.0] * bool(self.knee) + [value for value in values if low <= value <= self.high]


def compact(value: float) -> str:
    """Such as 20k, 0.05 and 2e−6."""
    size, prefix = next((each for each in _PREFIXES if each[0] <= abs(value) < 1000 * each[0]), (1, ""))
    return f"{value / size:.9g}{prefix}".replace("e-0", "e-").replace("-", "−")


@dataclass(frozen=True)
class Shades:
    """Colours, evenly spaced along a scale."""

    scale: Scale
    colours: tuple[str, ...] = VIRIDIS

    @classmethod
    def spanning(cls, values: Floats, label: str, colours: tuple[str, ...] = VIRIDIS) -> "Shades":
        """From zero, or from below it if the values go there. Without a label there is no key, and no need for zero."""
        values = values[np.isfinite(values) & (values != 0)]
        low, high = np.percentile(values, [_SATURATED, 100 - _SATURATED]).tolist() if values.size else (0, 1)
        if label or low == high:
            low, high = min(low, 0), max(high, 0)
        return cls(Scale(label, low, high), colours)
