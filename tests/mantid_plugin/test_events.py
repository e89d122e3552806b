"""Lean events, which reach the same grid, sums and widths from a copy as through BinMD."""

import numpy as np
import pytest
from mantid import simpleapi
from mantid.api import MDNormalization

from binstop.histogram.normalizing import PIXEL_NOTE
from tests.mantid_plugin.workbench import (
    FEW,
    RESOLUTION,
    details,
    evaluate,
    events,
    measure,
    optimize,
    pair,
    q_sample_events,
    summary,
)

RANDOM = np.random.default_rng(1)
CLOUD = RANDOM.normal([3.0, -40.0], [0.5, 2.0], (3000, 2))
ROUNDED = np.c_[CLOUD[:, 0].round(1), CLOUD[:, 1]]
CASES = {
    "continuous": CLOUD,
    "one event at 1e15": np.r_[CLOUD, [[1e15, -40]]],
    "one event at -1e30": np.r_[CLOUD, [[3, -1e30]]],
    "far from the origin": CLOUD / 10 + [0, 900],
    "rounded": ROUNDED,
    "rounded, with float32 noise": ROUNDED * (1 + 1.2e-7 * RANDOM.integers(-1, 2, CLOUD.shape)),
    "all equal on one axis": np.c_[np.full(3000, 2.53), CLOUD[:, 1]],
}


@pytest.mark.parametrize("case", CASES)
def test_without_a_copy_the_automatic_grid_is_the_same(case, without_savemd):
    workspace = events(CASES[case].astype(np.float32))
    expected = details(optimize(InputWorkspace=workspace))
    without_savemd()
    found = details(optimize(InputWorkspace=workspace))
    for axis, theirs in zip(found["setup"]["grid"], expected["setup"]["grid"], strict=True):
        assert (axis["step"], axis["size"]) == (pytest.approx(theirs["step"], rel=1e-5), theirs["size"])
        limits = [theirs["start"], *theirs["reach"]]
        assert [axis["start"], *axis["reach"]] == pytest.approx(limits, abs=0.01 * theirs["step"])
    for key in ("signal_sum", "multiples", "holding"):
        assert found["summary"][key] == expected["summary"][key]
    assert found["summary"]["signal_sum"] == 3000
    assert any("far outside" in note for note in found["summary"]["notes"]) == case.startswith("one event")
    assert "SaveMD could make no copy of the events (Unable to open the file)." in found["summary"]["notes"][-2]


def test_a_stray_event_does_not_blur_the_projection(log, without_savemd):
    without_savemd()
    options = {"TargetResolution": [0.14, np.inf, 0.14, 2.1], "MaxMultiple": 4}
    clean, stray = (
        summary(optimize(InputWorkspace=q_sample_events(measure(FEW), stray=x), **options)) for x in (None, 1e15)
    )
    assert stray["steps"] == clean["steps"]
    assert stray["counts"] == pytest.approx(clean["counts"] - 1, abs=1.5)
    assert "far outside" in log()


def test_no_width_is_below_the_spacing_of_rounded_coordinates():
    result = optimize(InputWorkspace=events(ROUNDED), Dimension0Binning=0.025)
    assert result.OutputWorkspace.row(0)["OptimalWidth"] >= 0.1
    assert "discrete_axis" in result.HoldingChecks


@pytest.mark.parametrize(("binning", "size"), [("0.4, 0.00621, 1", 97), ([0.1, 0.1, 0.4], 3), ("-2, 0.05, 2", 80)])
def test_steps_are_counted_as_in_mdnorm(binning, size):
    result = optimize(InputWorkspace=events(CLOUD[:, 0] / 6), Dimension0Binning=binning)
    assert details(result)["setup"]["grid"][0]["size"] == size


@pytest.mark.parametrize(
    ("binnings", "message"),
    [
        ({"Dimension1Binning": "0,2,40"}, "The order is min,step,max"),
        (
            {"Dimension0Binning": "50,1,60", "Dimension1Binning": "-50,1,-30"},
            "No events lie in the region. They span x",
        ),
        ({"Dimension0Binning": "0,1e-5,5", "Dimension1Binning": "-45,1e-5,-40"}, "past the limit"),
    ],
)
def test_a_region_that_cannot_be_used_is_explained(binnings, message):
    with pytest.raises(RuntimeError, match=message):
        optimize(InputWorkspace=events(CLOUD), **binnings)


@pytest.mark.parametrize(("count", "weight"), [(3, 1.0), (3000, -1.0)])
def test_three_events_or_a_negative_signal_mean_wait(count, weight):
    inputs = {"InputWorkspace": events(CLOUD[:count, 0], weight), "Dimension0Binning": "0,0.05,6"}
    assert evaluate(**inputs, TargetResolution=0.2, Consecutive=1).Decision == "wait"


def test_q_sample_events_are_binned_on_the_grid_of_their_normalisation():
    histogram = measure(FEW)
    inputs = pair(histogram)
    expected = summary(optimize(**inputs))
    found = summary(optimize(**inputs | {"InputWorkspace": q_sample_events(histogram)}))
    assert (found["axes"], found["multiples"]) == (expected["axes"], expected["multiples"])
    assert found["variance_sum"] == pytest.approx(expected["variance_sum"], rel=1e-6)


@pytest.mark.parametrize(("mean", "flagged"), [(0.2, False), (9, True)])
def test_detector_pixels_are_the_exposure_and_never_the_counts(mean, flagged):
    weights = np.random.default_rng(0).poisson(mean, len(CLOUD))
    pixels = events(CLOUD, weights)
    if flagged:
        pixels.setDisplayNormalizationHisto(MDNormalization.NumEventsNormalization)
    binned = simpleapi.BinMD(pixels, AlignedDim0="x,0,6,30", AlignedDim1="y,-50,-30,30", OutputWorkspace="binned")
    for workspace in (pixels, binned):
        found = summary(optimize(InputWorkspace=workspace))
        assert PIXEL_NOTE in found["notes"]
        assert found["signal_sum"] == weights.sum()
        assert found["multiples"][0] >= 4  # Per pixel the signal is flat; only the coverage has a peak.
    assert details(optimize(InputWorkspace=pixels, Normalization="None"))["setup"]["exposure"] == "none"


def test_auto_says_why_it_uses_no_normalisation(log):
    workspace = q_sample_events(measure(FEW), gd_prtn_chrg=1.0)
    optimize(InputWorkspace=workspace, Dimension1Binning="-1,1", TargetResolution=RESOLUTION)
    assert "No normalisation is in use: MDNorm needs every run's MDNorm_low, MDNorm_high" in log()
