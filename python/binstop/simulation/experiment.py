"""An experiment that counts neutrons one by one: by detector, sample angle and energy."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.grid.axis import Axis
from binstop.histogram.filling import fill
from binstop.histogram.histogram import Histogram
from binstop.runs.provenance import Provenance
from binstop.simulation import views
from binstop.simulation.counted import CountedRun
from binstop.simulation.flaws import FLAWS, Site
from binstop.simulation.plan import Plan, require_known

_CHARGE_PER_SECOND = 0.24
_START = datetime(2024, 1, 1, 8)


@dataclass(frozen=True)
class Experiment(Plan):
    """One pass over some angles, with the fields of `Plan`. It is cheap to make: vary one with `dataclasses.replace`.

        experiment = Experiment("magnons", "banks", counts=50_000).with_flaws(random, "dead_tubes", "spurion")
        optimize(experiment.histogram(experiment.measure(random)), resolution=experiment.resolution)

    Where a method takes `axes`, their names say what they are: three directions such as [H,0,H], or Q_sample_x to z,
    or |Q|; and then the energy. By default they are the experiment's own.
    """

    def with_flaws(self, random: np.random.Generator, *kinds: str) -> "Experiment":
        """With one more flaw of each of these kinds, drawn in size, and in a place that bears on `axes`."""
        for kind in kinds:
            require_known("flaw", kind, list(FLAWS))
        grid, seen = self._grid(), np.zeros(self._acceptance.shape, np.int16)
        for view in {self._view(angle) for angle in self.angles}:
            seen += views.within(view, grid)
        site = Site(self.instrument, len(self.angles), seen)
        return replace(self, flaws=(*self.flaws, *(FLAWS[kind].at_random(site, random) for kind in kinds)))

    def measure(self, random: np.random.Generator, repeat: int = 0) -> list[CountedRun]:
        """Count one pass. The numbers and times of its runs follow those of `repeat` earlier passes."""
        return list(self.runs(random, repeat))

    def runs(self, random: np.random.Generator, repeat: int = 0) -> Iterator[CountedRun]:
        """As `measure`, but with only one run in memory at a time."""
        instrument = self.instrument
        for angle, due, logs in zip(self.angles, self._due(), self._logs(repeat), strict=True):
            rows, bins = _draw(due, random)
            energy = instrument.edges[bins] + instrument.energy_step * random.random(len(bins))
            kf, (start, slopes) = instrument.kf(energy), self._view(angle).lines(self._sign * self._tilt)
            q = start - kf * slopes.take(rows, axis=1)
            columns = [np.linalg.norm(q, axis=0), energy] if self.is_powder else [*q, energy]
            yield CountedRun(
                detector=instrument.pixels.numbers[rows],
                weight=(instrument.ki / kf * self._correction[rows]).astype(np.float32),
                coordinates=np.stack(columns, axis=1, dtype=np.float32),
                instrument=instrument,
                angles=(angle, *self.tilts),
                ub=self.ub,
                q_convention=self.q_convention,
                masked=self._masked,
                logs=logs,
            )

    def exposure(self, axes: Sequence[Axis] = (), *, samples: int = views.SAMPLES_PER_BIN) -> Floats:
        """Σ charge × energy range × solid angle, in µAh·meV. Of the flaws it knows the mask and the logged charges.

        Each detector is looked at `samples` times in each seventh of the energy resolution.
        """
        return self._exposure(self._grid(axes), zip(self.angles, self._logged_charges, strict=True), samples)

    def expected(self, axes: Sequence[Axis] = (), *, samples: int = views.SAMPLES_PER_BIN) -> Histogram:
        """The mean of `histogram` over endless repeats, flaws and all: the true signal, and the true variance."""
        instrument, grid = self.instrument, self._grid(axes)
        weights = np.outer(self._correction, instrument.ki / instrument.kf(instrument.energies)).astype(np.float32)
        signal, variance = grid.zeros(), grid.zeros()
        for angle, due in zip(self.angles, self._due(), strict=True):
            track, weighted = views.track(self._view(angle), grid, samples), due * weights
            track.add(signal, weighted)
            track.add(variance, weighted * weights)
        return Histogram(grid.axes, signal, variance, self.exposure(axes, samples=samples), copy=False)

    def histogram(self, runs: Sequence[CountedRun], axes: Sequence[Axis] = ()) -> Histogram:
        """These runs of the experiment, be they part of a pass or several, with their true exposure."""
        grid = self._grid(axes)
        signal, variance = grid.zeros(), grid.zeros()
        for run in runs:
            q = run.coordinates[:, :-1].T
            if grid.matrix is None:
                q = np.linalg.norm(q, axis=0, keepdims=True)
            else:
                q = np.linalg.solve(grid.matrix, self._sign * self._tilt) @ q
            fill(grid.axes, np.vstack([q, run.energy]).T, [(signal, run.weight), (variance, run.weight**2)])
        exposure = self._exposure(grid, [(run.angles[0], run.charge) for run in runs], views.SAMPLES_PER_BIN)
        provenance = Provenance(runs=tuple(run.run for run in runs), ub=self.ub, q_convention=self.q_convention)
        return Histogram(grid.axes, signal, variance, exposure, provenance=provenance, copy=False)

    def _exposure(self, grid: views.Grid, runs: Iterable[tuple[float, float]], samples: int) -> Floats:
        """Each run is an angle and a charge."""
        instrument, pixels, charges = self.instrument, self.instrument.pixels, dict[views.View, float]()
        for angle, charge in runs:
            charges[self._view(angle)] = charges.get(self._view(angle), 0.0) + charge
        by_detector = np.where(np.isin(pixels.numbers, self._masked), 0.0, pixels.solid_angles * self._correction)
        by_slot, total = by_detector.repeat(len(instrument.energies)), grid.zeros()
        for view, charge in charges.items():
            views.track(view, grid, samples).add(total, by_slot, charge * instrument.energy_step)
        return total

    def _logs(self, repeat: int) -> Iterator[dict[str, Any]]:
        seconds = self.charges / _CHARGE_PER_SECOND
        starts = repeat * seconds.sum() + np.cumsum(seconds) - seconds
        for index, charge in enumerate(self._logged_charges.tolist()):
            yield {
                "run_number": str(1 + repeat * len(seconds) + index),
                "run_title": f"Simulated {self.sample.replace('_', ' ')}",
                "start_time": (_START + timedelta(seconds=starts[index])).isoformat(timespec="milliseconds"),
                "duration": float(seconds[index]),
                "gd_prtn_chrg": charge,
                "Ei": self.instrument.incident_energy,
                "SampleTemp": 5.0,
                **self.logs,
            }


def _draw(due: Floats, random: np.random.Generator) -> tuple[Ints, Ints]:
    """The slot of each neutron. A Poisson total, shared out in proportion, is a Poisson number in every slot."""
    running = np.cumsum(due, dtype=float)
    marks = np.sort(random.uniform(0, running[-1], random.poisson(running[-1])))
    return np.divmod(np.searchsorted(running, marks, "right"), due.shape[1])
