"""Mantid reads the saved runs, and finds the same exposure."""

import importlib

import numpy as np
import pytest

from binstop.simulation.nxspe import write_nxspe
from binstop.simulation.savemd import write_events
from tests.mantid_plugin import backend
from tests.simulation.small import SMALL, small

pytestmark = pytest.mark.skipif(not backend.IS_REAL, reason="the stand-in for Mantid reads no instrument definition")


@pytest.fixture
def simpleapi():
    backend.start()
    module = importlib.import_module("mantid.simpleapi")
    yield module
    module.mtd.clear()


@pytest.mark.parametrize("setup", SMALL)
def test_mdnorm_gives_the_experiments_signal_and_exposure(simpleapi, tmp_path, setup):
    random = np.random.default_rng(0)
    experiment = small(setup=setup, lengths=[1, 2, 3, 1], tilts=(10.0, 25.0), vanadium=True).with_flaws(random, "mask")
    runs, options = experiment.measure(random), experiment.options
    write_events(tmp_path / "runs.nxs", runs, table=False, goniometer_column=False)
    simpleapi.MDNorm(
        InputWorkspace=simpleapi.LoadMD(str(tmp_path / "runs.nxs"), OutputWorkspace="events"),
        **{f"QDimension{index}": direction for index, direction in enumerate(options["q_axes"])},
        **{f"Dimension{index}Binning": text.partition("=")[2] for index, text in enumerate(options["bin"])},
        Dimension3Name="DeltaE",
        OutputWorkspace="ratio",
        OutputDataWorkspace="data",
        OutputNormalizationWorkspace="norm",
    )
    for name, due in (("data", experiment.histogram(runs).signal), ("norm", experiment.exposure(samples=128))):
        assert np.abs(simpleapi.mtd[name].getSignalArray() - due).sum() < 2e-3 * due.sum()


def test_powders_load_as_events_and_as_nxspe(simpleapi, tmp_path):
    run = small("powder_levels").measure(np.random.default_rng(1))[0]
    write_events(tmp_path / "run.nxs", [run], goniometer_column=False)
    write_nxspe(tmp_path / "run.nxspe", run)
    assert simpleapi.LoadMD(str(tmp_path / "run.nxs"), OutputWorkspace="events").getNEvents() == len(run.weight)
    spectra = simpleapi.LoadNXSPE(str(tmp_path / "run.nxspe"), OutputWorkspace="spectra")
    assert spectra.extractY().sum() * 0.5 * run.charge == pytest.approx(run.weight.sum(dtype=float))
