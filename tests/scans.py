"""Simulated runs as binstop's sources, without the detour through files."""

import math
from dataclasses import dataclass, replace

import numpy as np

from binstop.core.options import Settings
from binstop.grid.region import Region
from binstop.io.loading import Loader
from binstop.io.source import EventSource
from binstop.runs.provenance import Provenance
from binstop.simulation.flaws import Flaw
from binstop.simulation.scatterers import peak


def source_of(run, ub):
    return EventSource(
        label="run",
        kind="simulated",
        dimensions=tuple(run.dimensions),
        readers=(lambda: iter([run.chunk(0)]),),
        provenance=Provenance(runs=(run.run,), ub=ub),
        geometries=lambda: [run.geometry],
    )


def loaded(experiment, runs, **options):
    """What `binstop.load` makes of these runs' files."""
    options = experiment.options | options
    ub = None if len(runs[0].dimensions) == 2 else tuple(map(tuple, experiment.ub))
    return Loader(Region.pick(options), Settings.pick(options)).bin_events([source_of(run, ub) for run in runs])


@dataclass(frozen=True)
class Holder(Flaw):
    """The phonons of a polycrystalline sample holder: arches that rise from its Bragg rings, and grow with Q²."""

    level: float = 6.0
    period: float = 2.7
    """In Å⁻¹."""
    top: float = 16.0
    """In meV."""

    @classmethod
    def at_random(cls, random):
        return cls(math.exp(random.uniform(math.log(2), math.log(20))), random.uniform(1.2, 3), random.uniform(10, 18))

    def stray(self, instrument):
        ki, kf = instrument.ki, instrument.kf(instrument.energies)
        q = np.sqrt(ki**2 + kf**2 - 2 * ki * kf * instrument.pixels.directions[:, 2:])
        arch = self.top * np.abs(np.sin(np.pi * q / self.period))
        slope = np.pi / self.period * np.sqrt(np.maximum(self.top**2 - arch**2, 0))
        width = np.hypot(instrument.energy_resolution, slope * instrument.q_resolution)
        return (
            self.level * (q / 2.5) ** 2 * instrument.energy_resolution / width * peak(instrument.energies - arch, width)
        )


def drawn(expected, random, factor=1.0):
    """Signal, variance and exposure for `factor` times the expected counts. A cell's neutrons have its mean weight."""
    signal, variance, exposure = (factor * array for array in expected.arrays)
    weight = np.divide(variance, signal, out=np.ones_like(signal), where=signal > 0)
    neutrons = random.poisson(signal / weight)
    return neutrons * weight, neutrons * weight**2, exposure


def thinned(run, random, detectors, share):
    """The run as it would be if these detectors had counted only this share of their neutrons."""
    kept = ~np.isin(run.detector, detectors) | (random.random(len(run.detector)) < share)
    return replace(run, detector=run.detector[kept], weight=run.weight[kept], coordinates=run.coordinates[kept])
