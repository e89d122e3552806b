"""What is remembered of an experiment between runs."""

from dataclasses import dataclass, field
from typing import Any

from binstop.report.summary import Summary
from binstop.runs.provenance import Provenance
from binstop.verdict.stopping import Step


@dataclass(frozen=True)
class Entry:
    """One addition: a run, or several that came merged."""

    names: tuple[str, ...]
    """Its run numbers; or, where the data have none, the name that it was added under."""
    digest: str
    """Of its binned data. This names the file in which they are kept, so that the entry can be replaced."""
    provenance: Provenance
    stamp: str | None = None
    """The name, size and time of the files that it came from, by which `watch` knows them again."""


@dataclass(frozen=True)
class State:
    """Everything but the accumulated histogram."""

    options: dict[str, Any] = field(default_factory=dict)
    """The fields of `Region`, `Settings` and `Rule` that were given."""
    entries: tuple[Entry, ...] = ()
    history: tuple[Step, ...] = ()
    summary: Summary = field(default_factory=dict)
    """Of the latest evaluation."""
    announced: bool = False
    """Whether the command that waits for a stop has been started."""

    @property
    def runs(self) -> int:
        return sum(len(entry.names) for entry in self.entries)
