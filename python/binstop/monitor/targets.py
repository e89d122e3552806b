"""Which resolution judges a measurement.

A hook passes the same resolution with every run, whatever the run is. So typed numbers belong to the incident energy
and chopper that they first judged. Elsewhere they only stand in, and block a stop.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from binstop.core.errors import InputError
from binstop.grid.resolution import AUTO, resolution_on, wants_estimate
from binstop.monitor.options import Sorting
from binstop.monitor.state import Measurement, State, Target
from binstop.runs.conditions import Conditions
from binstop.verdict.checks import Check


def first_target(
    state: State,
    siblings: Sequence[Measurement],
    conditions: Conditions,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
) -> Target:
    """For a new measurement. Its `siblings` have the same incident energy and chopper, and the latest comes first."""
    sorting, typed = Sorting.pick(options), options.get("resolution", ())
    if own := sorting.resolution_for(conditions.incident_energy):
        return Target(own)
    suits = not _is_claimed(typed, state.measurements) or _is_claimed(typed, siblings) or _suits_any_energy(typed)
    if siblings and not ("resolution" in given and typed and suits):
        # An estimate is made afresh, since another sample has other axes.
        return replace(siblings[0].target, values=())
    if not typed:
        return Target(next(iter(sorting.resolutions().values())), assumed=True)
    return Target(typed, assumed=not suits)


def retargeted(
    state: State,
    measurement: Measurement,
    conditions: Conditions,
    options: Mapping[str, Any],
    given: Mapping[str, Any],
    on_purpose: bool,
) -> Target:
    """For one that goes on. A resolution that was typed for it cannot change.

    `on_purpose` says that the options were given for this very measurement, and not with whatever run came.
    """
    target, wanted = measurement.target, Sorting.pick(options).resolution_for(conditions.incident_energy)
    if (
        "resolution" in given
        and not wanted
        and (on_purpose or not _is_claimed(options["resolution"], state.measurements))
    ):
        wanted = options["resolution"]
    if not wanted or (wanted == target.given and not target.assumed):
        return target
    if target.values and _stands_for(wanted, measurement):
        return Target(wanted, target.values) if target.assumed else target
    if target.assumed or wants_estimate(target.given) or not target.values:
        return Target(wanted)
    raise InputError(
        f"The measurement was begun with the resolution {list(target.values)}, not {list(wanted)}. "
        "Keep that one, or start a new state.",
        option="resolution",
    )


def _is_claimed(typed: tuple[Any, ...], measurements: Sequence[Measurement]) -> bool:
    """Whether one of these has it as its own, however it was written."""
    return any(
        each.entries and not each.target.assumed and (each.target.given == typed or _stands_for(typed, each))
        for each in measurements
    )


def _stands_for(typed: tuple[Any, ...], measurement: Measurement) -> bool:
    try:
        return resolution_on(measurement.grid, typed) == measurement.target.values
    except InputError:  # It is for other axes, or wants an estimate.
        return False


def _suits_any_energy(typed: tuple[Any, ...]) -> bool:
    return all(str(each).rpartition("=")[2] in (AUTO, "inf") for each in typed)


def scaled(state: State, target: Target, energy: float | None) -> Target | None:
    """A better stand-in than another energy's numbers as they are, with which a grid can be absurdly fine or coarse.

    The energy resolution goes roughly with Ei, and that in Q with its root.
    """
    for other in state.measurements:
        theirs = other.conditions.incident_energy
        if (
            energy
            and theirs
            and other.target.values
            and other.target.given == target.given
            and not other.target.assumed
        ):
            free = [(index, axis) for index, axis in enumerate(other.grid) if axis.size > 1]
            texts = [
                f"{index}={value * (energy / theirs) ** (1 if axis.dimension.is_energy else 0.5):.3g}"
                for (index, axis), value in zip(free, other.target.values, strict=False)
            ]
            return Target(tuple(texts), assumed=True)
    return None


def resolution_assumed(measurement: Measurement) -> Check | None:
    if not measurement.target.assumed:
        return None
    energy = measurement.conditions.incident_energy
    for_all = f", or for all runs at this energy with --resolution-at {energy:.3g}:RESOLUTION" if energy else ""
    return Check(
        "resolution_assumed",
        f"No resolution was given for this incident energy and chopper. One made from another's stands in. "
        f"Give it with 'binstop update STATE --measurement {measurement.number} --resolution RESOLUTION'{for_all}.",
    )
