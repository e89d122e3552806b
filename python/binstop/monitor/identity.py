"""What a new entry is to those of its measurement: new counts, one of them again, or a sum of some.

Counting neutrons twice can cause a wrong stop, and leaving some out only delays one. So data that share a run number
are both kept only if two things speak for it: their logs or names, and their noise.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from binstop.core.errors import InputError
from binstop.monitor.neutrons import Likeness
from binstop.monitor.state import Entry
from binstop.runs.repeats import are_parts, began_apart, numbers_of, summed_in

Outcome = Literal["added", "replaced", "repeated", "summed", "skipped", "judged"]
Compare = Callable[[Entry], Likeness]
"""Compares the new data with an entry's."""

_MUCH_LONGER = 1.3
_PART = re.compile(r"(?<![a-z])(part|split|slice|chunk)(?![a-z])")
_VERSION = re.compile(
    r"(?<![a-z])(v|ver|version|rev|copy|try)[-_ ]?\d+|\(\d+\)|(?<![a-z])(old|new|again|redo)(?![a-z])"
)


@dataclass(frozen=True)
class Change:
    outcome: Outcome
    entries: tuple[Entry, ...]
    """Afterwards. The new one, if any, is the last."""
    dropped: tuple[Entry, ...] = ()
    new_data: bool | None = False
    """None to let the counts tell."""
    notes: tuple[str, ...] = ()
    restarts: bool = False
    """Whether the earlier evaluations say nothing of these entries."""

    @property
    def takes_run(self) -> bool:
        return self.outcome in ("added", "replaced")


def plan(entries: tuple[Entry, ...], new: Entry, cumulative: bool, compare: Compare) -> Change:
    if any(_is_identical(old, new) for old in entries):
        return Change("repeated", entries)
    if not cumulative and _is_counted(entries, new, compare):
        return Change("summed", entries)
    dropped = tuple(old for old in entries if cumulative or _is_earlier_self(old, new, compare))
    kept = tuple(old for old in entries if old not in dropped)
    if not dropped:
        parts = [name for name in new.names if any(name in old.names for old in kept)]
        note = f"Run {', '.join(parts)} is in the state already, but these are other neutrons: another part of it."
        return Change("added", (*kept, new), new_data=None, notes=(note,) * bool(parts))
    if cumulative:
        return Change("replaced", (new,), dropped, None if _counted_on(dropped, new, True) else False)

    numbered = [old for old in dropped if old.names != (old.source,)]
    if lost := {name for old in numbered for name in old.names} - set(new.names):
        raise InputError(
            f"Run {', '.join(new.names)} is in the state merged with {', '.join(sorted(lost))}, and cannot be "
            "replaced alone. Give them merged again."
        )
    renamed = [old.source for old in numbered if old.source not in ("", new.source) and old.names == new.names]
    longer = new.charge > _MUCH_LONGER * sum(old.charge for old in dropped) > 0
    new = replace(new, may_be_sum=bool(renamed and longer) or any(old.may_be_sum for old in dropped))
    dropped += tuple(old for old in kept if _may_hold(new, old) and compare(old) is Likeness.SURELY_SHARED)
    notes = tuple(
        f"It takes the place of {_file_name(source)}, as the same run reduced again. If they are parts of a run, name "
        "them so, as in run12_part1 and run12_part2."
        for source in renamed[:1]
    )
    entries = (*(old for old in kept if old not in dropped), new)
    return Change("replaced", entries, dropped, None if _counted_on(dropped, new, False) else False, notes)


def without(change: Change, is_unwanted: Callable[[Entry], bool]) -> Change:
    """For runs that were added before their title was known to be unwanted."""
    gone = tuple(filter(is_unwanted, change.entries))
    if not gone:
        return change
    names = ", ".join(_file_name(name) for entry in gone for name in entry.names)
    return replace(
        change,
        entries=tuple(entry for entry in change.entries if entry not in gone),
        dropped=change.dropped + gone,
        notes=(*change.notes, f"Taken out by title: {names}. The history starts again."),
        restarts=True,
    )


