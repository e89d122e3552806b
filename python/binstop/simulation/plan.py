"""What a simulated experiment measures, and how many neutrons each detector is due."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from binstop.core.arrays import Floats, Ints, Matrix
from binstop.core.errors import InputError
from binstop.grid.axis import Axis, Dimension, tidy
from binstop.grid.projection import axis_name, direction_of
from binstop.grid.resolution import STEPS_PER_RESOLUTION
from binstop.simulation import views
from binstop.simulation.counted import ENERGY, MODULUS, Q_SAMPLE, orientation
from binstop.simulation.flaws import Flaw
from binstop.simulation.scatterers import CRYSTALS, POWDERS, peak
from binstop.simulation.setups import SETUPS, Limits, Setup
from binstop.simulation.spectrometer import Spectrometer

_BACKGROUND_RATE = 15.0
"""Neutrons for each µAh and meV in all detectors together, at an intensity of 1 and kf = ki."""
_POWDER_RUNS = 8


@dataclass(frozen=True)
class Plan:
    """The part of `Experiment` that involves no chance."""

    sample: str = "magnons"
    """One of `scatterers.CRYSTALS` or `scatterers.POWDERS`."""
    setup: str | Setup = "cylinder"
    """One of `setups.SETUPS`, or one's own."""
    _: KW_ONLY
    angles: Sequence[float] = ()
    """A run is counted at each, in degrees. By default the setup's full scan, or 8 runs of a powder."""
    counts: float = 1e5
    """The neutrons that all runs together are due within `axes`, without flaws and the elastic line."""
    lengths: Sequence[float] = ()
    """Of the runs, relative to each other. By default they are equal."""
    flaws: Sequence[Flaw] = ()
    elastic: float = 0.0
    """The height of the elastic line over the background."""
    vanadium: bool = False
    """Whether the weights correct for the solid angles. If not, the exposure does."""
    tilts: tuple[float, ...] = ()
    """Chi and phi of an inner goniometer, in degrees. The crystal is mounted askew so that they level it."""
    q_convention: str = "Inelastic"
    logs: Mapping[str, Any] = field(default_factory=dict)
    """Given to every run, beside or in place of the usual ones."""

    def __post_init__(self) -> None:
        require_known("sample", self.sample, [*CRYSTALS, *POWDERS])
        require_known("Q convention", self.q_convention, ["Inelastic", "Crystallography"])
        if isinstance(self.setup, str):
            require_known("setup", self.setup, list(SETUPS))
        angles = self.angles if len(self.angles) else (0.0,) * _POWDER_RUNS if self.is_powder else self.mount.angles
        object.__setattr__(self, "angles", tuple(map(float, angles)))
        if len(self.lengths) not in (0, len(self.angles)):
            raise InputError(f"There are {len(self.lengths)} lengths for {len(self.angles)} runs. Give one for each.")
        if not all(0 < value < math.inf for value in (self.counts, *self.lengths)):
            raise InputError("The counts and the lengths of the runs must be finite and above 0.")
        if len(self.tilts) > 2:
            raise InputError(f"The goniometer has two tilts, chi and phi, not {len(self.tilts)}.")

    @property
    def mount(self) -> Setup:
        return SETUPS[self.setup] if isinstance(self.setup, str) else self.setup

    @property
    def instrument(self) -> Spectrometer:
        return self.mount.instrument

    @property
    def is_powder(self) -> bool:
        return self.sample in POWDERS

    @property
    def ub(self) -> Matrix | None:
        return None if self.is_powder else _rows(self._tilt.T @ self.mount.ub)

    @property
    def resolution(self) -> tuple[float, ...]:
        """The instrument's on each of `axes`, with inf where the sample is flat."""
        flat = "[0,K,0]" if self.sample == "layered" else None
        return tuple(math.inf if each.name == flat else width for each, width, _ in self._region(self.mount.q_limits))

    @functools.cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The grid to judge it on, 3.5 times finer than the resolution."""
        return self._axes(self.mount.q_limits)

    @property
    def low_q_axes(self) -> tuple[Axis, ...]:
        """The part of a crystal's grid around (1, 0, 0), to serve as a feature."""
        return self._axes(self.mount.low_q_limits)

    @property
    def options(self) -> dict[str, tuple[Any, ...]]:
        """`resolution`, `bin` and `q_axes` for `binstop.load`. With these, its files are binned on `axes`."""
        return {
            "resolution": self.resolution,
            "bin": tuple(f"{i}={axis.start:.9g},{axis.step:.9g},{axis.stop:.9g}" for i, axis in enumerate(self.axes)),
            "q_axes": () if self.is_powder else tuple(",".join(f"{x:g}" for x in row) for row in self.mount.q_axes),
        }

    @property
    def lattice_options(self) -> dict[str, tuple[float, ...]]:
        """`lattice`, `u` and `v`, which NXSPE files lack."""
        mount = self.mount
        return (
            {}
            if self.is_powder
            else {"lattice": (mount.lattice_constant,) * 3 + (90.0,) * 3, "u": mount.u, "v": mount.v}
        )

    @property
    def charges(self) -> Floats:
        """The true one of each run, in µAh."""
        return self._lengths * (self.counts / self._yields[0])

    @property
    def events(self) -> float:
        """Like `counts`, but in all detectors and at all energies."""
        return self.counts * self._yields[1] / self._yields[0]

    def _axes(self, q_limits: Limits) -> tuple[Axis, ...]:
        axes = []
        for each, width, (low, high) in self._region(q_limits):
            step = tidy(width / STEPS_PER_RESOLUTION)
            first, last = round(low / step), round(high / step)
            axes.append(Axis(each.name, tidy(first * step), step, last - first, units=each.units, frame=each.frame))
        return tuple(axes)

    def _region(self, q_limits: Limits) -> list[tuple[Dimension, float, tuple[float, float]]]:
        """Each axis with its resolution and limits."""
        mount, width = self.mount, self.instrument.q_resolution
        energy = (ENERGY, self.instrument.energy_resolution, mount.energy_limits)
        if self.is_powder:
            return [(MODULUS, _rounded(width), mount.powder_limits), energy]
        return [
            *(
                (
                    Dimension(axis_name(direction), "r.l.u.", "HKL"),
                    _rounded(width * mount.lattice_constant / (2 * math.pi * math.hypot(*direction))),
                    (low, high) if self._sign > 0 else (-high, -low),
                )
                for direction, (low, high) in zip(mount.q_axes, q_limits, strict=True)
            ),
            energy,
        ]

    @property
    def _sign(self) -> int:
        return 1 if self.q_convention == "Inelastic" else -1

    @functools.cached_property
    def _tilt(self) -> Floats:
        return orientation((0.0, *self.tilts))

    @property
    def _lengths(self) -> Floats:
        return np.array(self.lengths, float) if len(self.lengths) else np.ones(len(self.angles))

    def _view(self, angle: float) -> views.View:
        return views.View(self.mount, 0.0 if self.is_powder else angle)

    def _grid(self, axes: Sequence[Axis] = ()) -> views.Grid:
        axes = tuple(axes) or self.axes
        if len(axes) == 2:
            return views.Grid(axes, None)
        directions = [direction_of(axis.name) for axis in axes[:-1]]
        in_q_sample = [axis.name for axis in axes[:-1]] == [each.name for each in Q_SAMPLE]
        if self.is_powder or len(axes) != 4 or not (all(directions) or in_q_sample):
            raise InputError(
                "A grid needs the energy last. Before it comes |Q| or, for a crystal, Q_sample_x, y and z or three "
                "directions named like [H,0,H]."
            )
        basis = self._tilt if in_q_sample else 2 * math.pi * self.mount.ub @ np.array(directions).T
        return views.Grid(axes, _rows(self._sign * basis))

    @functools.cached_property
    def _masked(self) -> Ints:
        return np.unique(np.array([number for flaw in self.flaws for number in flaw.masked()], np.int64))

    @functools.cached_property
    def _correction(self) -> Floats:
        """The factor on the weights of each detector."""
        solid_angles = self.instrument.pixels.solid_angles
        return 1 / solid_angles if self.vanadium else np.ones_like(solid_angles)

    @property
    def _logged_charges(self) -> Floats:
        return self.charges * math.prod(flaw.logged(len(self.angles)) for flaw in self.flaws)

    @functools.cached_property
    def _acceptance(self) -> Floats:
        """The neutrons in each slot for each µAh, at an intensity of 1. The cross-section has the factor kf/ki."""
        instrument, solid_angles = self.instrument, self.instrument.pixels.solid_angles
        by_energy = _BACKGROUND_RATE * instrument.energy_step * instrument.kf(instrument.energies) / instrument.ki
        return np.outer(solid_angles / len(solid_angles), by_energy).astype(np.float32)

    @functools.cached_property
    def _yields(self) -> tuple[float, float]:
        """The neutrons within `axes`, and all neutrons, if each run's charge in µAh is its length."""
        inside, total, grid = 0.0, 0.0, self._grid()
        for angle, length in zip(self.angles, self._lengths.tolist(), strict=True):
            view = self._view(angle).thinned()
            due = views.intensity(view, self.sample) * self._acceptance[:: view.stride]
            total += length * view.stride * float(due.sum())
            inside += length * view.stride * float((due * views.within(view, grid)).sum())
        if not inside:
            raise InputError(
                f"At these angles no detector sees the region. "
                f"Choose some between {min(self.mount.angles):g}° and {max(self.mount.angles):g}°."
            )
        return inside, total

    def _due(self) -> Iterator[Floats]:
        """For each run, the mean number of neutrons in each slot."""
        instrument, runs = self.instrument, len(self.angles)
        live = ~np.isin(instrument.pixels.numbers, self._masked)
        gain = live * math.prod(flaw.gain(instrument) for flaw in self.flaws)
        acceptance = (self._acceptance * gain[:, np.newaxis]).astype(np.float32)
        elastic = self.elastic * peak(instrument.energies, instrument.energy_resolution)
        stray = (elastic + sum(flaw.stray(instrument) for flaw in self.flaws)).astype(np.float32)
        fluxes = self.charges * math.prod(flaw.flux(runs) for flaw in self.flaws)
        for angle, flux in zip(self.angles, fluxes.tolist(), strict=True):
            due = views.intensity(self._view(angle), self.sample) + stray
            due *= acceptance
            due *= flux
            yield due


def require_known(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise InputError(f"There is no {what} '{name}'. Choose one of {', '.join(known)}.")


def _rounded(resolution: float) -> float:
    """So that the step has two digits."""
    return tidy(STEPS_PER_RESOLUTION * float(f"{resolution / STEPS_PER_RESOLUTION:.2g}"))


def _rows(matrix: Floats) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))
