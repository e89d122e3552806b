"""Add a run to an experiment, and decide."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import filelock
import numpy as np

from binstop.core.errors import InputError
from binstop.core.options import Rule, Settings
from binstop.core.progress import Progress, silent
from binstop.grid.axis import Axis, grid_difference
from binstop.grid.region import Region
from binstop.histogram.histogram import Histogram
from binstop.histogram.rebinning import summable
from binstop.histogram.sparse import Packed
from binstop.monitor import storage
from binstop.monitor.state import Entry, State
from binstop.report.summary import summarize
from binstop.verdict.optimization import optimize
from binstop.verdict.result import Result
from binstop.verdict.stopping import Verdict, decide

RunReader = Callable[[Region, Settings, Sequence[Axis] | None], Histogram]
"""Bins one run, given the experiment's region and settings, and its grid if it has one yet."""

_LOCK_SECONDS = 1800
_NOT_KEPT = ("initial_widths", "threads")


@dataclass(frozen=True)
class Update:
    """The experiment after an update."""

    outcome: Literal["added", "replaced", "repeated"]
    state: State
    total: Histogram
    result: Result
    verdict: Verdict
    announce: bool
    """Whether this update is the one to start the command that waits for a stop."""


def update(
    path: Path,
    read: RunReader,
    name: str,
    options: Mapping[str, Any],
    *,
    cumulative: bool = False,
    stamp: str | None = None,
    announces: bool = False,
    publish: Callable[[Update], None] | None = None,
    progress: Progress = silent,
) -> Update:
    """Add one run to the state at `path`, which is created if need be. On any error the state is left as it was.

    Parameters
    ----------
    name
        What to know the run by if its data carry no run number.
    options
        The fields of `Region`, `Settings` and `Rule` that the user gave. They are remembered for later runs.
    cumulative
        The data are all that has been measured so far, and replace what the state holds.
    announces
        Whether the caller has a command to start at the first stop.
    publish
        Called once the state is saved, before another update can begin.
    """
    path = path.resolve()
    with _locked(path):
        state, total = (storage.read_state(path), storage.read_total(path)) if path.exists() else (State(), None)
        options = merged_options(state.options, options)
        settings = Settings.pick({"initial_widths": state.summary.get("widths"), **options})
        run = _bin_run(path, read, options, settings, total)
        packed, entry = Packed.of(run), _entry(run, name, stamp)
        change = _plan(state.entries, entry, cumulative)
        if change.outcome != "repeated" or total is None:
            total = _sum(path, change, run, total)
        del run

        result = optimize(total, settings, progress=progress)
        verdict = decide(result.evidence, state.history, Rule.pick(options), new_data=change.new_data)
        announce = announces and verdict.decision == "stop" and not state.announced
        state = _advanced(state, options, change, result, verdict, announce)
        _save(path, state, total, change, entry, packed)

        done = Update(change.outcome, state, total, result, verdict, announce)
        if publish:
            publish(done)
    return done


def _bin_run(
    path: Path, read: RunReader, options: Mapping[str, Any], settings: Settings, total: Histogram | None
) -> Histogram:
    """The run, ready to be added to the total."""
    run = read(_region(options, total), settings, total.axes if total else None)
    if total and (difference := grid_difference(total.axes, run.axes)):
        raise InputError(
            f"This run is not on the grid of {path.name}: {difference}. Bin it alike, or start a new state."
        )
    if run.exposure is not None or (total.exposure is not None if total else not np.isfinite(run.signal).all()):
        return summable(run)
    return run


def _entry(run: Histogram, name: str, stamp: str | None) -> Entry:
    numbers = tuple(dict.fromkeys(each.number for each in run.provenance.runs if each.number))
    return Entry(numbers or (name,), _digest(run), run.provenance, stamp)


def _advanced(
    state: State, options: Mapping[str, Any], change: "_Change", result: Result, verdict: Verdict, announce: bool
) -> State:
    repeats = change.outcome == "repeated" and state.history[-1:] == (verdict.step,)
    state = State(
        {key: value for key, value in options.items() if key not in _NOT_KEPT},
        change.entries,
        state.history if repeats else (*state.history, verdict.step),
        announced=state.announced or announce,
    )
    return replace(state, summary=summarize(result, verdict) | {"runs": state.runs})