def _is_identical(old: Entry, new: Entry) -> bool:
    if not new.digest:
        return (old.digest, old.source, old.runs) == ("", new.source, new.runs)
    return old.digest == new.digest and new.psi in (None, old.psi)


def _counted_on(dropped: Sequence[Entry], new: Entry, default: bool) -> bool:
    """A run reduced again confirms nothing. One that has gone on counting, as in live data, does."""
    before = sum(old.charge for old in dropped)
    return new.charge > before * (1 + 1e-6) if before and new.charge else default


def _is_listed_sum(entry: Entry) -> bool:
    """Unlike merged runs, it has one set of logs for all."""
    return any(len(numbers_of(run)) > 1 for run in entry.runs)


def _is_counted(entries: Sequence[Entry], new: Entry, compare: Compare) -> bool:
    """Whether it is a sum of runs that are there, or is in a sum that is."""
    if any((old.source, old.names) == (new.source, new.names) for old in entries):
        return False
    if _is_listed_sum(new) and all(set(old.names) != set(new.names) for old in entries):
        return set(new.names) <= {name for old in entries for name in old.names}
    if len(new.runs) == 1 and summed_in(new.runs[0], [run for old in entries for run in old.runs]):
        return True
    return any(_is_listed_sum(old) and set(new.names) < set(old.names) for old in entries) or any(
        _may_hold(old, new) and compare(old) is Likeness.SURELY_SHARED for old in entries
    )


def _may_hold(whole: Entry, part: Entry) -> bool:
    """Whether `part` is short enough, and follows soon enough, to be in a sum that bears its first run's number."""
    if not (whole.may_be_sum and whole.charge > _MUCH_LONGER * part.charge > 0):
        return False
    first, other = whole.names[0], part.names[0]
    return first.isdecimal() and other.isdecimal() and 0 <= int(other) - int(first) < 2 * whole.charge / part.charge


def _is_earlier_self(old: Entry, new: Entry, compare: Compare) -> bool:
    if (new.digest and old.digest == new.digest) or (new.events and old.events == new.events):
        return True
    if not set(old.names) & set(new.names):
        return False
    pairs = [(a, b) for a in old.runs for b in new.runs if a.number == b.number]
    apart = bool(pairs) and all(began_apart(*pair) for pair in pairs)
    turned = bool(pairs) and all(are_parts(*pair) for pair in pairs)
    if len(old.names) > 1 or len(new.names) > 1 or not old.source:
        return not apart
    if old.source == new.source:
        # On a grid, a run whose angle was corrected looks like other neutrons. By detector it does not.
        stated, hinted = apart or (turned and bool(new.copy)), False
    else:
        reduced_alike = old.ub == new.ub and all(a.log("ei") == b.log("ei") for a, b in pairs)
        names = _own_parts(old.source, new.source)
        stated, hinted = turned or (reduced_alike and _named_as_parts(names)), reduced_alike and _named_alike(names)
    if stated:
        return compare(old) in (Likeness.SURELY_SHARED, Likeness.SHARED)
    return not hinted or compare(old) is not Likeness.SEPARATE


def _own_parts(first: str, second: str) -> list[str]:
    """Each path without the folders, or the file's name, that the other has too."""
    paths = [re.split(r"[/\\]", path.lower()) for path in (first, second)]
    return ["/".join(piece for piece in path if piece not in other) for path, other in (paths, paths[::-1])]


def _named_as_parts(names: Sequence[str]) -> bool:
    """Two versions of one part are not."""
    unversioned = {re.sub(r"[-_ ]", "", _VERSION.sub("", name)) for name in names}
    return any(map(_PART.search, names)) and len(unversioned) > 1


def _named_alike(names: Sequence[str]) -> bool:
    """As one script would name them: with as many words and numbers, none of which marks a version."""
    lengths = {len(re.findall(r"\d+(?:[.p]\d+)?|[^\W\d_]+", name)) for name in names}
    return len(lengths) == 1 and not any(map(_VERSION.search, names))


def _file_name(source: str) -> str:
    return re.split(r"[/\\]", source)[-1]
