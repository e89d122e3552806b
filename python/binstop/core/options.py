"""Every option, defined once. The command line and the Mantid algorithms are generated from these fields."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from binstop.core.errors import InputError
from binstop.core.limits import MAGNITUDE
from binstop.core.memory import parse_size

CHECK_NAMES = (
    "no_normalization",
    "noise_mismatch",
    "elastic_line",
    "bright_spots",
    "coverage_growing",
    "discrete_axis",
    "no_structure",
    "search_unfinished",
    "resolution_assumed",
    "mixed_conditions",
    "repeated_runs",
    "instrument_flaws",
    "unresolved_structure",
    "chance_win",
    "flat_axis",
    "grid_too_coarse",
)


@dataclass(frozen=True)
class Option:
    """What an interface needs to know to offer an option, and to check its value."""

    kind: type
    """int, float or str: the type of the value, or of each value if there are `many`."""
    default: Any
    help: str
    many: bool = False
    choices: tuple[Any, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    infinite: bool = False
    """Whether `inf` is a valid value."""
    by_axis: bool = False
    """Whether the values may also be given as texts, each AXIS=VALUE or `auto`, or as a mapping."""

    def convert(self, name: str, value: Any) -> Any:
        """The value in builtin types, or an InputError that says what is allowed."""
        if value is None:
            return self.default
        if not self.many:
            return self._convert_one(name, value)
        if self.by_axis and isinstance(value, Mapping):
            value = [f"{axis}={each}" for axis, each in value.items()]
        values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if self.by_axis and values and all(isinstance(item, str) for item in values):
            return self._convert_texts(name, ",".join(values))
        return tuple(self._convert_one(name, item) for item in values)

    def _convert_texts(self, name: str, text: str) -> tuple[Any, ...]:
        """An axis's name may hold commas inside brackets, and spaces."""
        items = [item.strip() for item in re.split(r",(?![^\[(]*[\])])", text) if item.strip()]
        if "=" not in text and "auto" not in text.lower():
            return tuple(self._convert_one(name, _number(part)) for item in items for part in item.split())
        converted = []
        for axis, equals, value in (item.rpartition("=") for item in items):
            is_auto = value.strip().lower() == "auto"
            if not (is_auto or axis.strip()):
                raise InputError(
                    f"Give the {name} as a list in the order of the axes, or as AXIS=VALUE for each; not "
                    f"'{text.strip()}'.",
                    option=name,
                )
            converted.append(f"{axis.strip()}{equals}{'auto' if is_auto else self._convert_one(name, _number(value))}")
        return tuple(converted)

    def _convert_one(self, name: str, value: Any) -> Any:
        if requirement := self._unmet_requirement(value):
            raise InputError(f"{name.replace('_', '-')} must be {requirement}, not {value!r}.", option=name)
        return self.kind(value)

    def _unmet_requirement(self, value: Any) -> str | None:
        if self.choices:
            return None if value in self.choices else "one of " + ", ".join(map(str, self.choices))
        if self.kind is str:
            return None
        if not isinstance(value, numbers.Integral if self.kind is int else numbers.Real):
            return "a whole number" if self.kind is int else "a number"
        number = float(value)
        if math.isnan(number) or (math.isinf(number) and not self.infinite):
            return "a number" if self.infinite else "a finite number"
        if self.positive and number <= 0:
            return "above 0"
        if self.positive and math.isfinite(number) and not 1 / MAGNITUDE <= number <= MAGNITUDE:
            return f"between {1 / MAGNITUDE:g} and {MAGNITUDE:g}"
        if number < self.minimum:
            return f"at least {self.minimum:g}"
        return f"at most {self.maximum:g}" if number > self.maximum else None


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def option(kind: type, default: Any, help: str, **limits: Any) -> Any:
    """A dataclass field that carries its `Option`."""
    return field(default=default, metadata={"option": Option(kind, default, help, **limits)})


_Group = TypeVar("_Group", bound="OptionGroup")


@dataclass(frozen=True)
class OptionGroup:
    """Options that belong together, checked and converted on construction."""

    def __post_init__(self) -> None:
        for name, spec in self.options().items():
            object.__setattr__(self, name, spec.convert(name, getattr(self, name)))

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {item.name: item.metadata["option"] for item in fields(cls) if "option" in item.metadata}

    @classmethod
    def pick(cls: type[_Group], values: Mapping[str, Any]) -> _Group:
        """The group made from those of `values` that belong to it."""
        return cls(**{item.name: values[item.name] for item in fields(cls) if item.name in values})


