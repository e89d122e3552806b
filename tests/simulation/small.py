"""Experiments of few detectors and runs, on both shapes of instrument."""

from dataclasses import replace

from binstop.simulation import Experiment
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import banks, cylinder

SMALL = {
    "cylinder": replace(SETUPS["cylinder"], instrument=cylinder(6, 10), angles=(40.0, 50.0, 60.0, 70.0)),
    "banks": replace(SETUPS["banks"], instrument=banks(4, 12), angles=(35.0, 45.0, 55.0, 65.0)),
}


def small(sample="magnons", setup="cylinder", **fields):
    return Experiment(sample, SMALL[setup], **{"counts": 10_000, **fields})
