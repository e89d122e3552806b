"""Whether runs were measured under the same conditions, and if not, what differs.

Two sets of runs agree if every run of one is within the tolerance of every run of the other. So a slow ramp does not
pass as jitter, and runs that make one measurement do so in any order. What a run does not log cannot differ.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Matrix
from binstop.core.errors import InputError
from binstop.runs import logs
from binstop.runs.provenance import Run

_REFINED_DEGREES = 5.0
_NO_NAME = ("", "no sample", "none", "unknown", "sample")


class _Quantity(NamedTuple):
    logs: tuple[str, ...]
    jitter: Callable[[float], float]
    """The default tolerance, at a value of this size."""
    unit: str = ""
    alternatives: bool = False
    """Whether the logs are several names or sensors for one value, of which only the first is compared."""


_QUANTITIES = {
    "instrument": _Quantity(("instrument",), lambda _: 0.0),
    "sample": _Quantity(("sample",), lambda _: 0.0),
    "Ei": _Quantity(("ei", *logs.NOMINAL_ENERGY), lambda energy: logs.SAME_ENERGY * energy, " meV"),
    "temperature": _Quantity(logs.TEMPERATURE, lambda t: max(0.02, min(0.08 * t, 2.0), 0.01 * t), " K", True),
    "field": _Quantity(logs.FIELD, lambda value: max(0.02, 0.01 * value), "", True),
    "chopper": _Quantity(logs.CHOPPER, lambda value: max(0.5, 0.01 * value)),
    "polarisation": _Quantity(logs.POLARIZATION, lambda value: max(0.2, 0.02 * value)),
}
_OPTICS = ("instrument", "Ei", "chopper")
"""What the resolution depends on."""


class Tolerances(dict[str, float]):
    """The user's tolerances, by the name of a log or of a quantity, in lower case."""

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Tolerances":
        tolerances = cls()
        for text in texts:
            name, _, number = text.rpartition("=")
            try:
                tolerance = float(number)
            except ValueError:
                tolerance = math.nan
            if not (name.strip() and tolerance >= 0):
                raise InputError(
                    f"Write the condition '{text}' as LOG=TOLERANCE, such as pressure=0.1; inf ignores the log.",
                    option="condition",
                )
            tolerances[name.strip().lower().replace("polarization", "polarisation")] = tolerance
        return tolerances


@dataclass(frozen=True)
class Conditions:
    """Those of one run, or of several."""

    values: Mapping[str, frozenset[logs.Value]] = field(default_factory=dict)
    """For each log: its lowest and highest number, and all its texts."""
    ub: Matrix | None = None
    """The latest."""

    @classmethod
    def of(cls, runs: Iterable[Run], ub: Matrix | None = None) -> "Conditions":
        return cls(_ranges(pair for run in runs for pair in _logged(run)), ub)

    def __or__(self, other: "Conditions") -> "Conditions":
        pairs = ((name, value) for each in (self, other) for name, values in each.values.items() for value in values)
        return Conditions(_ranges(pairs), other.ub or self.ub)

    @property
    def incident_energy(self) -> float | None:
        numbers = (_numbers(self.values.get(name, ())) for name in _QUANTITIES["Ei"].logs)
        return next((float(np.mean(each)) for each in numbers if each), None)

    @property
    def knows_environment(self) -> bool:
        """Whether the sample's temperature, its field, or a log that the user named is there."""
        of_the_instrument = {"instrument", "sample", *logs.KNOWN} - {*logs.TEMPERATURE, *logs.FIELD}
        return bool(self.values.keys() - of_the_instrument)

    def __str__(self) -> str:
        words = []
        for name in ("sample", "Ei", "temperature", "field"):
            quantity = _QUANTITIES[name]
            if log := next((log for log in quantity.logs if log in self.values), None):
                words.append(f"{name} " * (name != "temperature") + _in_words(self.values[log], quantity))
        return ", ".join(words)


def _logged(run: Run) -> Iterator[tuple[str, logs.Value]]:
    """Without the logs that say nothing: a sensor that is not connected, and a chopper that is not in the beam."""
    values = dict(run.logs)
    sensors = values.keys() & {*logs.TEMPERATURE, *_QUANTITIES["Ei"].logs}
    idle = {name for name in sensors if not logs.positive(values[name])}
    if values.get("vchtrans") == 2:
        idle |= {"speed1", "speed2"}
    elif isinstance(position := values.get("chtrans"), float | int):
        idle.add("speed1" if abs(position) > 400 else "speed2")
    yield from ((name, value) for name, value in run.logs if name not in idle)
    names = {"sample": run.sample, "instrument": run.instrument}
    yield from ((key, name) for key, name in names.items() if name.casefold() not in _NO_NAME)


def _ranges(pairs: Iterable[tuple[str, logs.Value]]) -> dict[str, frozenset[logs.Value]]:
    seen: dict[str, set[logs.Value]] = {}
    for name, value in pairs:
        seen.setdefault(name, set()).add(value)
    return {name: frozenset(values.difference(_numbers(values)[1:-1])) for name, values in seen.items()}


