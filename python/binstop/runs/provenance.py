"""What is known about a histogram besides its numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Matrix
from binstop.core.errors import InputError
from binstop.grid.resolution import Estimate
from binstop.runs.flaws import Flaw, Screening
from binstop.runs.logs import KNOWN, Logged, LogReader, Value, first_text, positive, summarized
from binstop.runs.repeats import counted_once


class Run(NamedTuple):
    """The logs of one run; None where a log is missing."""

    number: str | None = None
    charge: float | None = None
    """Proton charge in µAh."""
    seconds: float | None = None
    angle: float | None = None
    """Of the goniometer axis that a scan turns (omega or psi), in degrees."""
    start: str = ""
    """When the run began, as the log writes it."""
    title: str = ""
    sample: str = ""
    instrument: str = ""
    logs: Logged = ()
    """Its conditions: the logs in `logs.KNOWN`, and those that the user named."""

    @classmethod
    def from_logs(cls, read: LogReader, also: Iterable[str] = ()) -> "Run":
        """Mantid writes run number 0 for none."""
        number = first_text(read("run_number"))
        return cls(
            None if number in ("", "0") else number,
            positive(read("gd_prtn_chrg")),
            positive(read("duration")),
            start=first_text(read("start_time")) or first_text(read("run_start")),
            title=first_text(read("run_title")),
            logs=summarized(read, [*KNOWN, *also]),
        )

    def log(self, *names: str) -> Value | None:
        """The value of the first of these logs that the run has."""
        values = dict(self.logs)
        return next((values[name] for name in names if name in values), None)


def lengths_of(runs: Sequence[Run]) -> Floats:
    """The proton charges, or else the durations. A run that lacks its own is taken to be of the usual length."""
    logs = [[run.charge for run in runs], [run.seconds for run in runs]]
    best = min(logs, key=lambda values: values.count(None))
    usual = np.median([value for value in best if value] or [1.0])
    return np.array([value or usual for value in best])


@dataclass(frozen=True, kw_only=True)
class Provenance:
    runs: tuple[Run, ...] = ()
    ub: Matrix | None = None
    """The rows of the sample's UB matrix, without the factor 2π."""
    q_axes: Matrix | None = None
    """The projections, if the histogram was binned from Q_sample events."""
    q_convention: str | None = None
    exposure: Literal["given", "traced", "num-events", "assumed"] = "given"
    """Where the exposure array, if there is one, comes from. An assumed one only counts the finite cells."""
    dropped_signal: float = 0.0
    """Signal that lay where the exposure is 0."""
    dropped_cells: int = 0
    """Cells that held such signal, or an infinite value."""
    notes: tuple[str, ...] = ()
    """Choices made on the user's behalf."""
    screening: Screening | None = None
    """None unless the detectors and runs were screened for flaws."""
    band: Flaw | None = None
    """The next pulse, if the analysis left it out."""
    groups: tuple[str, ...] = ()
    """The runs by their conditions, in words, if there is more than one measurement among them."""
    estimates: tuple[Estimate, ...] = ()
    """Of the resolution: for each axis its name, the value or None, and where that came from or what to give."""
    processing: tuple[str, ...] = ()
    """Steps in the data's history that share noise between cells: symmetry, smoothing, background."""
    came_as: Literal["", "events", "histogram"] = ""
    """What the data were before they were put on this grid; empty if that is not known."""

    @property
    def charge(self) -> float | None:
        return self._total("charge")

    @property
    def seconds(self) -> float | None:
        return self._total("seconds")

    def _total(self, log: str) -> float | None:
        """The sum over runs, if every run has the log. A run that appears twice counts once."""
        values = [getattr(run, log) for run in counted_once(self.runs)]
        return float(sum(values)) if values and all(values) else None

    @property
    def flaws(self) -> list[Flaw]:
        """All that was left out."""
        return [*(self.screening["flaws"] if self.screening else ()), *filter(None, [self.band])]

    def noting(self, *notes: str) -> "Provenance":
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))

    def __add__(self, other: "Provenance") -> "Provenance":
        if len({self.q_convention, other.q_convention} - {None}) > 1:
            raise InputError(
                f"Data in the {self.q_convention} and the {other.q_convention} convention for the sign of Q cannot "
                "be combined. Convert one of them with Mantid's ChangeQConvention."
            )
        return replace(
            self.noting(*other.notes),
            runs=self.runs + other.runs,
            processing=tuple(dict.fromkeys(self.processing + other.processing)),
            screening=None,
            groups=tuple(dict.fromkeys(self.groups + other.groups)),
            ub=self.ub or other.ub,
            q_convention=self.q_convention or other.q_convention,
            dropped_signal=self.dropped_signal + other.dropped_signal,
            dropped_cells=self.dropped_cells + other.dropped_cells,
        )
