import numpy as np
import pytest
from mantid.api import mtd
from mantid.simpleapi import CreateSampleWorkspace

from tests.mantid_plugin import backend
from tests.mantid_plugin.workbench import (
    PLENTY,
    RESOLUTION,
    UB,
    details,
    evaluate,
    measure,
    optimize,
    pair,
    q_sample_events,
    summary,
)

pytestmark = pytest.mark.skipif(backend.IS_REAL, reason="the simulated events have no instrument for the real MDNorm")

GRID = {
    "Dimension0Binning": "0.6,0.04,1.4",
    "Dimension1Binning": "-0.2,0.2",
    "Dimension2Binning": "-0.4,0.04,0.4",
    "Dimension3Binning": "4.2,0.6,15",
    "TargetResolution": RESOLUTION,
}


def fit_for_mdnorm(counts=PLENTY, seed=0, ub=UB):
    logs = {"MDNorm_low": -5.0, "MDNorm_high": 20.0, "gd_prtn_chrg": 2.0, "run_number": str(seed + 1)}
    return q_sample_events(measure(counts, seed), ub=ub, **logs)


@pytest.mark.parametrize("ub", [UB, None], ids=["with a lattice", "without"])
def test_auto_runs_mdnorm_and_finds_what_its_outputs_give(ub, log):
    expected = summary(optimize(**pair(measure(PLENTY))))
    mtd.clear()
    result = optimize(InputWorkspace=fit_for_mdnorm(ub=ub), **GRID)
    assert summary(result)["multiples"] == expected["multiples"]
    assert summary(result)["forecast_factor"] == pytest.approx(expected["forecast_factor"], rel=0.02)
    assert result.HoldingChecks == ""
    assert "The exposure is from MDNorm, without vanadium" in log()
    assert mtd.getObjectNames() == ["events", "out"]


def test_a_resolution_is_all_that_it_takes():
    result = optimize(InputWorkspace=fit_for_mdnorm(), TargetResolution=[0.15, np.inf, 0.15, 2.0])
    assert details(result)["setup"]["exposure"] == "given"
    assert result.CriterionMet


def test_vanadium_is_passed_on_and_none_turns_mdnorm_off(log):
    inputs = {"InputWorkspace": fit_for_mdnorm(), **GRID}
    optimize(**inputs, Normalization="MDNorm", SolidAngleWorkspace=CreateSampleWorkspace(OutputWorkspace="vanadium"))
    assert "from MDNorm, with vanadium" in log()
    assert "no_normalization" in optimize(**inputs, Normalization="None").HoldingChecks


def test_a_state_adds_up_the_runs_that_mdnorm_normalises(tmp_path, no_page):
    state = {"StateFile": str(tmp_path / "state.h5")}
    decisions = [evaluate(InputWorkspace=fit_for_mdnorm(20_000, seed), **GRID, **state).Decision for seed in range(3)]
    assert decisions == ["continue", "continue", "stop"]
