"""The options of a state: those that only a state has, and which of all are remembered for whom."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from binstop.core.errors import InputError
from binstop.core.options import OptionGroup, Rule, Settings, option
from binstop.grid.region import Region
from binstop.monitor.state import Entry
from binstop.runs.conditions import Tolerances
from binstop.runs.logs import positive

_SAME_ENERGY = 0.05
"""A fitted incident energy lies up to 3% from the nominal one that the user types."""


@dataclass(frozen=True, kw_only=True)
class Sorting(OptionGroup):
    """Which runs a state takes, and which resolution judges them."""

    skip_title: tuple[str, ...] = option(
        str,
        (),
        "Leave out runs whose title holds this text, such as vanadium, in any case; where a run has no title, its "
        "file's name is looked at.",
        many=True,
    )
    resolution_at: tuple[str, ...] = option(
        str,
        (),
        "EI:RESOLUTION, such as 120:0.1,0.1,inf,5 or 120:auto: the resolution for runs at this incident energy in meV.",
        many=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.resolutions()

    def resolutions(self) -> dict[float, tuple[Any, ...]]:
        found = {}
        for text in self.resolution_at:
            energy, _, resolution = text.partition(":")
            values = Settings.options()["resolution"].convert("resolution_at", resolution)
            if not (values and (number := positive(energy))):
                raise InputError(
                    f"Write '{text}' as EI:RESOLUTION, such as 120:0.1,0.1,inf,5 or 120:auto.", option="resolution_at"
                )
            found[number] = values
        return found

    def resolution_for(self, energy: float | None) -> tuple[Any, ...]:
        """That of the nearest incident energy, if it is near enough."""
        resolutions = self.resolutions()
        if not (energy and resolutions):
            return ()
        nearest = min(resolutions, key=lambda each: abs(each - energy))
        return resolutions[nearest] if math.isclose(nearest, energy, rel_tol=_SAME_ENERGY) else ()

    def skips(self, entry: Entry) -> bool:
        """Merged runs are left out only if all are."""
        texts = [text.strip().casefold() for text in self.skip_title if text.strip()]
        titles = [run.title for run in entry.runs if run.title] or [PurePath(entry.source).name]
        return all(any(text in title.casefold() for text in texts) for title in titles)


GROUPS: tuple[type[OptionGroup], ...] = (Region, Settings, Rule, Sorting)

NOT_REMEMBERED = frozenset({"initial_widths", "threads", "memory", "psi"})
OWN = frozenset({*Region.options(), "feature", "planned_angles", "planned_charge", "accept"}) - {"condition", "psi"}
"""Each measurement has its own value of these. The others hold for the whole state."""


def merged_options(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored options under the given ones, checked."""
    specs = {name: spec for group in GROUPS for name, spec in group.options().items()}
    options = {name: specs[name].convert(name, value) for name, value in {**stored, **given}.items()}
    for group in GROUPS:
        group.pick(options)
    Tolerances.parse(options.get("condition", ()))
    if not (options.get("resolution") or options.get("resolution_at")):
        raise InputError("A new experiment needs the instrument's resolution on each axis.", option="resolution")
    return options


def remembered(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in NOT_REMEMBERED}


def own(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in OWN}


def options_for(own_options: Mapping[str, Any], of_state: Mapping[str, Any]) -> dict[str, Any]:
    """All that hold for a measurement."""
    return {name: value for name, value in of_state.items() if name not in OWN} | dict(own_options)
