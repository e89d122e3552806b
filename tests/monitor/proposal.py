"""The runs of a whole proposal, as a facility's reduction would hand them over."""

import itertools
from dataclasses import replace

import numpy as np

from binstop.simulation import Experiment
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder

SETUP = replace(SETUPS["cylinder"], instrument=cylinder(8, 4, elevation=2.0))
"""256 detectors near the horizontal plane, at 25 meV."""
SCAN = Experiment("sharp_magnons", SETUP, angles=(40, 42, 44, 46), counts=4e4)
PLANNED_ANGLES = "40,2,46"
BINS = ("0=0.56,0.04,2.24", "1=-0.2,0.2", "2=-0.48,0.04,0.48", "3=3.5,0.5,17.5")
RESOLUTION = "0.14,0.14,1.75"


def proposal():
    """For each stage, its runs by the name of their file."""
    random, numbers = np.random.default_rng(1), itertools.count(100)

    def count(experiment, number=None, suffix="", temperature=5.0, **logs):
        named = {}
        for run in experiment.measure(random):
            own = {"run_number": str(number or next(numbers)), "SampleTemp": temperature + random.normal(0, 0.005)}
            named[f"run{own['run_number']}{suffix}"] = replace(run, logs={**run.logs, **logs, **own})
        return named

    single = replace(SCAN, angles=(42,), counts=SCAN.counts / 4)
    faster = replace(single, setup=replace(SETUP, instrument=replace(SETUP.instrument, incident_energy=35.0)))
    stages = {
        "alignment": count(replace(single, angles=(30, 60), counts=1e3), run_title="Alignment"),
        "cold": count(SCAN),
        "ramp": count(replace(single, counts=300), temperature=40.0),
        "warm": count(SCAN, temperature=80.0),
        "cold again": count(single),
        "first Ei": count(single, number := next(numbers), "_Ei25"),
        "second Ei": count(faster, number, "_Ei35"),
    }
    name, run = list(stages["warm"].items())[1]
    return stages | {"reduced again": {name: replace(run, weight=run.weight * np.float32(1.01))}}
