"""Runs for a state, and updates in processes of their own."""

import json
from dataclasses import replace

import h5py
import numpy as np

from binstop.simulation.setups import SETUPS
from binstop.simulation.spectrometer import cylinder
from tests.commands import finish, start
from tests.samples import ridge
from tests.savemd import write_pair

RESOLUTION = ("--resolution", "0.07,1.4")
NO_PAGE = "import binstop.report.files as p; p.write_report = lambda *_: None\n"
FLAT_SETUP = replace(SETUPS["cylinder"], instrument=cylinder(8, 4, elevation=2.0))
"""256 detectors near the horizontal plane."""

_FORKS = """
import json, os, sys
import binstop.cli, scipy.ndimage, scipy.special

def fork(words):
    if not (child := os.fork()):
        sys.stdout = open(os.devnull, "w")
        os._exit(binstop.cli.main(words))
    return child

children = [fork(words) for words in json.loads(sys.argv[1])]
print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) for child in children]))
sys.exit()
"""


def counted(number):
    return ridge(3e4, number)


def total_of(*numbers):
    return sum(counted(number).signal for number in numbers)


def write_run(folder, name, histogram, number, *, charge=10.0, seconds=60.0, ub=None, angle=None, **logs):
    """A histogram and its normalisation, with these sample logs."""
    data, norm = write_pair(folder, name, histogram, [(number and str(number), charge, seconds)])
    with h5py.File(data, "r+") as file:
        experiment = file.require_group("MDHistoWorkspace/experiment0")
        for log, value in logs.items():
            experiment[f"logs/{log}/value"] = [np.bytes_(value) if isinstance(value, str) else value]
        if ub is not None:
            experiment["sample/oriented_lattice/orientation_matrix"] = ub
        if angle is not None:
            experiment["logs/goniometer/axis0/angle"] = [angle]
            experiment["logs/goniometer/axis0/rotationaxis"] = [0.0, 1.0, 0.0]
    return data, norm


def at_once(commands, prelude=""):
    """The exit status of each command, and all their stderr. They are forks of one process, which imports once."""
    words = json.dumps([list(map(str, command)) for command in commands])
    _, out, err = finish(start(words, prelude=f"{NO_PAGE}{prelude}\n{_FORKS}"))
    return json.loads(out or "null"), err
