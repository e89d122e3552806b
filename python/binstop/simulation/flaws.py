"""What goes wrong on a real instrument. Each flaw can be written out, or drawn with `at_random`.

A level is in units of the sample's background. Tubes and runs are counted from 0; detectors go by their numbers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from binstop.core.arrays import Floats, Ints
from binstop.simulation.scatterers import peak
from binstop.simulation.spectrometer import TUBES_PER_PACK, Spectrometer


class Site(NamedTuple):
    """Where a flaw would matter."""

    instrument: Spectrometer
    runs: int
    seen: Ints
    """By detector and energy bin: in how many runs it lies in the region that is judged."""

    def spot(self, random: Generator) -> tuple[int, float]:
        """The row of a detector, and an energy, that the region draws on."""
        total = np.cumsum(self.seen, dtype=float)
        row, column = np.unravel_index(np.searchsorted(total, random.uniform(0, total[-1]), "right"), self.seen.shape)
        return int(row), float(self.instrument.energies[column])

    def tubes(self, random: Generator, low: float, high: float) -> tuple[int, ...]:
        """One that the region draws on, and others anywhere: between these shares of all."""
        tubes = self.instrument.pixels.tubes
        others = random.choice(tubes[-1] + 1, int(random.uniform(low, high) * tubes[-1]), replace=False)
        return tuple(sorted({int(tubes[self.spot(random)[0]]), *others.tolist()}))


@dataclass(frozen=True)
class Flaw:
    """A detector counts `flux × gain × (intensity + stray)`. Each flaw changes one term of that."""

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> "Flaw":
        raise NotImplementedError

    def gain(self, instrument: Spectrometer) -> Floats | float:
        """For each detector."""
        return 1.0

    def stray(self, instrument: Spectrometer) -> Floats | float:
        """By detector and energy bin."""
        return 0.0

    def flux(self, runs: int) -> Floats | float:
        """For each run: the neutrons that came, over those that were due."""
        return 1.0

    def logged(self, runs: int) -> Floats | float:
        """For each run: the charge in its log, over the true one."""
        return 1.0

    def masked(self) -> tuple[int, ...]:
        return ()


def _between(random: Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _scatter(random: Generator, spread: float, size: int) -> Floats:
    return random.lognormal(-(spread**2) / 2, spread, size)


@dataclass(frozen=True)
class Efficiency(Flaw):
    """Relative standard deviations."""

    by_tube: float = 0.1
    by_pixel: float = 0.1
    seed: int = 0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(random.uniform(0.03, 0.15), random.uniform(0.03, 0.15), int(random.integers(2**31)))

    def gain(self, instrument: Spectrometer) -> Floats:
        random, tubes = np.random.default_rng(self.seed), instrument.pixels.tubes
        return _scatter(random, self.by_tube, tubes[-1] + 1)[tubes] * _scatter(random, self.by_pixel, len(tubes))


@dataclass(frozen=True)
class DeadTubes(Flaw):
    tubes: tuple[int, ...]
    efficiency: float = 0.0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(site.tubes(random, 0.0, 0.06), float(random.choice([0.0, _between(random, 0.01, 0.2)])))

    def gain(self, instrument: Spectrometer) -> Floats:
        return np.where(np.isin(instrument.pixels.tubes, self.tubes), self.efficiency, 1.0)


@dataclass(frozen=True)
class NoisyTube(Flaw):
    tube: int
    level: float = 10.0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(site.tubes(random, 0.0, 0.0)[0], _between(random, 3, 30))

    def stray(self, instrument: Spectrometer) -> Floats:
        return self.level * (instrument.pixels.tubes == self.tube)[:, np.newaxis].astype(float)


@dataclass(frozen=True)
class HotPixel(Flaw):
    detector: int
    level: float = 200.0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(int(site.instrument.pixels.numbers[site.spot(random)[0]]), _between(random, 20, 1000))

    def stray(self, instrument: Spectrometer) -> Floats:
        return self.level * (instrument.pixels.numbers == self.detector)[:, np.newaxis].astype(float)


@dataclass(frozen=True)
class Shadow(Flaw):
    tubes: tuple[int, ...]
    heights: tuple[float, float] = (0.0, 0.5)
    """Along the tubes, which reach from −0.5 to 0.5."""
    transmission: float = 0.3

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        """From one side of a pack, and from one end of its tubes."""
        pack = site.tubes(random, 0.0, 0.0)[0] // TUBES_PER_PACK
        tubes = range(pack * TUBES_PER_PACK, (pack + 1) * TUBES_PER_PACK)[:: random.choice([-1, 1])]
        edge = random.uniform(-0.5, 0.1)
        heights = (edge, 0.5) if random.random() < 0.5 else (-0.5, -edge)
        return cls(tuple(sorted(tubes[: random.integers(3, TUBES_PER_PACK + 1)])), heights, random.uniform(0.05, 0.6))

    def gain(self, instrument: Spectrometer) -> Floats:
        pixels, (low, high) = instrument.pixels, self.heights
        covered = np.isin(pixels.tubes, self.tubes) & (low <= pixels.heights) & (pixels.heights <= high)
        return np.where(covered, self.transmission, 1.0)


@dataclass(frozen=True)
class Spurion(Flaw):
    """A peak at one scattering angle and energy, in every run."""

    detector: int
    """At its middle."""
    energy: float
    level: float = 9.0
    width: float = 1.0
    """In resolutions."""
    full_height: bool = False

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        row, energy = site.spot(random)
        detector = int(site.instrument.pixels.numbers[row])
        return cls(detector, energy, _between(random, 4, 40), random.uniform(0.8, 1.4), random.random() < 0.5)

    def stray(self, instrument: Spectrometer) -> Floats:
        pixels = instrument.pixels
        row = np.searchsorted(pixels.numbers, self.detector)
        apart = (
            np.radians(pixels.bearings - pixels.bearings[row])
            if self.full_height
            else np.linalg.norm(pixels.directions - pixels.directions[row], axis=1)
        )
        return self.level * np.outer(
            peak(apart * instrument.kf(self.energy), self.width * instrument.q_resolution),
            peak(instrument.energies - self.energy, self.width * instrument.energy_resolution),
        )


@dataclass(frozen=True)
class NextPulse(Flaw):
    """A bright band in all detectors, at one energy near the top of the range."""

    energy: float
    level: float = 100.0
    width: float = 1.0
    """In resolutions."""

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        """Within the region's last two resolutions."""
        top = site.instrument.energies[site.seen.any(axis=0)][-1]
        energy = float(top - random.uniform(0, 2) * site.instrument.energy_resolution)
        return cls(energy, _between(random, 20, 500), _between(random, 0.3, 1.5))

    def stray(self, instrument: Spectrometer) -> Floats:
        return self.level * peak(instrument.energies - self.energy, self.width * instrument.energy_resolution)


