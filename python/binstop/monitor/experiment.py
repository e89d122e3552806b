"""Add a run to an experiment, and decide."""

import contextlib
import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from binstop.core.atomic import CollisionError
from binstop.core.errors import InputError
from binstop.core.progress import Progress, silent
from binstop.grid.region import Region
from binstop.histogram.tiled import Binned
from binstop.monitor import storage
from binstop.monitor.arrival import Arrival
from binstop.monitor.copies import Copies
from binstop.monitor.evaluation import evaluate
from binstop.monitor.identity import Change, Outcome, plan, without
from binstop.monitor.locking import locked
from binstop.monitor.options import Sorting, merged_options, remembered
from binstop.monitor.placement import Placement, place, revisit
from binstop.monitor.state import State
from binstop.monitor.status import status, which_measurement
from binstop.monitor.sums import Sums
from binstop.monitor.targets import scaled
from binstop.report.summary import Summary
from binstop.runs.conditions import Conditions
from binstop.verdict.result import Result
from binstop.verdict.stopping import Verdict

_ATTEMPTS = 40


@dataclass(frozen=True)
class Update:
    """The experiment after an update."""

    outcome: Outcome
    state: State
    summary: Summary
    """Of the run's measurement, with a list of all."""
    notes: tuple[str, ...] = ()
    """What is news about this run. The summary has these too."""
    total: Binned | None = None
    """None, as are the next two, if the run was left out or nothing has been measured in the region yet."""
    result: Result | None = None
    verdict: Verdict | None = None
    announce: bool = False
    """Whether this update is the one to start the command that waits for a stop."""


def update(
    path: Path,
    run: Arrival | None,
    options: Mapping[str, Any],
    *,
    measurement: int | None = None,
    cumulative: bool = False,
    stamp: str | None = None,
    announces: bool = False,
    publish: Callable[[Update], None] | None = None,
    progress: Progress = silent,
) -> Update:
    """Add one run to the state at `path`, which is created if need be. On any error the state is left as it was.

    Parameters
    ----------
    run
        None to judge a measurement again: the one with the number `measurement`, or the one updated last.
    options
        The fields of `options.GROUPS` that the user gave. They are remembered for later runs.
    cumulative
        The data are all that has been measured under their conditions, and replace what their measurement holds.
    announces
        Whether the caller has a command to start at each measurement's first stop.
    publish
        Called once the state is saved, before another update can begin.
    """
    path = path.resolve()
    if run is None:
        storage.read_state(path)  # A mistyped name is to leave no lock file.
    request = _Request(path, run, options, measurement, cumulative, stamp, announces, progress)
    with locked(path):
        for attempt in range(_ATTEMPTS):
            revision = storage.revision(path)
            try:
                done = request.carry_out(storage.read_state(path) if revision else State(), revision)
            except (CollisionError, InputError) as error:
                # A writer that came between may also have removed files that this one counted on.
                if isinstance(error, InputError) and storage.revision(path) == revision:
                    raise
                time.sleep(random.uniform(0, 0.05 * (attempt + 1)))
            else:
                if publish:
                    publish(done)
                return done
    raise InputError(f"Other updates keep changing {path}, and its lock has no effect here. Add this run again.")


def look_again(path: Path, state: State, number: int | None, progress: Progress) -> tuple[Result, Binned] | None:
    """The result and the data behind a measurement's summary, if it has any. The state is not changed."""
    placement = revisit(state, number, {})
    with contextlib.closing(_holding(path, placement, None, progress)) as holding:
        found = evaluate(placement, holding, Change("judged", placement.measurement.entries), progress)
    return (found.result, found.data) if found.result and found.data else None


def known_stamps(state: State, options: Mapping[str, Any]) -> list[str]:
    """Of the files that need no second look: those that were added, and those that these options left out."""
    return [stamp.removesuffix(_skipped_for(options)) for stamp in state.stamps.values()]


def _skipped_for(options: Mapping[str, Any]) -> str:
    return f"; left out for {list(options.get('skip_title', ()))}"


