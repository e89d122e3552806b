"""The boxes that a user names as what the experiment is for."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Window
from binstop.core.errors import InputError
from binstop.grid.axis import Axis, free_indices
from binstop.grid.naming import find_axis

_FORM = "Write a feature as 'NAME AXIS=MIN:MAX ...', such as 'magnon 0=0.5:1.5 DeltaE=6:22'."


class Box(NamedTuple):
    name: str
    limits: dict[int, tuple[float, float]]
    """By the index of the axis, among all of the grid's."""

    @classmethod
    def parse(cls, text: str, names: Sequence[str]) -> "Box":
        words = re.sub(r"\s*([=:])\s*", r"\1", text).split()
        first = next((index for index, word in enumerate(words) if "=" in word), len(words))
        if not first:
            raise InputError(f"The feature '{text.strip()}' has no name. {_FORM}", option="feature")
        limits: dict[int, tuple[float, float]] = {}
        for key, _, span in (word.rpartition("=") for word in words[first:]):
            try:
                low, high = map(float, span.split(":"))
            except ValueError:
                low = high = math.nan
            if not key or not low < high:
                raise InputError(f"'{span}' is no range from a lower to a higher number. {_FORM}", option="feature")
            if (index := find_axis(key, names, "feature")) in limits:
                raise InputError(f"The feature '{text.strip()}' gives {names[index]} twice.", option="feature")
            limits[index] = low, high
        return cls(" ".join(words[:first]), limits)

    @classmethod
    def around(cls, name: str, grid: Sequence[Axis], lower: Sequence[float], upper: Sequence[float]) -> "Box":
        """From limits on the axes that are not integrated."""
        return cls(name, dict(zip(free_indices(grid), zip(lower, upper, strict=True), strict=True)))

    def window(self, grid: Sequence[Axis]) -> Window | None:
        """The cells between the edges nearest to its limits; None if it misses the grid."""
        parts = []
        for index, axis in enumerate(grid):
            low, high = self.limits.get(index, (-math.inf, math.inf))
            if high <= axis.start or low >= axis.stop:
                return None
            ends = np.clip([(low - axis.start) / axis.step, (high - axis.start) / axis.step], 0, axis.size)
            first, stop = np.rint(ends).astype(int).tolist()
            first = max(min(first, axis.size - 2), 0)
            parts.append(slice(first, min(max(stop, first + 2), axis.size)))
        return tuple(parts)

    def __str__(self) -> str:
        """As the user writes it."""
        return " ".join([self.name, *(f"{i}={low:.5g}:{high:.5g}" for i, (low, high) in self.limits.items())])


def parse_features(texts: Sequence[str], names: Sequence[str]) -> list[Box]:
    """Of several with one name the last counts, so that a feature can be given anew."""
    return list({box.name: box for box in (Box.parse(text, names) for text in texts)}.values())
