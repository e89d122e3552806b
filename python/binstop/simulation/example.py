"""A small experiment to learn on: few runs, small files, and enough passes to reach a stop."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from binstop.core.errors import InputError
from binstop.simulation.experiment import Experiment
from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder

PASSES = 6

_ANGLES = (35.0, 42.0, 49.0, 56.0, 63.0, 70.0)
_COUNTS_PER_PASS = 9500


def experiment() -> Experiment:
    """Four packs of tubes that look at the magnons around (1, 0, 0)."""
    instrument = replace(cylinder(4, 20, angles=(14.0, 40.0), elevation=9.0), name="DEMO", energy_range=(-3.0, 17.0))
    setup = replace(SETUPS["cylinder"], instrument=instrument, angles=_ANGLES)
    return Experiment("sharp_magnons", setup, counts=_COUNTS_PER_PASS, elastic=40.0, vanadium=True)


def save(experiment: Experiment, folder: Path, random: np.random.Generator) -> list[Path]:
    """Write each run of each pass to a file, in the layout that every version of Mantid reads."""
    from binstop.simulation.savemd import write_events

    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = any(not path.name.startswith(".") for path in folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror or error}. Name another.") from error
    if taken:
        raise InputError(f"{folder} already holds files, which would mix with the runs. Name a new or empty folder.")
    paths: list[Path] = []
    for repeat in range(PASSES):
        for run in experiment.runs(random, repeat):
            paths.append(folder / f"pass{repeat + 1}_run{len(paths) + 1:02}.nxs")
            write_events(paths[-1], [run], goniometer_column=False)
    return paths
