"""Which columns of a table are the coordinates, the weight, the error and the monitor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from binstop.core.errors import InputError
from binstop.io.tables import headings as kinds
from binstop.io.tables.guessing import counts_rows, first_rows, grid_columns, intensity_and_error, scanned_columns
from binstop.io.tables.headings import dimension_of, is_headed
from binstop.io.tables.marks import is_marked
from binstop.io.tables.source import Source, describe

NONE, SQRT = "none", "sqrt"
"""The choices that name no column."""

_MAX_COORDINATES = 4
_MAX_LISTED = 20


@dataclass(frozen=True)
class Roles:
    """Positions of the columns in use."""

    coordinates: tuple[int, ...]
    weight: int | None = None
    error: int | None = None
    monitor: int | None = None
    """What the counts of each row are to be divided by."""
    passed_over: tuple[int, ...] = ()
    """Columns that might have been taken for coordinates, and were not."""
    guessed: bool = False
    """Whether the weight or the error was known by its place and its values, not by its heading."""

    @property
    def values(self) -> tuple[int, ...]:
        return tuple(i for i in (self.weight, self.error, self.monitor) if i is not None)

    @property
    def positions(self) -> tuple[int, ...]:
        return self.coordinates + self.values


def assign_roles(source: Source, columns: Sequence[str], weight: str | None, error: str | None) -> Roles:
    """Give the chosen columns their roles, and fill the other roles by heading or, failing that, by their values."""
    headings = source.headings
    coordinates = [_find(headings, choice, "columns") for choice in columns]
    weights = _chosen(headings, weight, "weight", NONE)
    errors = _chosen(headings, error, "error", NONE, SQRT)
    taken = coordinates + weights + errors
    if repeated := {i for i in taken if taken.count(i) > 1}:
        raise InputError(f"column {listed(headings, repeated)} is chosen twice. Give each column one role.")

    free = [i for i in range(len(headings)) if i not in taken]
    if weight is None:
        weights = _at_most_one(headings, _headed_weights(source, free), "weight")
    if error is None and (weights or (weight is None and not columns)):
        errors = _headed_error(headings, free, chosen_weight=weight is not None)
    left = _left_over(headings, [i for i in free if i not in weights + errors])
    monitors = [i for kind in kinds.MONITORS for i in _headed(headings, left, kind)] if weights else []

    found = min(weights, default=None), min(errors, default=None)
    roles = found
    if left and None in found and not monitors and source.weight is None and (weights or weight is None):
        sample = first_rows(source, sorted(coordinates + left + weights + errors))
        guess = intensity_and_error(sample, headings, *found)
        roles = found if set(guess) & set(coordinates) else guess
        left = [i for i in left if i not in roles]
        roles = roles[0], roles[1] if error is None else found[1]
    if roles[0] is None and (roles[1] is not None or (error or "").casefold() == SQRT):
        fault = "counts need a weight" if roles[1] is None else f"column {listed(headings, errors)} is an error"
        raise InputError(
            f"{fault}, but no column is the weight. Choose one of {listed(headings)} with --weight, or give "
            "--error none.",
            option="weight",
        )

    monitor = _monitor(source, roles[0], monitors + _headed(headings, left, kinds.SCAN_CLOCK)) if monitors else None
    left = [i for i in left if i != monitor]
    axes = coordinates or _axes(source, left, weighted=roles[0] is not None, monitors=monitors)
    if not 1 <= len(axes) <= _MAX_COORDINATES:
        raise InputError(
            f"{len(axes)} columns would be coordinates, but 1 to {_MAX_COORDINATES} are needed. "
            f"The columns are {listed(headings)}. Choose by name or position with --columns, --weight and --error.",
            option="columns",
        )
    passed_over = () if columns else tuple(i for i in left if i not in axes)
    return Roles(tuple(axes), *roles, monitor, passed_over, guessed=roles != found)


def listed(headings: Sequence[str], positions: Iterable[int] | None = None) -> str:
    shown = sorted(range(len(headings)) if positions is None else positions)
    return ", ".join(describe(headings, i) for i in shown[:_MAX_LISTED]) + (", ..." if shown[_MAX_LISTED:] else "")


def _find(headings: Sequence[str], choice: str, option: str) -> int:
    for fold in (str, str.casefold):
        found = [i for i, h in enumerate(headings) if h and fold(choice) in (fold(h), fold(dimension_of(h).name))]
        if len(found) > 1:
            raise InputError(f"'{choice}' fits columns {listed(headings, found)}. Give a position.", option=option)
        if found:
            return found[0]
    if choice.isdecimal() and int(choice) < len(headings):
        return int(choice)
    raise InputError(
        f"there is no column '{choice}'. Give --{option} a name or position from {listed(headings)}.", option=option
    )


def _chosen(headings: Sequence[str], choice: str | None, option: str, *words: str) -> list[int]:
    return [] if choice is None or choice.casefold() in words else [_find(headings, choice, option)]


def _headed(headings: Sequence[str], positions: Iterable[int], kind: str) -> list[int]:
    return [i for i in positions if is_headed(kind, headings[i])]


def _at_most_one(headings: Sequence[str], positions: list[int], option: str) -> list[int]:
    if len(positions) > 1:
        raise InputError(
            f"each of the columns {listed(headings, positions)} could be the {option}. Choose one with --{option}.",
            option=option,
        )
    return positions


def _headed_weights(source: Source, free: Sequence[int]) -> list[int]:
    """Without a monitor beside it, "detector" may be the number of one; and a small i may be an index."""
    headings = source.headings
    monitored = _headed(headings, free, "|".join(kinds.MONITORS))
    return (
        [i for i in free if i == source.weight]
        or _headed(headings, free, kinds.WEIGHT)
        or [i for i in free if dimension_of(headings[i]).name == "I"]
        or (_headed(headings, free, kinds.DETECTOR) if monitored else [])
    )


def _headed_error(headings: Sequence[str], free: Sequence[int], *, chosen_weight: bool) -> list[int]:
    errors = _at_most_one(headings, _headed(headings, free, kinds.ERROR), "error")
    if errors and chosen_weight and (others := _headed(headings, free, kinds.WEIGHT)):
        raise InputError(
            f"column {listed(headings, errors)} may be the error of {listed(headings, others)}, "
            "not of the chosen weight. Choose the error with --error, or give --error none.",
            option="error",
        )
    return errors


def _left_over(headings: Sequence[str], free: Sequence[int]) -> list[int]:
    """The free columns that are not a weight, an error, a row index or notes."""
    left = [i for i in free if not is_headed(f"{kinds.WEIGHT}|{kinds.ERROR}|{kinds.INDEX}|{kinds.NOTES}", headings[i])]
    unnamed_index = left[:1] == [0] and len(left) > 1 and any(headings) and headings[0] in ("", "#")
    return left[unnamed_index:]


def _monitor(source: Source, weight: int | None, candidates: list[int]) -> int | None:
    """The first that counted. Weights that are not whole have been divided by it already."""
    if weight is None or not (sample := first_rows(source, [weight, *dict.fromkeys(candidates)])):
        return None
    counts = sample[weight][~is_marked(sample[weight])]
    if not np.array_equal(counts, np.rint(counts)):
        return None
    return next((i for i in candidates if np.mean(sample[i] > 0) > 0.5), None)


def _axes(source: Source, left: list[int], *, weighted: bool, monitors: Sequence[int]) -> list[int]:
    """The coordinates among the columns that are left."""
    headings = source.headings
    if len(left) < 2:
        return left
    sample = first_rows(source, left)
    # A named column that counts up beside a weight is the channel of a spectrum.
    may_be_index = 0 in sample and not (headings[0] and weighted) and len(left) <= _MAX_COORDINATES
    if may_be_index and counts_rows(sample[0], headings[0]):
        raise InputError(
            f"column {describe(headings, 0)} counts the rows, like an index. "
            f"Give --columns {' '.join(map(str, left[1:]))} to leave it out, or include 0 if it is a coordinate; "
            "an intensity needs --weight.",
            option="columns",
        )
    if not weighted:
        return left
    tallies = [*monitors, *_headed(headings, left, kinds.PIXEL_NUMBER)]
    rest = {i: values for i, values in sample.items() if i not in tallies}
    grid = grid_columns(rest, headings)
    left = [i for i in left if i not in monitors]
    if monitors and len(left) > 1 and not 1 <= len(grid) <= _MAX_COORDINATES:
        return scanned_columns(source, left)
    return grid or left
