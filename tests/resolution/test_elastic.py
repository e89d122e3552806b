"""The fit to the elastic line."""

import numpy as np
import pytest

from binstop.grid.axis import Axis
from binstop.histogram.histogram import Histogram
from binstop.resolution.elastic import Profile, elastic_width
from binstop.resolution.estimate import UnknownError

SIGMA = 1 / 2.35482


def spectrum(count=10_000, seed=0):
    """A line of width 1, off centre, beside a stronger excitation and on a background."""
    random = np.random.default_rng(seed)
    return np.r_[random.normal(0.2, SIGMA, count), random.normal(12, 1, 2 * count), random.uniform(-10, 40, 3 * count)]


def of_neutrons(energies, **limits):
    return elastic_width(Profile.of_events(energies, np.ones(len(energies)), np.ones(len(energies)), None), **limits)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_the_width_is_found_on_any_scale(scale):
    assert of_neutrons(scale * spectrum()) == pytest.approx(scale, rel=0.04)


def test_a_thousand_events_are_enough():
    widths = [of_neutrons(spectrum(1000, seed)) for seed in range(20)]
    assert np.sqrt(np.mean(np.square(np.subtract(widths, 1)))) < 0.07


def test_stray_events_and_a_quasielastic_foot_do_not_widen_it():
    foot = np.random.default_rng(1).normal(0, 6, 40_000)
    assert of_neutrons(np.r_[spectrum(), foot, -1e6, np.nan, np.inf]) == pytest.approx(1, rel=0.08)


def test_energies_that_were_binned_before():
    assert of_neutrons(np.round(spectrum() / 0.25) * 0.25) == pytest.approx(1, rel=0.05)


def test_pixels_count_by_their_exposure():
    energies = np.tile(np.arange(-5, 20, 0.2), 50)
    exposure = np.where(energies > 0, 4.0, 1.0)
    counts = np.random.default_rng(0).poisson(exposure * (1 + 50 * np.exp(-0.5 * (energies / SIGMA) ** 2))) * 1.0
    assert elastic_width(Profile.of_events(energies, counts, counts, exposure)) == pytest.approx(1, rel=0.04)


def test_a_histogram_with_masked_cells():
    axes = [Axis("Q", 0, 1, 30), Axis("E", -5, 0.2, 100)]
    signal = np.tile(5 + 200 * np.exp(-0.5 * ((axes[1].edges()[:-1] + 0.1) / SIGMA) ** 2), (30, 1))
    signal[10:, 26:] = np.nan
    assert elastic_width(Profile.of_histogram(Histogram(axes, signal), 1)) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda random: random.uniform(-10, 40, 20_000), "no clear elastic line"),
        (lambda random: random.exponential(8, 20_000) - 2, "no clear elastic line"),
        (lambda random: np.r_[random.exponential(10, 20_000), -random.exponential(2, 4000)], "no clear elastic line"),
        (lambda random: np.r_[random.normal(8, 0.5, 9000), random.uniform(-10, 40, 9000)], "no clear elastic line"),
        (lambda random: spectrum()[spectrum() > -0.05], "no clear elastic line"),
        (lambda random: spectrum()[spectrum() > 0.1], "do not reach across"),
        (lambda random: np.round(spectrum() / 2) * 2, "too coarse|no clear elastic line"),
        (lambda random: np.zeros(100), "do not reach across"),
        (lambda random: np.empty(0), "do not reach across"),
    ],
)
def test_nothing_else_passes_for_the_line(make, reason):
    with pytest.raises(UnknownError, match=reason):
        of_neutrons(make(np.random.default_rng(0)), widest=8)
