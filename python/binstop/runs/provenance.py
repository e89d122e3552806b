"""What is known about a histogram besides its numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from binstop.core.arrays import Matrix
from binstop.core.errors import InputError


class Run(NamedTuple):
    """The logs of one run; None where a log is missing."""

    number: str | None = None
    charge: float | None = None
    """Proton charge in µAh."""
    seconds: float | None = None

    @classmethod
    def from_logs(cls, log: Callable[[str], str | None]) -> "Run":
        """`log` gives the text of one of Mantid's sample logs by name. Mantid writes run number 0 for none."""
        number = log("run_number")
        return cls(None if number in ("", "0") else number, _positive(log("gd_prtn_chrg")), _positive(log("duration")))


def _positive(text: str | None) -> float | None:
    try:
        value = float(text or 0)
    except ValueError:
        return None
    return value if 0 < value < math.inf else None


@dataclass(frozen=True, kw_only=True)
class Provenance:
    runs: tuple[Run, ...] = ()
    ub: Matrix | None = None
    """The rows of the sample's UB matrix, without the factor 2π."""
    q_axes: Matrix | None = None
    """The projections, if the histogram was binned from Q_sample events."""
    q_convention: str | None = None
    exposure: Literal["given", "num-events", "assumed"] = "given"
    """Where the exposure array, if there is one, comes from. An assumed one only counts the finite cells."""
    dropped_signal: float = 0.0
    """Signal that lay where the exposure is 0."""
    dropped_cells: int = 0
    """Cells that held such signal, or an infinite value."""
    notes: tuple[str, ...] = ()
    """Choices made on the user's behalf."""

    @property
    def charge(self) -> float | None:
        return self._total("charge")

    @property
    def seconds(self) -> float | None:
        return self._total("seconds")

    def _total(self, log: str) -> float | None:
        """The sum over runs, if every run has the log. A numbered run that appears twice counts once."""
        distinct = {run if run.number else index: run for index, run in enumerate(self.runs)}
        values = [getattr(run, log) for run in distinct.values()]
        return float(sum(values)) if values and all(values) else None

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
            ub=self.ub or other.ub,
            q_convention=self.q_convention or other.q_convention,
            dropped_signal=self.dropped_signal + other.dropped_signal,
            dropped_cells=self.dropped_cells + other.dropped_cells,
        )
