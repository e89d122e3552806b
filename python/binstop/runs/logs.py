"""The sample logs that binstop reads, under the names that facilities give them."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Value = float | str
Logged = tuple[tuple[str, Value], ...]
"""Pairs of a log's name, in lower case, and its value."""

LogReader = Callable[[str], Any]
"""The value or the series of values of a log, by its name in lower case; None if there is no such log."""

TEMPERATURE = ("sampletemp", "bl18:se:sampletemp", "t_sample", "t_stick", "sensora", "sensorb", "sensorc", "sensord")
FIELD = ("magnetfield",)
NOMINAL_ENERGY = ("energyrequest", "ei_nominal")
POLARIZATION = ("flipon", "mzflipcrnt", "psda", "psr")
CHOPPER = (
    *("chtrans", "vchtrans", "speed1", "speed2"),  # ARCS and SEQUOIA
    *(f"speedrequest{index}" for index in range(1, 6)),  # CNCS
    "doublediskmode",
    "fermispeed",  # HYSPEC
    "chopper_speed",  # MERLIN
    "fermi_speed",  # MAPS and MARI
    *("chopper5_disk1_speed", "chopper3_speed", "chopper5_slits"),  # LET
    "fermi_type",  # The package, which only NXSPE files name.
)
KNOWN = ("ei", *NOMINAL_ENERGY, *TEMPERATURE, *FIELD, *POLARIZATION, *CHOPPER)


SAME_ENERGY = 0.02
"""Incident energies that differ by less than this share are one setting."""


def summarized(read: LogReader, names: Iterable[str]) -> Logged:
    """One value for each of these logs that the run has: the mean of numbers, or the first of texts."""
    values = {name: _one_value(read(name)) for name in map(str.lower, names)}
    return tuple((name, value) for name, value in values.items() if value is not None)


def _one_value(log: Any) -> Value | None:
    values = np.ravel([] if log is None else log)
    if values.dtype.kind not in "biuf":
        text = first_text(values)
        try:
            values = np.array([float(text)])
        except ValueError:
            return text or None
    finite = values[np.isfinite(values)]
    return float(finite.mean(dtype=float)) if len(finite) else None


def first_text(log: Any) -> str:
    """The first value of a log, as text; empty if there is none."""
    first = next(iter(np.ravel([] if log is None else log)), "")
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


def positive(log: Any) -> float | None:
    """The first value of a log, if that is a finite number above 0."""
    try:
        value = float(first_text(log) or 0)
    except ValueError:
        return None
    return value if 0 < value < math.inf else None
