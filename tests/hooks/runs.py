"""What the tests put in place of an instrument's reduction. It runs in the hook's process."""

import numpy as np

from binstop import Axis, Histogram
from binstop.mantid import to_workspaces
from tests.mantid_plugin.workbench import add_logs


def simulated(number, passes=1):
    """A peak on a background, counted `passes` times. Run number 0 is Mantid's for none."""
    rate = 200 + 2000 * np.exp(-(np.linspace(-6, 6, 60) ** 2))
    counts = np.random.default_rng(number).poisson(rate, (passes, 60)).sum(axis=0)
    run, _ = to_workspaces(Histogram([Axis("x", 0, 0.1, 60, units="m")], counts), "run")
    add_logs(run, run_number=str(number), gd_prtn_chrg=float(passes))
    return run
