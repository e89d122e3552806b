"""What an optimisation found."""

from dataclasses import dataclass

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.grid.axis import Axis, tidy
from binstop.grid.resolution import widest_passing
from binstop.runs.provenance import Provenance
from binstop.search.surface import Record
from binstop.verdict.checks import Check
from binstop.verdict.checks.coverage import Coverage
from binstop.verdict.forecast import Forecast
from binstop.verdict.stopping import Evidence


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Tuples run over `axes`: the axes that are not integrated."""

    grid: tuple[Axis, ...]
    """All axes of the histogram, the integrated ones too."""
    settings: Settings
    multiples: tuple[int, ...]
    """The optimal widths, in fine steps."""
    checks: tuple[Check, ...]
    """The checks that fired."""
    forecast: Forecast | None
    """None without a resolution."""
    noise_ratio: float | None
    """The scatter of the data over its stated variance; None if there are too few cells to tell."""
    counts: float
    """Effective counts: `signal_sum² / variance_sum`, over the variance scale."""
    signal_sum: float
    variance_sum: float
    """Of the region, before the exposure floor and the variance scale."""
    coverage: Coverage
    search: str
    """The search that ran: the exact one takes over where GPy fails, or the budget covers all candidates."""
    record: Record
    provenance: Provenance
    """Where the data come from, with notes on the choices made for the user."""

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.grid if axis.size > 1)

    @property
    def widths(self) -> tuple[float, ...]:
        return tuple(tidy(multiple * axis.step) for multiple, axis in zip(self.multiples, self.axes, strict=True))

    @property
    def resolution(self) -> tuple[float, ...] | None:
        return self.settings.resolution or None

    @property
    def met(self) -> tuple[bool, ...] | None:
        """Whether each width is smaller than its resolution; True on an exempt axis."""
        if self.resolution is None:
            return None
        limits = zip(self.multiples, self.axes, self.resolution, strict=True)
        return tuple(multiple <= widest_passing(axis.step, limit) for multiple, axis, limit in limits)

    @property
    def criterion_met(self) -> bool | None:
        """Whether all are. This is not yet a stop: see `decide`."""
        return None if self.met is None else all(self.met)

    @property
    def forecast_factor(self) -> float | None:
        return self.forecast.factor if self.forecast else None

    @property
    def evaluations(self) -> int:
        return len(self.record.stages)

    @property
    def evidence(self) -> Evidence:
        """What `decide` takes."""
        if self.criterion_met is None:
            raise InputError("A decision needs the instrument's resolution on each axis.", option="resolution")
        return Evidence(
            self.counts,
            self.provenance.charge,
            self.widths,
            self.criterion_met,
            self.checks,
            self.coverage,
            self.settings.variance_scale,
        )

    def profile(self, axis: int) -> tuple[Floats, Floats]:
        """The evaluated widths along one of `axes` through the optimum, and their costs."""
        moved = self.record.multiples != self.multiples
        moved[:, axis] = False
        on_line = ~moved.any(axis=1)
        multiples = self.record.multiples[on_line, axis]
        order = multiples.argsort()
        return multiples[order] * self.axes[axis].step, self.record.cost[on_line][order]
