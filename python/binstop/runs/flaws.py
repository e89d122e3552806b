"""What screening found, as plain data for the JSON, the page and the state."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class Flaw(TypedDict):
    """Something that was left out."""

    kind: Literal["detectors", "run", "spurion", "band"]
    message: str
    detectors: Sequence[Sequence[int]]
    """Ranges of detector numbers, both ends included."""
    runs: Sequence[str]


class Rate(TypedDict):
    """The count rate of one tube or run."""

    position: float
    """A tube's horizontal angle or a run's goniometer angle, in degrees; for runs that do not turn, their order."""
    rate: float
    """Relative to the median."""
    left_out: float
    """The share of it that was left out."""


class Screening(TypedDict):
    flaws: Sequence[Flaw]
    by_detector: Sequence[Rate]
    by_run: Sequence[Rate]
