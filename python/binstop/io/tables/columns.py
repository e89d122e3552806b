"""Which columns of an event table are the coordinates, the weight and the error."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from binstop.core.errors import InputError
from binstop.io.tables.source import Source, describe

_MAX_COORDINATES = 4
_MAX_LISTED = 20
_MIN_ROWS_OF_INDEX = 3
_MIN_ROWS_OF_NAMED_INDEX = 10

# Headings as `_is` sees them: in lower case, without unit, spaces and punctuation.
_COUNTS = "counts?|cts|cnts"
_WEIGHT = f"{_COUNTS}|(event)?weights?|wt|wgt|signal|intensity|intensities"
_DEVIATION = "errors?|errs?|sigmas?|sig|σ|std|stdd?ev|stderr|sd|esd|uncertainty"
_VARIANCE = f"({_WEIGHT})?(var|variances?|({_DEVIATION})(2|²|sq|squared)|squarederrors?)"
_ERROR = f"{_VARIANCE}|({_WEIGHT})?({_DEVIATION})|({_DEVIATION})({_WEIGHT})"
_INDEX = r"unnamed\d+|level0|index|idx|id|no|row|event(id|no|number|index)?"
_NOTES = "(comment|remark|note|label)s?"

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^,]*)\)|\[(?!\d+\])([^,]*)\])")


@dataclass(frozen=True)
class Roles:
    """Positions of the columns in use."""

    coordinates: tuple[int, ...]
    weight: int | None
    error: int | None
    holds_variance: bool
    """Whether the last of `positions` is the variance itself rather than its square root."""

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple(i for i in (*self.coordinates, self.weight, self.error) if i is not None)


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split "E (meV)" or "E [meV]". "[H,0,0]" and "Q[0]" are names."""
    match = _WITH_UNIT.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading, "")


def names_a_role(heading: str) -> bool:
    """Whether a column with this heading is a weight or an error."""
    return _is(_WEIGHT, heading) or _is(_ERROR, heading)


def assign_roles(source: Source, columns: Sequence[str], weight: str | None, error: str | None) -> Roles:
    """Give the chosen columns their roles, and fill the other roles by heading."""
    headings = source.headings
    coordinates = [_find(headings, choice, "columns") for choice in columns]
    weights = _chosen(headings, weight, "weight")
    errors = _chosen(headings, error, "error")
    taken = coordinates + weights + errors
    if repeated := {i for i in taken if taken.count(i) > 1}:
        raise InputError(f"column {_listed(headings, repeated)} is chosen twice. Give each column one role.")

    free = [i for i in range(len(headings)) if i not in taken]
    headed_weight = [i for i in free if _is(_WEIGHT, headings[i])]
    if weight is None:
        weights = _at_most_one(headings, headed_weight, "weight")
    if error is None and (weights or (weight is None and not columns)):
        errors = _at_most_one(headings, [i for i in free if _is(_ERROR, headings[i])], "error")
        if errors and weight is not None and headed_weight:
            raise InputError(
                f"column {_listed(headings, errors)} may be the error of {_listed(headings, headed_weight)}, "
                "not of the chosen weight. Choose the error with --error, or give --error none.",
                option="error",
            )
    if errors and not weights:
        raise InputError(
            f"column {_listed(headings, errors)} is an error, but no column is the weight. "
            f"Choose one of {_listed(headings)} with --weight, or give --error none.",
            option="weight",
        )

    coordinates = coordinates or _left_over(source, free, weighted=bool(weights))
    if not 1 <= len(coordinates) <= _MAX_COORDINATES:
        raise InputError(
            f"{len(coordinates)} columns would be coordinates, but 1 to {_MAX_COORDINATES} are needed. "
            f"The columns are {_listed(headings)}. Choose by name or position with --columns, --weight and --error.",
            option="columns",
        )
    holds_variance = _is(_VARIANCE, headings[errors[0]]) if errors else any(_is(_COUNTS, headings[i]) for i in weights)
    return Roles(tuple(coordinates), min(weights, default=None), min(errors, default=None), holds_variance)


def _is(kind: str, heading: str) -> bool:
    return re.fullmatch(kind, re.sub(r"[\W_]", "", name_and_unit(heading)[0].casefold())) is not None


def _listed(headings: Sequence[str], positions: Iterable[int] | None = None) -> str:
    shown = sorted(range(len(headings)) if positions is None else positions)
    return ", ".join(describe(headings, i) for i in shown[:_MAX_LISTED]) + (", ..." if shown[_MAX_LISTED:] else "")


def _find(headings: Sequence[str], choice: str, option: str) -> int:
    for fold in (str, str.casefold):
        found = [i for i, h in enumerate(headings) if h and fold(choice) in (fold(h), fold(name_and_unit(h)[0]))]
        if len(found) > 1:
            raise InputError(f"'{choice}' fits columns {_listed(headings, found)}. Give a position.", option=option)
        if found:
            return found[0]
    if choice.isdecimal() and int(choice) < len(headings):
        return int(choice)
    raise InputError(
        f"there is no column '{choice}'. Give --{option} a name or position from {_listed(headings)}.", option=option
    )


def _chosen(headings: Sequence[str], choice: str | None, option: str) -> list[int]:
    return [] if choice is None or choice.casefold() == "none" else [_find(headings, choice, option)]


def _at_most_one(headings: Sequence[str], positions: list[int], option: str) -> list[int]:
    if len(positions) > 1:
        raise InputError(
            f"each of the columns {_listed(headings, positions)} could be the {option}. Choose one with --{option}.",
            option=option,
        )
    return positions


def _left_over(source: Source, free: Sequence[int], *, weighted: bool) -> list[int]:
    """The free columns that are not a weight, an error, a row index or notes."""
    headings = source.headings
    left = [i for i in free if not _is(f"{_WEIGHT}|{_ERROR}|{_INDEX}|{_NOTES}", headings[i])]
    if 0 not in left or len(left) == 1:
        return left
    if any(headings) and headings[0] in ("", "#"):
        return left[1:]
    # A named column that counts up beside a weight is the channel of a spectrum.
    if not (headings[0] and weighted) and len(left) <= _MAX_COORDINATES and _first_column_counts_rows(source):
        raise InputError(
            f"column {describe(headings, 0)} counts the rows, like an index. "
            f"Give --columns {' '.join(map(str, left[1:]))} to leave it out, or include 0 if it is a coordinate.",
            option="columns",
        )
    return left


def _first_column_counts_rows(source: Source) -> bool:
    values = next(source.blocks([0])).values[:, 0]
    enough = _MIN_ROWS_OF_NAMED_INDEX if source.headings[0] else _MIN_ROWS_OF_INDEX
    return len(values) >= enough and values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))