@dataclass(frozen=True)
class RunLevels(Flaw):
    spread: float = 0.1
    """The relative standard deviation."""
    seed: int = 0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(random.uniform(0.03, 0.2), int(random.integers(2**31)))

    def flux(self, runs: int) -> Floats:
        return _scatter(np.random.default_rng(self.seed), self.spread, runs)


@dataclass(frozen=True)
class ClosedShutter(Flaw):
    runs: tuple[int, ...]
    leak: float = 0.0

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        """Up to four runs in a row, and at most a quarter of all."""
        count = random.integers(1, np.clip(site.runs // 4, 1, 4) + 1)
        first = random.integers(site.runs - count + 1)
        return cls(tuple(range(first, first + count)), float(random.choice([0.0, _between(random, 0.002, 0.05)])))

    def flux(self, runs: int) -> Floats:
        return np.where(np.isin(np.arange(runs), self.runs), self.leak, 1.0)


@dataclass(frozen=True)
class WrongCharge(Flaw):
    run: int
    factor: float = 1 / 3

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        return cls(int(random.integers(site.runs)), _between(random, 1.5, 5) ** int(random.choice([-1, 1])))

    def logged(self, runs: int) -> Floats:
        return np.where(np.arange(runs) == self.run, self.factor, 1.0)


@dataclass(frozen=True)
class Mask(Flaw):
    """Detectors that count nothing, and that the files declare as masked."""

    detectors: tuple[int, ...]

    @classmethod
    def at_random(cls, site: Site, random: Generator) -> Flaw:
        """Some whole tubes, the ends of all, and single pixels."""
        pixels = site.instrument.pixels
        hidden = np.isin(pixels.tubes, site.tubes(random, 0.0, 0.08)) | (random.random(len(pixels.tubes)) < 0.005)
        return cls(tuple(pixels.numbers[hidden | (np.abs(pixels.heights) > random.uniform(0.42, 0.5))].tolist()))

    def masked(self) -> tuple[int, ...]:
        return self.detectors


FLAWS: dict[str, type[Flaw]] = {
    "efficiency": Efficiency,
    "dead_tubes": DeadTubes,
    "noisy_tube": NoisyTube,
    "hot_pixel": HotPixel,
    "shadow": Shadow,
    "spurion": Spurion,
    "next_pulse": NextPulse,
    "run_levels": RunLevels,
    "closed_shutter": ClosedShutter,
    "wrong_charge": WrongCharge,
    "mask": Mask,
}