def _holding(path: Path, placement: Placement, file: Path | None, progress: Progress) -> Copies | Sums:
    keeps_files = file or placement.measurement.keeps_files
    return Copies(path, placement, file, progress) if keeps_files else Sums(path, placement)


@dataclass(frozen=True)
class _Request:
    """The arguments of `update`."""

    path: Path
    run: Arrival | None
    options: Mapping[str, Any]
    measurement: int | None
    cumulative: bool
    stamp: str | None
    announces: bool
    progress: Progress

    def carry_out(self, state: State, revision: str) -> Update:
        """Once, on the state as it was at this revision."""
        placement = place(state, self.run, self.options) if self.run else revisit(state, self.measurement, self.options)
        if placement is None:
            return self._skip(state, revision)
        file, measurement = self._file_to_keep(placement), placement.measurement
        if file and placement.entry and measurement.target.assumed and not measurement.grid:
            # Kept files can be binned again when the measurement gets a resolution of its own.
            guess = scaled(state, measurement.target, Conditions.of(placement.entry.runs).incident_energy)
            with contextlib.suppress(InputError):  # It may not suit the steps or the axes that were asked for.
                if guess:
                    return self._add(replace(placement, measurement=replace(measurement, target=guess)), file, revision)
        return self._add(placement, file, revision)

    def _skip(self, before: State, revision: str) -> Update:
        """Only the options that came with the run are kept, and its stamp."""
        state = replace(before, options=remembered(merged_options(before.options, self.options)))
        if self.stamp and self.run:
            state = replace(state, stamps=state.stamps | {self.run.name: self.stamp + _skipped_for(state.options)})
        if state != before:
            total = storage.read_total(self.path) if state.latest and state.latest.has_total else None
            storage.write_state(self.path, state, total, revision)
        return Update("skipped", state, status(state, None, "the run is not taken into any measurement"))

    def _file_to_keep(self, placement: Placement) -> Path | None:
        """A measurement goes on as it began."""
        measurement, region = placement.measurement, Region.pick(placement.options)
        if self.run is None or measurement.has_total:
            return None
        file = self.run.file(region) if measurement.keeps_files or region.normalization != "none" else None
        if measurement.keeps_files and not file:
            raise InputError(
                "This measurement's runs know their detectors, and their exposure is worked out together. This run "
                "comes binned, as lean events or with a normalisation. Give it like the others, or start a new state."
            )
        return file

    def _add(self, placement: Placement, file: Path | None, revision: str) -> Update:
        before, change = placement.state, Change("judged", placement.measurement.entries)
        with contextlib.closing(_holding(self.path, placement, file, self.progress)) as holding:
            if self.run and placement.entry:
                entry = holding.take(self.run, placement.entry)
                change = plan(change.entries, entry, self.cumulative, holding.compare)
                if self.stamp and entry.digest:  # A run that missed the region may lie in the next one that is given.
                    before = replace(before, stamps=before.stamps | {self.run.name: self.stamp})
            change = without(change, Sorting.pick(placement.options).skips)
            measurement, data, result, verdict = evaluate(placement, holding, change, self.progress)

            notes = (*which_measurement(before, measurement), *change.notes, *placement.notes)
            announce = self.announces and measurement.summary["decision"] == "stop" and not measurement.announced
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            measurement = replace(
                measurement,
                summary=measurement.summary | {"notes": [*notes, *measurement.summary["notes"]]},
                updated=now if change.takes_run else measurement.updated,
                announced=measurement.announced or announce,
            )
            state = before.having(measurement)
            self._save(before, state, holding, change, revision)
        return Update(change.outcome, state, status(state, measurement), notes, data, result, verdict, announce)

    def _save(self, before: State, state: State, holding: Copies | Sums, change: Change, revision: str) -> None:
        """In an order that leaves a whole state wherever it is cut short."""
        holding.save(change)
        if before.latest and before.latest.has_total and before.current != state.current:
            storage.park(self.path, before.latest)
        storage.write_state(self.path, state, holding.total, revision)
        storage.discard(self.path, change.dropped)
        if before.current != state.current <= len(before.measurements):
            storage.discard_parked(self.path, before.measurements[state.current - 1])
