"""What an optimisation found."""

import math
from dataclasses import dataclass, field, replace

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.grid.axis import Axis, tidy
from binstop.grid.features import Box
from binstop.grid.resolution import widest_passing
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import Provenance
from binstop.search.surface import Record
from binstop.verdict.checks import Check
from binstop.verdict.forecast import UNKNOWN, Forecast
from binstop.verdict.futures import Futures
from binstop.verdict.measures.coverage import Coverage
from binstop.verdict.places import Place
from binstop.verdict.stopping import Evidence


@dataclass(frozen=True, eq=False)
class Feature:
    """A box that the user named, judged on its own."""

    box: Box
    result: "Result | None"
    """None while nothing has been measured there."""

    @property
    def name(self) -> str:
        return self.box.name

    @property
    def criterion_met(self) -> bool:
        return bool(self.result and self.result.criterion_met)

    @property
    def need(self) -> tuple[bool, float]:
        """Larger for the feature that needs more counts."""
        return not self.criterion_met, (self.result and self.result.forecast_factor) or math.inf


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
    places: tuple[Place, ...] = ()
    """The map: every place that has any counts. Empty without a resolution."""
    features: tuple[Feature, ...] = ()
    tracing: Exposure | None = None
    """How the runs expose any grid, where they are known."""
    futures: tuple[Futures | None, ...] = field(default=(), repr=False)
    """What the time until a stop is found from: of each feature, or else of the region."""

    def with_features(self, features: tuple[Feature, ...]) -> "Result":
        """The features then speak for the experiment: the forecast is the neediest one's, and the checks are theirs."""
        if not features:
            return self
        checks: dict[str, Check] = {}
        for feature in features:
            for check in feature.result.checks if feature.result else ():
                own = check not in self.checks
                checks.setdefault(check.name, replace(check, message=f"In '{feature.name}': " * own + check.message))
        neediest = max(features, key=lambda feature: feature.need).result
        return replace(
            self,
            features=features,
            checks=tuple(checks.values()),
            forecast=neediest.forecast if neediest else UNKNOWN,
            futures=tuple(feature.result.futures[0] if feature.result else None for feature in features),
        )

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
        """Whether all are; or, with features, whether all those meet it. This is not yet a stop: see `decide`."""
        if self.features:
            return all(feature.criterion_met for feature in self.features)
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
            angles=tuple(run.angle for run in self.provenance.runs if run.angle is not None),
        )

    def profile(self, axis: int) -> tuple[Floats, Floats]:
        """The evaluated widths along one of `axes` through the optimum, and their costs."""
        moved = self.record.multiples != self.multiples
        moved[:, axis] = False
        on_line = ~moved.any(axis=1)
        multiples = self.record.multiples[on_line, axis]
        order = multiples.argsort()
        return multiples[order] * self.axes[axis].step, self.record.cost[on_line][order]
