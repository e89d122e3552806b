"""The estimate for one axis, and how to type it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_TYPABLE = re.compile(r"\[[^\[\]=\s]+\]|[A-Za-z|][\w|]*")


class Estimate(NamedTuple):
    axis: str
    value: float | None
    """The FWHM in the axis's own units; None where too little is known, or the axis is integrated."""
    basis: str
    """Where the value came from, or what to give so that there is one."""


INTEGRATED = "Integrated, so it needs no resolution."


def as_option(estimates: Sequence[Estimate]) -> str:
    """The values that there are, like `[H,H,0]=0.031,DeltaE=0.9`. An index stands for a name that is hard to type."""
    names = [estimate.axis for estimate in estimates]
    return ",".join(
        f"{axis if _TYPABLE.fullmatch(axis) and names.count(axis) == 1 else index}={value:g}"
        for index, (axis, value, _) in enumerate(estimates)
        if value is not None
    )


class UnknownError(Exception):
    """Too little is known for one part of the estimate. The message says what is lacking, or what to give."""
