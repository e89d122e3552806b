"""What the logs say of runs that share a number: are they parts of that run, or the same counting time twice?"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from binstop.runs.logs import SAME_ENERGY

if TYPE_CHECKING:
    from binstop.runs.provenance import Run

_SAME_DEGREES = 0.02
_SAME_CHARGE = 1e-5
_LONGEST_RANGE = 1000
_LIST = re.compile(r"[\[(]?['\"]?\d+(['\"]?\s*[-,+:; ]\s*['\"]?\d+)*['\"]?,?[\])]?")


def numbers_of(run: "Run") -> tuple[str, ...]:
    """One number, or those of a sum whose log lists them: `[100, 101]`, `100+101` or `100-103`."""
    if not run.number or not _LIST.fullmatch(run.number):
        return (run.number,) if run.number else ()
    numbers: list[str] = []
    for first, last in re.findall(r"(\d+)(?:\s*[-:]\s*(\d+))?", run.number):
        if not last:
            numbers.append(first)
        elif 0 < int(last) - int(first) <= _LONGEST_RANGE:
            numbers += [str(number).zfill(len(first)) for number in range(int(first), int(last) + 1)]
        else:
            return (run.number,)
    return tuple(dict.fromkeys(numbers))


def began_apart(first: "Run", second: "Run") -> bool:
    return bool(first.start and second.start and first.start != second.start)


def are_parts(first: "Run", second: "Run") -> bool:
    """Whether the logs show that they were counted at different times or angles."""
    turned = first.angle is not None and second.angle is not None and abs(first.angle - second.angle) > _SAME_DEGREES
    return turned or began_apart(first, second)


def summed_in(whole: "Run", runs: Sequence["Run"]) -> list["Run"]:
    """The runs that `whole` is the sum of, if it bears the number of one: neighbours whose charge and time add up."""
    logs = [log for log in ("charge", "seconds") if getattr(whole, log)]
    if not logs:
        return []
    others = [run for run in runs if run is not whole and len(numbers_of(run)) == 1 and _same_energy(run, whole)]
    others.sort(key=lambda run: (len(run.number or ""), run.number))
    shares = np.array([[(getattr(run, log) or 0.0) / getattr(whole, log) for log in logs] for run in others])
    totals = np.cumsum([np.zeros(len(logs)), *shares], axis=0)
    for first, last in enumerate(totals[:, 0].searchsorted(totals[:, 0] + 1 - _SAME_CHARGE)):
        adds_up = last < len(totals) and abs(totals[last] - totals[first] - 1).max() < _SAME_CHARGE
        if adds_up and {run.number for run in others[first:last]} > {whole.number}:
            return others[first:last]
    return []


def _same_energy(first: "Run", second: "Run") -> bool:
    one, other = first.log("ei"), second.log("ei")
    return not (isinstance(one, float) and isinstance(other, float)) or math.isclose(one, other, rel_tol=SAME_ENERGY)


def repeated(runs: Sequence["Run"]) -> list[str]:
    """The run numbers whose counting time is in these runs more than once. Parts of a run, or several Ei, are not."""
    return list(dict.fromkeys(number for index in sorted(_surplus(runs)) for number in numbers_of(runs[index])))


def counted_once(runs: Sequence["Run"]) -> list["Run"]:
    """Without those whose counting time another of them holds too."""
    surplus = _surplus(runs)
    return [run for index, run in enumerate(runs) if index not in surplus]


def _surplus(runs: Sequence["Run"]) -> set[int]:
    sharing: dict[str, list[int]] = {}
    for index, run in enumerate(runs):
        for number in numbers_of(run):
            sharing.setdefault(number, []).append(index)
    surplus: set[int] = set()
    for indices in (each for each in sharing.values() if len(each) > 1):
        indices.sort(key=lambda index: (len(numbers_of(runs[index])), runs[index].charge or 0.0))
        if summed_in(runs[indices[-1]], runs):
            surplus.add(indices.pop())
        if _are_chunks([runs[index] for index in indices]):
            continue
        for smaller, larger in itertools.combinations(indices, 2):
            if _holds(runs[larger], runs[smaller]):
                surplus.add(smaller)
    return surplus


def _are_chunks(runs: Sequence["Run"]) -> bool:
    """Live data that are merged as they come hold one record for each chunk, all with the run's number and start."""
    return len({run.charge for run in runs}) == len(runs) > 2 and all(len(numbers_of(run)) == 1 for run in runs)


def _holds(larger: "Run", smaller: "Run") -> bool:
    """A listed sum holds its runs; and a run holds whatever began with it, at its angle."""
    together = bool(larger.start and smaller.start) and not are_parts(larger, smaller)
    return _same_energy(larger, smaller) and (together or len(numbers_of(larger)) > 1)
