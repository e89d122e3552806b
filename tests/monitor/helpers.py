"""Runs for a state, and updates in processes of their own."""

import multiprocessing
import os
import warnings

import h5py
import numpy as np

from tests.commands import call
from tests.samples import ridge
from tests.savemd import write_pair

RESOLUTION = ("--resolution", "0.07,1.4")
NO_PAGE = "import binstop.report.files as p; p.write_report = lambda *_: None\n"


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


def at_once(commands, prepare=lambda: None):
    """The exit status and the stderr of each command. They run in forks of this process, which need import nothing."""
    context = multiprocessing.get_context("fork")
    pipes = [context.Pipe(duplex=False) for _ in commands]

    def child(words, pipe):
        prepare()
        status, _, err = call(*words)
        pipe.send(err)
        os._exit(status)

    processes = [
        context.Process(target=child, args=(words, pipe)) for words, (_, pipe) in zip(commands, pipes, strict=True)
    ]
    try:
        for process in processes:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                process.start()
        for process in processes:
            process.join(300)
        return [
            (each.exitcode, pipe.recv() if pipe.poll() else "")
            for each, (pipe, _) in zip(processes, pipes, strict=True)
        ]
    finally:
        for process in filter(multiprocessing.Process.is_alive, processes):
            process.kill()