def _save(path: Path, state: State, total: Histogram, change: "_Change", entry: Entry, run: Packed) -> None:
    """In an order that leaves a whole state wherever it is cut short."""
    if change.outcome != "repeated":
        storage.write_run(path, entry, run)
    storage.write_state(path, state, total)
    for old in change.dropped:
        storage.delete_run(path, old)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """An operating-system lock, which a killed process gives up."""
    lock = filelock.FileLock(path.with_name(f"{path.name}.lock"), timeout=_LOCK_SECONDS)
    try:
        lock.acquire()
    except filelock.Timeout as error:
        raise InputError(
            f"Another update has held {path} for {_LOCK_SECONDS // 60} minutes. Try again later."
        ) from error
    except OSError as error:
        raise InputError(f"{path} cannot be locked for writing: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def merged_options(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored options under the given ones, checked. The resolution cannot change."""
    specs = Region.options() | Settings.options() | Rule.options()
    before, now = ({key: specs[key].convert(key, value) for key, value in each.items()} for each in (stored, given))
    options = before | now
    if not options.get("resolution"):
        raise InputError("A new experiment needs the instrument's resolution on each axis.", option="resolution")
    if before and options["resolution"] != before["resolution"]:
        raise InputError(
            f"The state was made for the resolution {list(before['resolution'])}, not {list(options['resolution'])}. "
            "Keep that one, or start a new state.",
            option="resolution",
        )
    return options


def _region(options: Mapping[str, Any], total: Histogram | None) -> Region:
    """Whether the events are detector pixels is settled by the first run."""
    region = Region.pick(options)
    if (
        total is None
        or region.normalization != "auto"
        or (total.is_normalized and total.provenance.exposure == "given")
    ):
        return region
    return replace(region, normalization="num-events" if total.is_normalized else "none")


def _digest(run: Histogram) -> str:
    """Of the filled cells and their places, which stay the same when the run is binned on a grid that has grown."""
    digest = hashlib.sha256(repr([each.number for each in run.provenance.runs if each.number]).encode())
    for array in run.arrays:
        digest.update(array[array != 0].tobytes())
    for axis, cells in zip(run.axes, np.nonzero(run.signal), strict=True):
        digest.update((cells + axis.first_cell).tobytes())
    return digest.hexdigest()[:32]


@dataclass(frozen=True)
class _Change:
    outcome: Literal["added", "replaced", "repeated"]
    entries: tuple[Entry, ...]
    """Afterwards. The new one, if any, is the last."""
    dropped: tuple[Entry, ...] = ()
    new_data: bool | None = None
    """None to let the counts tell."""


def _plan(entries: tuple[Entry, ...], entry: Entry, cumulative: bool) -> _Change:
    if any(old.digest == entry.digest for old in entries):
        restamped = (
            replace(old, stamp=entry.stamp or old.stamp) if old.digest == entry.digest else old for old in entries
        )
        return _Change("repeated", tuple(restamped), new_data=False)
    dropped = tuple(old for old in entries if cumulative or set(old.names) & set(entry.names))
    kept = tuple(old for old in entries if old not in dropped)
    if not dropped:
        return _Change("added", (*kept, entry))
    if not cumulative and (lost := {name for old in dropped for name in old.names} - set(entry.names)):
        raise InputError(
            f"Run {', '.join(entry.names)} is in the state merged with {', '.join(sorted(lost))}, and cannot be "
            "replaced alone. Give them merged again."
        )
    # A run reduced again confirms nothing. One that has gone on counting, as in live data, does.
    before, now = sum(old.provenance.charge or 0.0 for old in dropped), entry.provenance.charge or 0.0
    counted_on = now > before * (1 + 1e-6) if before and now else cumulative
    return _Change("replaced", (*kept, entry), dropped, None if counted_on else False)


def _sum(path: Path, change: _Change, run: Histogram, total: Histogram | None) -> Histogram:
    """Subtracting a replaced run would leave rounding residue in empty cells, so the others are added up again."""
    if total is None or change.dropped:
        for entry in change.entries[:-1]:
            run += storage.read_run(path, entry)
        return run
    total.grow(run.axes)
    total += run
    return total