@dataclass(frozen=True, kw_only=True)
class Settings(OptionGroup):
    """How the widths are chosen and judged."""

    resolution: tuple[Any, ...] = option(
        float,
        (),
        "The instrument's resolution (FWHM) on each axis that is not integrated, in the data's order or as "
        "AXIS=VALUE; inf exempts an axis, and auto takes the estimate. Without it there are widths but no verdict.",
        by_axis=True,
        many=True,
        positive=True,
        infinite=True,
    )
    search: str = option(
        str,
        "bayesian",
        "Bayesian optimisation, or the exact search of all candidates.",
        choices=("bayesian", "exhaustive"),
    )
    max_evaluations: int = option(
        int, 250, "The most candidates that the Bayesian search may evaluate, the forecast's included.", minimum=10
    )
    initial_widths: tuple[float, ...] = option(
        float, (), "Widths from an earlier evaluation, where the Bayesian search starts.", many=True, positive=True
    )
    seed: int = option(int, 0, "The seed of the Bayesian search; the same seed gives the same result.", minimum=0)
    max_multiple: int | None = option(
        int,
        None,
        "The widest candidate, in fine steps; by default 10, or enough to reach twice the resolution.",
        minimum=1,
    )
    origins: int = option(int, 3, "The number of bin origins that the cost is averaged over.", choices=(1, 3))
    cost: str = option(
        str,
        "exposure",
        "The exposure-weighted cost, or the paper's, which assumes unweighted counts and even coverage.",
        choices=("exposure", "paper"),
    )
    variance_scale: float = option(
        float, 1.0, "A factor on all squared errors, such as 2 where every event is stored twice.", positive=True
    )
    screening: str = option(
        str,
        "auto",
        "Whether flawed detectors and runs, spurions and a bright band at the top of the energy range are left out.",
        choices=("auto", "none"),
    )
    feature: tuple[str, ...] = option(
        str,
        (),
        "A named box that the experiment is for, such as 'magnon 0=0.5:1.5 DeltaE=6:22'; axes left out keep their "
        "whole range. Each is judged on its own, and a stop needs them all.",
        many=True,
    )
    memory: str | None = option(
        str, None, "The most memory to use, such as 4GB; by default half of what the process may use."
    )
    threads: int | None = option(int, None, "The most threads to use; by default one for each core.", minimum=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory:
            parse_size(self.memory)


@dataclass(frozen=True, kw_only=True)
class Rule(OptionGroup):
    """When a met criterion becomes a stop."""

    consecutive: int = option(
        int, 3, "At how many evaluations in a row, each with new data, the criterion must hold.", minimum=1
    )
    min_growth: float = option(
        float,
        0.0,
        "The share by which the counts must have grown for an evaluation to be a new confirmation, such as 0.1 where "
        "runs are short.",
        minimum=0,
    )
    min_events: float = option(
        float, 1000.0, "Wait until the region holds this many effective counts (signal² / variance).", minimum=0
    )
    planned_charge: float | None = option(
        float, None, "The proton charge planned for the whole measurement, in µAh.", positive=True
    )
    charge_fraction: float = option(
        float, 0.1, "Wait until this fraction of the planned proton charge is collected.", minimum=0, maximum=1
    )
    accept: tuple[str, ...] = option(
        str,
        (),
        "Checks that you have looked into, and that shall no longer block a stop.",
        many=True,
        choices=CHECK_NAMES,
    )
    planned_angles: tuple[float, ...] = option(
        float,
        (),
        "MIN,STEP,MAX: the scan's goniometer angles (omega or psi) in degrees, both ends included. It may stop once "
        "they are all in, and not before.",
        many=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        low, step, high = self.planned_angles if len(self.planned_angles) == 3 else (0, 0, 0)
        if self.planned_angles and not (step and 0 <= (high - low) / step <= 1e5):
            raise InputError(
                "The planned angles must be MIN,STEP,MAX in degrees, such as -30,2,60.", option="planned_angles"
            )
