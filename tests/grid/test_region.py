"""Choosing the grid for events, and cropping a histogram."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop import Axis, Histogram, InputError, optimize, optimize_events
from binstop.grid.projection import axis_name, direction_of, lattice_parameters, parse_q_axes
from binstop.grid.region import Binning, Region, count_steps
from binstop.histogram.rebinning import select
from binstop.report.mantid_calls import mdnorm_arguments, mdnorm_binning
from binstop.runs.provenance import Provenance
from tests.samples import RIDGE_RESOLUTION, names, ridge, ridge_events

NAMES = ["[H,0,0]", "[-0.5K,K,0]", "B:C", r"Q_\zeta", "<b>", "=1+1", "DeltaE"]


@pytest.mark.parametrize(
    ("key", "index"), [*((name, i) for i, name in enumerate(NAMES)), ("deltae", 6), ("2", 2), ("[h, 0, 0]", 0)]
)
def test_any_axis_can_be_named(key, index):
    assert Region(bin=[f"{key}=-2, 0.05, 2"]).binnings(NAMES)[index] == Binning(-2, 0.05, 2)


@pytest.mark.parametrize(
    "text", ["H", "K=1", "9=1", "H=", "H=a", "H=1,2,3,4", "H=2,1", "H=0,0,1", "H=-1", "H=nan", "H=5,40,2"]
)
def test_bad_binnings_are_refused(text):
    with pytest.raises(InputError):
        Region(bin=[text]).binnings(["H"])


@pytest.mark.parametrize(
    ("text", "size", "stop"), [("0.4,0.00621,1", 97, 1.00237), ("0.1,0.1,0.4", 3, 0.4), ("0,0.5,1.00001", 2, 1)]
)
def test_steps_are_counted_as_in_mdnorm(text, size, stop):
    (axis,) = optimize_events(np.linspace(0, 1, 999), bin=[f"0={text}"]).grid
    assert (axis.size, axis.stop) == (size, stop)


@given(st.floats(-50, 50), st.floats(1e-3, 10), st.integers(2, 2000))
def test_a_printed_binning_gives_the_same_bins(start, step, size):
    low, printed_step, high = map(float, mdnorm_binning(Axis("x", start, step, size)).split(","))
    assert count_steps(high - low, printed_step) == size
    assert low == pytest.approx(start, abs=1e-4 * step)


def test_mdnorm_arguments_name_the_projections_in_any_order():
    grid = [
        Axis("DeltaE", 2, 0.5, 4),
        Axis("[H,H,0]", 0, 0.1, 5),
        Axis("[0,0,L]", -1, 2, 1),
        Axis("[-0.5K,K,0]", 0, 1, 2),
    ]
    arguments = mdnorm_arguments(grid, Provenance())
    assert [arguments[f"Dimension{i}Name"] for i in range(4)] == ["DeltaE", "QDimension0", "QDimension1", "QDimension2"]
    assert (arguments["QDimension2"], arguments["Dimension2Binning"]) == ("-0.5,1,0", "-1,1")


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([1e-6, 1, 1e4]),
    st.sampled_from([0, -7, 1e6]),
    st.sampled_from(["f4", "f8"]),
)
def test_automatic_limits_lose_no_event(seed, scale, offset, dtype):
    events = (scale * (offset + np.random.default_rng(seed).normal(size=(200, 2)))).astype(dtype)
    assert optimize_events(events).signal_sum == 200


def test_the_default_grid_comes_from_the_resolution_and_spares_the_elastic_line():
    events = np.rec.fromarrays((ridge_events(3e4) - [0, 10]).T, names="H,DeltaE")
    result = optimize_events(events, resolution=RIDGE_RESOLUTION)
    assert [axis.step for axis in result.axes] == pytest.approx([0.02, 0.4])
    assert (result.axes[1].start, result.signal_sum) == (2.8, np.count_nonzero(events.DeltaE >= 2.8))
    assert "elastic line" in result.provenance.notes[0]


@pytest.mark.parametrize("outlier", [1e15, -1e30, 500.0])
def test_an_outlier_is_left_out_with_a_note(outlier):
    events = np.random.default_rng(0).normal(size=50_000)
    result = optimize_events(np.insert(events, 777, outlier))
    assert (result.grid, result.signal_sum) == (optimize_events(events).grid, 50_000)
    assert "far outside" in result.provenance.notes[0]


def test_a_faint_tail_behind_a_bright_line_is_no_outlier():
    random = np.random.default_rng(0)
    assert optimize_events(np.r_[random.normal(0, 0.3, 99_500), random.uniform(0, 60, 500)]).signal_sum == 100_000


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("bins", [[], ["0=0.02"], ["0=0.05"]])
def test_rounded_coordinates(noise, bins):
    random = np.random.default_rng(0)
    events = random.normal(3, 0.5, 5000).round(1) * (1 + noise * random.normal(size=5000))
    result = optimize_events(events.astype("f4"), bin=bins)
    assert result.widths[0] >= 0.1 - 1e-6
    assert "discrete_axis" in names(result.checks)


def test_equal_coordinates_are_discrete():
    assert "discrete_axis" in names(optimize_events(np.full(100, 2.5)).checks)


@pytest.mark.parametrize("digits", [2, 9])
def test_neither_rounding_nor_the_ends_of_the_range_pass_for_structure(digits):
    events = np.random.default_rng(0).integers(0, 3 * 10**digits, 1_000_000) / 10**digits + 0.013
    assert not optimize_events(events, resolution=[0.087]).criterion_met


def test_the_habit_of_binmd_is_explained():
    with pytest.raises(InputError, match=r"No events lie in the region. They span x0 50 to 60.*min,step,max"):
        optimize_events(np.linspace(50, 60, 99), bin=["0=0,2,40"])


def selected(histogram, *bins, resolution=()):
    return select(histogram, Region(bin=bins).binnings(["H", "DeltaE"]), resolution)


def test_a_histogram_is_cropped_coarsened_and_integrated():
    whole = ridge(1e4)
    part = selected(whole, "H=0.2,0.06,0.8", "DeltaE=8,12")
    assert part.axes == (Axis("H", 0.2, 0.06, 10), Axis("DeltaE", 8, 4, 1))
    np.testing.assert_allclose(part.signal[:, 0], whole.signal[10:40, 10:20].reshape(10, 30).sum(axis=1))
    np.testing.assert_allclose(part.exposure, 30 * whole.exposure[0, 0])


def test_integrating_over_masked_cells_keeps_the_rate():
    signal = np.full((60, 60), 100.0)
    signal[::2, :30] = np.nan
    assert optimize(selected(Histogram(ridge(1).axes, signal), "DeltaE=4,28")).multiples == (10,)


def test_limits_between_edges_move_with_a_note():
    assert "0.22 and 0.8" in selected(ridge(1e3), "H=0.213,0.02,0.8").provenance.notes[0]


def test_the_elastic_line_is_cropped_unless_limits_are_given():
    assert selected(ridge(1e3), resolution=[0.07, 2.5]).axes[1].start == 5.2
    assert selected(ridge(1e3), "1=4,0.4,28", resolution=[0.07, 2.5]).axes[1].start == 4


@pytest.mark.parametrize(
    ("text", "complaint"), [("H=0.03", "no multiple"), ("H=0.01", "no multiple"), ("H=5,1,9", "Too little")]
)
def test_a_histogram_cannot_be_binned_at_will(text, complaint):
    with pytest.raises(InputError, match=complaint):
        selected(ridge(1e3), text)


@pytest.mark.parametrize(
    ("direction", "name"), [((1, -1, 0), "[H,-H,0]"), ((-0.5, 1, 0), "[-0.5K,K,0]"), ((1, 1, -2), "[L,L,-2L]")]
)
def test_directions_and_their_names(direction, name):
    assert (axis_name(direction), direction_of(name)) == (name, direction)


@pytest.mark.parametrize(
    "texts", [["1,0,0"], ["1,0", "0,1", "1,1"], ["1,0,0", "0,1,0", "1,1,0"], ["a,0,0", "0,1,0", "0,0,1/0"]]
)
def test_bad_q_axes_are_refused(texts):
    with pytest.raises(InputError, match="Q axes"):
        parse_q_axes(texts)


def test_a_hexagonal_lattice_is_read_from_ub():
    cell = [[3, 0, 0], [-1.5, 1.5 * 3**0.5, 0], [0, 0, 8]]
    assert lattice_parameters(np.linalg.inv(cell).tolist()) == pytest.approx([3, 3, 8, 90, 90, 120])