def _numbers(values: Iterable[logs.Value]) -> list[float]:
    return sorted(value for value in values if not isinstance(value, str))


def _in_words(values: frozenset[logs.Value], quantity: _Quantity) -> str:
    texts, numbers = sorted(value for value in values if isinstance(value, str)), _numbers(values)
    if numbers:
        steady = numbers[-1] - numbers[0] <= quantity.jitter(abs(numbers[0]))
        shown = [(numbers[0] + numbers[-1]) / 2] if steady else numbers
        texts.append(" to ".join(f"{number:.4g}" for number in shown) + quantity.unit)
    return " and ".join(texts)


def differences(before: Conditions, now: Conditions, tolerances: Tolerances) -> list[str]:
    """What has changed, such as "temperature 80 K, not 5 K". Empty for runs of one measurement."""
    changes = list(_changes(before, now, tolerances).values())
    limit = tolerances.get("mounting", _REFINED_DEGREES)
    if limit == math.inf or before.ub == now.ub:
        return changes
    if before.ub is None or now.ub is None:
        return [*changes, "a UB matrix, where there was none" if now.ub else "no UB matrix"]
    if not is_refinement(before.ub, now.ub, limit):
        changes.append(f"another mounting or lattice: the UB differs by {refinement(before.ub, now.ub):.2g}°")
    return changes


def same_optics(first: Conditions, second: Conditions, tolerances: Tolerances) -> bool:
    """Whether one resolution serves both."""
    return not _changes(first, second, tolerances).keys() & _OPTICS


def _changes(before: Conditions, now: Conditions, tolerances: Tolerances) -> dict[str, str]:
    """For each quantity, the first of its logs that differs."""
    known = {log for quantity in _QUANTITIES.values() for log in quantity.logs}
    named = {log: _Quantity((log,), lambda _: 0.0) for log in tolerances if log not in known}
    changes: dict[str, str] = {}
    for name, quantity in (named | _QUANTITIES).items():
        common = [log for log in quantity.logs if log in before.values and log in now.values]
        if quantity.alternatives:
            common = [log for log in common if log in tolerances] or common[:1]
        for log in common:
            old, new = before.values[log], now.values[log]
            if _differ(old, new, tolerances.get(log, tolerances.get(name.lower())), quantity.jitter):
                label = f"{name} ({log})" if name in ("chopper", "polarisation") else name
                changes.setdefault(name, f"{label} {_in_words(new, quantity)}, not {_in_words(old, quantity)}")
    return changes


def _differ(
    old: frozenset[logs.Value], new: frozenset[logs.Value], tolerance: float | None, jitter: Callable[[float], float]
) -> bool:
    if tolerance == math.inf:
        return False
    old_texts, new_texts = ({value.casefold() for value in each if isinstance(value, str)} for each in (old, new))
    old_ends, new_ends = (numbers[:1] + numbers[-1:] for numbers in map(_numbers, (old, new)))
    return old_texts != new_texts or any(
        abs(a - b) > (jitter(min(abs(a), abs(b))) if tolerance is None else tolerance)
        for a, b in zip(old_ends, new_ends, strict=False)
    )


def refinement(first: Matrix, second: Matrix) -> float:
    """How far a reflection can move between two UB matrices, as the angle in degrees that would move it as far."""
    shift = float(np.linalg.norm(np.subtract(second, first) @ np.linalg.pinv(first), 2))
    return math.degrees(2 * math.asin(min(shift / 2, 1.0)))


def is_refinement(first: Matrix, second: Matrix, degrees: float = _REFINED_DEGREES) -> bool:
    """Whether two UB matrices describe one mounting of one crystal."""
    return refinement(first, second) <= degrees


@dataclass
class Group:
    """The runs of one measurement."""

    runs: list[Run]
    conditions: Conditions

    def __str__(self) -> str:
        numbers = list(dict.fromkeys(run.number for run in self.runs if run.number))
        listed = ", ".join(numbers if len(numbers) <= 4 else [*numbers[:2], "…", numbers[-1]])
        many = len(numbers or self.runs) > 1
        runs = f"run{'s' * many} {listed}" if numbers else f"{len(self.runs)} run{'s' * many}"
        return f"{runs} ({words})" if (words := str(self.conditions)) else runs


def groups(runs: Sequence[Run], tolerances: Tolerances, ubs: Sequence[Matrix | None] = ()) -> list[Group]:
    """The measurements that these runs make, in the order of their first runs. `ubs` has the UB of each run."""
    found: list[Group] = []
    for run, ub in itertools.zip_longest(runs, ubs):
        own = Conditions.of([run], ub)
        if group := next((each for each in found[::-1] if not differences(each.conditions, own, tolerances)), None):
            group.runs.append(run)
            group.conditions |= own
        else:
            found.append(Group([run], own))
    return found
