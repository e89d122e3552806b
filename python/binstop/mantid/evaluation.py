"""An evaluation as it travels in a table: all that a later decision needs, as JSON in one cell."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from binstop.core.errors import InputError
from binstop.grid.axis import Axis, grid_difference
from binstop.grid.resolution import Resolution, resolution_on
from binstop.histogram.tiled import Binned
from binstop.report.summary import Summary, summarize, with_tuples
from binstop.verdict.checks import Check
from binstop.verdict.futures import Futures
from binstop.verdict.measures.coverage import Coverage
from binstop.verdict.result import Result
from binstop.verdict.stopping import Evidence

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Setup:
    """What evaluations must share to confirm one another."""

    grid: tuple[Axis, ...]
    resolution: tuple[float, ...]
    exposure: str
    """none, num-events, given or traced. The last two are the same quantity, and continue one another."""

    @classmethod
    def of(cls, histogram: Binned, resolution: tuple[float, ...]) -> "Setup":
        return cls(histogram.axes, resolution, histogram.provenance.exposure if histogram.is_normalized else "none")

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Setup":
        grid = tuple(Axis(**with_tuples(axis)) for axis in fields["grid"])
        return cls(grid, tuple(fields["resolution"]), fields["exposure"])

    def in_numbers(self, resolution: Resolution) -> tuple[float, ...]:
        """For a later evaluation. An estimate moves with the data, so `auto` stands for the one that was taken."""
        free = [axis for axis in self.grid if axis.size > 1]
        estimates = [(axis.name, value, "") for axis, value in zip(free, self.resolution, strict=True)]
        return resolution_on(self.grid, resolution, estimates)

    def difference(self, later: "Setup") -> str | None:
        """How `later` fails to continue this one, or None."""
        if later.resolution != self.resolution:
            return f"its resolution is {list(later.resolution)}, not {list(self.resolution)}"
        if later.exposure != self.exposure and {later.exposure, self.exposure} != {"given", "traced"}:
            return f"its normalisation is '{later.exposure}', not '{self.exposure}'"
        return grid_difference(self.grid, later.grid)


@dataclass(frozen=True)
class Evaluation:
    setup: Setup
    evidence: Evidence | None
    """None without a resolution."""
    summary: Summary
    """Without a verdict."""
    options: dict[str, Any]
    """The fields of `Region` and `Settings` that the user gave."""
    futures: tuple[Futures | None, ...] = ()
    """Empty in a table of the first release."""

    @classmethod
    def of(cls, histogram: Binned, result: Result, options: Mapping[str, Any]) -> "Evaluation":
        evidence = result.evidence if result.resolution else None
        setup = Setup.of(histogram, result.settings.resolution)
        return cls(setup, evidence, summarize(result, None), dict(options), result.futures)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Evaluation":
        evidence = fields["evidence"]
        if evidence is not None:
            checks = tuple(Check(**check) for check in evidence["checks"])
            evidence = Evidence(
                **with_tuples(evidence) | {"checks": checks, "coverage": Coverage(*evidence["coverage"])}
            )
        futures = tuple(each and Futures(*each) for each in with_tuples(fields.get("futures", [])))
        setup, options = Setup.from_fields(fields["setup"]), with_tuples(fields["options"])
        return cls(setup, evidence, fields["summary"], options, futures)


def to_cell(record: Setup | Evaluation, **more: Any) -> str:
    return json.dumps({"format": _FORMAT_VERSION, **asdict(record), **more})


def from_cell(text: str) -> dict[str, Any]:
    """Users save these tables, so every later release must read this format."""
    fields = json.loads(text)
    if fields["format"] > _FORMAT_VERSION:
        raise InputError(f"This table has format {fields['format']}, from a newer binstop. Upgrade binstop.")
    return fields
