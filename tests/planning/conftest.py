import functools
from dataclasses import replace

import numpy as np
import pytest

from binstop.simulation import Experiment
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder
from tests.scans import loaded

ANGLES = tuple(range(20, 92, 4))


@pytest.fixture(scope="session")
def scanned():
    """A small scan around (1, 0, 0): the experiment, and what binstop makes of the runs at some of its angles."""
    instrument = replace(cylinder(4, 20, angles=(14.0, 40.0), elevation=9.0), energy_range=(-3.0, 17.0))
    mount = SETUPS["cylinder"]
    setup = replace(mount, instrument=instrument, angles=ANGLES, q_limits=((0.56, 1.36), *mount.q_limits[1:]))

    @functools.cache
    def scan(angles=ANGLES, counts=2e4, **fields):
        experiment = Experiment("sharp_magnons", setup, angles=angles, counts=counts, vanadium=True, **fields)
        return experiment, loaded(experiment, experiment.measure(np.random.default_rng(0)), screening="none")

    return scan
