"""What is remembered of an experiment between runs."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

from binstop.core.arrays import Matrix
from binstop.grid.axis import Axis
from binstop.report.summary import Summary
from binstop.runs.conditions import Conditions
from binstop.runs.provenance import Run
from binstop.verdict.stopping import Step


@dataclass(frozen=True)
class Entry:
    """One addition: a run, a part of one, or several that came merged."""

    names: tuple[str, ...]
    """Its run numbers; or, where the data have none, its source."""
    source: str
    """The path or the workspace's name that it was added under; empty if that was not recorded."""
    runs: tuple[Run, ...]
    ub: Matrix | None
    digest: str = ""
    """Of its data. This names the place in which they are kept. Empty if nothing of it lay in the region."""
    copy: str = ""
    """The name of the copy of its file, if that is kept."""
    psi: float | None = None
    """The angle that was given for it."""
    events: str = ""
    """For a kept file without a run number: a digest of its events, whatever its logs and its name."""
    may_be_sum: bool = False
    """Whether it took the place of a much shorter run of its number, as a sum that begins with that run would."""

    @property
    def charge(self) -> float:
        return sum(run.charge or 0.0 for run in self.runs)


@dataclass(frozen=True)
class Target:
    """The resolution that judges a measurement."""

    given: tuple[Any, ...]
    """As it was typed."""
    values: tuple[float, ...] = ()
    """The numbers that it stood for at the first evaluation, so that an estimate does not drift."""
    assumed: bool = False
    """Whether it only stands in, until one is given for this incident energy and chopper."""


@dataclass(frozen=True)
class Measurement:
    """The runs under one set of conditions."""

    number: int
    """From 1, in the order in which they began."""
    target: Target
    options: dict[str, Any] = field(default_factory=dict)
    """Those that are its own; see `options.OWN`."""
    changed: str = ""
    """What set its first run apart from the run before."""
    entries: tuple[Entry, ...] = ()
    grid: tuple[Axis, ...] = ()
    """Empty until something has been measured in the region."""
    binned_for: tuple[float, ...] = ()
    """The resolution that its grid was chosen for."""
    history: tuple[Step, ...] = ()
    summary: Summary = field(default_factory=dict)
    """Of the latest evaluation."""
    updated: str | None = None
    """When its last run was added, in ISO 8601."""
    announced: bool = False
    """Whether the command that waits for a stop has been started."""

    @property
    def runs(self) -> int:
        return sum(len(entry.names) for entry in self.entries)

    @property
    def keeps_files(self) -> bool:
        """Whether its runs' files are kept and judged together, instead of being binned one by one and added up."""
        return any(entry.copy for entry in self.entries)

    @property
    def has_total(self) -> bool:
        return bool(self.grid) and not self.keeps_files

    @functools.cached_property
    def conditions(self) -> Conditions:
        runs = (run for entry in self.entries for run in entry.runs)
        return Conditions.of(runs, self.entries[-1].ub if self.entries else None)


@dataclass(frozen=True)
class State:
    """Everything but the data."""

    options: dict[str, Any] = field(default_factory=dict)
    """Each option as it was last given."""
    measurements: tuple[Measurement, ...] = ()
    current: int = 0
    """The number of the measurement that was updated last; 0 before the first."""
    stamps: dict[str, str] = field(default_factory=dict)
    """For each source that `watch` added: the names, sizes and times of its files, by which it knows them again."""
    warned: bool = False
    """Whether the user has been told that the data carry no conditions."""

    @property
    def latest(self) -> Measurement | None:
        return self.measurements[self.current - 1] if self.current else None

    def having(self, measurement: Measurement) -> "State":
        """With this measurement, new or not, as the current one."""
        before, after = self.measurements[: measurement.number - 1], self.measurements[measurement.number :]
        return replace(self, measurements=(*before, measurement, *after), current=measurement.number)

    # Of the current measurement.

    @property
    def entries(self) -> tuple[Entry, ...]:
        return self.latest.entries if self.latest else ()

    @property
    def history(self) -> tuple[Step, ...]:
        return self.latest.history if self.latest else ()

    @property
    def summary(self) -> Summary:
        return self.latest.summary if self.latest else {}

    @property
    def runs(self) -> int:
        return self.latest.runs if self.latest else 0
