import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop.grid.axis import Axis
from binstop.grid.region import count_steps
from binstop.report.mantid_calls import binmd_arguments, mdnorm_arguments, mdnorm_binning, optimal_grid
from binstop.runs.provenance import Provenance


def advice(axis, multiple, resolution=math.inf):
    result = SimpleNamespace(grid=[axis], axes=[axis], widths=[multiple * axis.step], resolution=[resolution])
    return optimal_grid(result)[0]


@pytest.mark.parametrize(
    ("axis", "multiple", "text"),
    [
        (Axis("x", -0.2, 0.05, 8), 7, "-0.2,0.2"),
        (Axis("x", -0.4, 0.025, 64), 2, "-0.4,0.05,1.2"),
        (Axis("x", -0.4, 0.025, 64), 7, "-0.4,0.16,1.2"),
        (Axis("x", 0, 0.1, 17), 3, "0,0.34,1.7"),
        (Axis("x", -0.12 / 3.5 * 11, 0.06 / 3.5, 99, reach=(-0.37, 1.3)), 2, "-0.377,0.034,1.323"),
        (Axis("x", 3.875, 0.25, 40, reach=(3.9, 13.8)), 3, "3.875,0.75,14.375"),
    ],
)
def test_the_advice_keeps_the_limits_and_can_be_typed(axis, multiple, text):
    assert mdnorm_binning(advice(axis, multiple)) == text


@given(st.integers(-300, 300), st.sampled_from([0.005, 0.025, 0.04, 0.3, 2]), st.integers(2, 900), st.integers(1, 10))
def test_it_stays_within_given_limits_near_the_best_width_and_below_the_resolution(first, step, size, multiple):
    axis, multiple = Axis("x", first * step, step, size), min(multiple, size)
    resolution = (multiple + 0.5) * step
    advised = advice(axis, multiple, resolution)
    assert advised.start == axis.start
    assert -1e-9 <= axis.stop - advised.stop <= 0.01 * size * step
    assert 0.49 * multiple * step <= advised.step < resolution


@given(st.integers(-5000, 5000), st.sampled_from([0.001, 0.005, 0.02]), st.integers(2, 900))
def test_mdnorm_counts_the_same_bins_in_float32(first, step, size):
    low, printed, high = map(float, mdnorm_binning(Axis("x", first / 100, step, size)).split(","))
    assert count_steps(float(np.float32(high) - np.float32(low)), printed) == size


@pytest.mark.parametrize(
    ("names", "came_as", "works"),
    [
        ("|Q|", "events", "BinMD"),
        ("Q_lab_x Q_lab_y Q_lab_z", "events", "BinMD"),
        ("[H,H,0] [0,0,L] [H,-H,0]", "events", "BinMD"),
        ("Q_sample_x Q_sample_y Q_sample_z", "events", "MDNorm BinMD"),
        ("[H,H,0] [0,0,L] [H,-H,0]", "histogram", "MDNorm"),
        ("|Q|", "histogram", ""),
    ],
)
def test_there_are_arguments_only_for_calls_that_work(names, came_as, works):
    grid, provenance = [Axis(name, 0, 1, 4) for name in (*names.split(), "DeltaE")], Provenance(came_as=came_as)
    calls = {"MDNorm": mdnorm_arguments(grid, provenance), "BinMD": binmd_arguments(grid, provenance)}
    assert [name for name, arguments in calls.items() if arguments] == works.split()
