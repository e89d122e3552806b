"""Simulated measurements whose true intensity is known, for the demo, the tests and the studies.

`Scan` counts straight into the cells of one grid. `Experiment` counts by detector, and its runs can be saved.
"""

from binstop.simulation.experiment import Experiment
from binstop.simulation.samples import SAMPLES
from binstop.simulation.scan import Scan

__all__ = ["SAMPLES", "Experiment", "Scan"]
