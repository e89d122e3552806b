"""Which measurement a run belongs to, and the options that hold there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.grid.region import Region
from binstop.monitor.arrival import Arrival
from binstop.monitor.options import Sorting, merged_options, options_for, own, remembered
from binstop.monitor.state import Entry, Measurement, State
from binstop.monitor.targets import first_target, retargeted
from binstop.runs.conditions import Conditions, Tolerances, differences, refinement, same_optics
from binstop.runs.repeats import numbers_of

_GO_WITH_OPTICS = ("bin", "feature", "chopper", "ei")
_NOTABLE_DEGREES = 0.01


@dataclass(frozen=True)
class Placement:
    state: State
    """With the given options remembered, but without the run."""
    measurement: Measurement
    """Likewise. It may be a new one."""
    options: dict[str, Any]
    """All that hold for it."""
    entry: Entry | None = None
    """The run, as far as its header tells."""
    notes: tuple[str, ...] = ()

    @property
    def settings(self) -> Settings:
        target, widths = self.measurement.target, self.measurement.summary.get("widths")
        return Settings.pick({"initial_widths": widths, **self.options, "resolution": target.values or target.given})


def place(state: State, run: Arrival, given: Mapping[str, Any]) -> Placement | None:
    """None for a run that is left out by its title. Only the run's header is read, and nothing is written."""
    options = merged_options(state.options, given)
    header, tolerances = run.header(Region.pick(options)), Tolerances.parse(options.get("condition", ()))
    numbers = tuple(dict.fromkeys(number for each in header.runs for number in numbers_of(each)))
    entry = Entry(numbers or (run.name,), run.name, header.runs, header.ub)
    if Sorting.pick(options).skips(entry):
        return None
    conditions = Conditions.of(entry.runs, entry.ub)

    # A run that logs too little to tell joins the measurement that was under way.
    recent = [each for each in state.measurements[::-1] if each.entries]
    recent.sort(key=lambda each: (each is state.latest, each.updated or ""), reverse=True)
    found = next((each for each in recent if not differences(each.conditions, conditions, tolerances)), None)
    if found:
        measurement, notes = _carried_on(state, found, conditions | found.conditions, options, given)
        notes += _on_joining(found, conditions)
    else:
        siblings = [each for each in recent if same_optics(each.conditions, conditions, tolerances)]
        changed = "; ".join(differences(recent[0].conditions, conditions, tolerances)) if recent else ""
        target = first_target(state, siblings, conditions, options, given)
        own_options = _inherited(state, next(iter(siblings), None)) | _own(options, given)
        measurement, notes = Measurement(len(state.measurements) + 1, target, own_options, changed), []
    if not (state.warned or conditions.knows_environment):
        state = replace(state, warned=True)
        notes.append(
            "These data log no temperature or field, so binstop cannot tell when those change. Start a new state when "
            "they do, or name another log as a condition."
        )
    state = replace(state, options=remembered(options))
    return Placement(state, measurement, options_for(measurement.options, options), entry, tuple(notes))


def revisit(state: State, number: int | None, given: Mapping[str, Any]) -> Placement:
    """A measurement with other options, and no new run; by default the current one."""
    found, options = numbered(state, number), merged_options(state.options, given)
    measurement, notes = _carried_on(state, found, found.conditions, options, given, on_purpose=True)
    state = replace(state, options=remembered(options))
    return Placement(state, measurement, options_for(measurement.options, options), notes=tuple(notes))


def numbered(state: State, number: int | None) -> Measurement:
    if not state.latest:
        raise InputError("The state holds no run yet. Add one first.")
    if number is not None and not 1 <= number <= len(state.measurements):
        raise InputError(f"There is no measurement {number}. The state has 1 to {len(state.measurements)}.")
    return state.latest if number is None else state.measurements[number - 1]


def _own(options: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    return own({name: options[name] for name in given})


def _inherited(state: State, sibling: Measurement | None) -> dict[str, Any]:
    """A check that was looked into for one measurement has not been looked into for the next."""
    options = own(merged_options(state.options, {})) if state.options else {}
    if sibling:
        options = {name: value for name, value in options.items() if name not in _GO_WITH_OPTICS}
        options |= {name: value for name, value in sibling.options.items() if name in _GO_WITH_OPTICS}
    return {name: value for name, value in options.items() if name != "accept" or not state.measurements}


def _carried_on(
    state: State,
    measurement: Measurement,
    conditions: Conditions,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    on_purpose: bool = False,
) -> tuple[Measurement, list[str]]:
    measurement = replace(measurement, options=measurement.options | _own(options, given))
    target = retargeted(state, measurement, conditions, options, given, on_purpose)
    if target == measurement.target:
        return measurement, []
    if target.values and target.values == measurement.target.values:
        return replace(measurement, target=target), []
    note = "The measurement now has its own resolution, so its history starts again."
    return replace(measurement, target=target, history=(), summary={}), [note] * bool(measurement.history)


def _on_joining(measurement: Measurement, conditions: Conditions) -> list[str]:
    notes, before = [], measurement.conditions
    if conditions.knows_environment and not before.knows_environment:
        notes.append("The conditions of the earlier runs are not recorded, and are taken to be those of this one.")
    if before.ub and conditions.ub and (degrees := refinement(before.ub, conditions.ub)) > _NOTABLE_DEGREES:
        use = (
            "All runs are now projected with it."
            if measurement.keeps_files
            else "The earlier runs stay as they were binned. If the crystal has not moved, reduce them again with it."
        )
        notes.append(f"The UB differs from the last run's by {degrees:.2g}°, which is taken as a refinement. {use}")
    return notes
