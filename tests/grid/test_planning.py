"""Binnings in BinMD's order: min,max,number of bins."""

import numpy as np
import pytest

from binstop import InputError, optimize_events
from binstop.grid.errors import NothingMeasuredError

EVENTS = np.random.default_rng(0).uniform([0, -1], [2, 1], (3000, 2))


@pytest.mark.parametrize("resolution", [(), (0.07, 0.1)])
@pytest.mark.parametrize("bins", [["0=0,2,40"], ["0=0,2,40", "1=-1,0.03,1"], ["1=-1,1,50"], ["0=-5,5,100"]])
def test_a_step_as_wide_as_the_data_is_refused(bins, resolution):
    with pytest.raises(InputError, match=r"the events span only .* The order is min,step,max"):
        optimize_events(EVENTS, bin=bins, resolution=resolution)


def test_a_doubtful_step_within_the_data_gets_a_hint():
    result = optimize_events(20 * EVENTS, bin=["0=0,2,40"], resolution=(0.5, 3), search="exhaustive")
    assert "min,step,max" in " ".join(result.provenance.notes)


@pytest.mark.parametrize("resolution", [(), (7, 3), (np.inf, 3)])
def test_whole_numbers_in_the_right_order_pass(resolution):
    result = optimize_events(20 * EVENTS, bin=["0=0,2,40"], resolution=resolution, search="exhaustive")
    assert "min,step,max" not in " ".join(result.provenance.notes)


def test_an_empty_region_has_an_error_of_its_own():
    with pytest.raises(NothingMeasuredError):
        optimize_events(EVENTS, bin=["0=7,0.1,9"])
