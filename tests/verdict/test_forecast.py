from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from binstop import Axis, Histogram, InputError, optimize
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ORIGINS, ExposureCost
from binstop.runs.provenance import Provenance, Run
from binstop.search.surface import Surface
from binstop.verdict.forecast import find_crossing, forecast
from binstop.verdict.replay import replay, thin
from binstop.verdict.uncertainty import Contrast, Jackknife, contrast
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, ridge
from tests.validation.truth import KINDS, case


def test_with_many_counts_the_criterion_is_first_met_at_the_factor():
    histogram = ridge(1e7)
    factor = optimize(histogram, resolution=RIDGE_RESOLUTION).forecast_factor

    def met_with(factor):  # A variance scale s turns the cost into 2·s·noise − power.
        return optimize(histogram, resolution=RIDGE_RESOLUTION, variance_scale=(1 + 1 / factor) / 2).criterion_met

    assert (met_with(factor * 0.99), met_with(factor * 1.01)) == (False, True)


@pytest.mark.parametrize("counts", [300, 1500, 3000, 5000, 1e5])
@pytest.mark.parametrize("seed", range(4))
def test_the_forecast_agrees_with_todays_evaluation(counts, seed):
    result = optimize(ridge(counts, seed), resolution=RIDGE_RESOLUTION)
    outlook = result.forecast
    assert ((outlook.factor or np.inf) < 1) is result.criterion_met
    assert outlook.low <= (outlook.factor or np.inf) <= (outlook.high or np.inf)
    assert (outlook.factor or np.inf) <= (outlook.steady or np.inf)
    if not result.criterion_met:
        assert not result.met[[axis.name for axis in result.axes].index(outlook.limiting_axis)]


def test_the_unluckiest_of_several_axes_does_not_set_the_forecast():
    shape, random = (24, 25, 26), np.random.default_rng(0)
    axes = [Axis(name, 0, 1, size) for name, size in zip("xyz", shape, strict=True)]
    blobs = gaussian_filter(random.standard_normal(shape), 2, mode="wrap")
    rate, widest = np.exp(0.4 * blobs / blobs.std()), [3] * 3
    exact = optimize(Histogram(axes, rate), max_multiple=6, threads=1).record
    needed = find_crossing(replace(exact, power=exact.power + exact.noise), widest).factor
    results = [
        optimize(Histogram(axes, random.poisson(rate * needed / 4)), resolution=[3.5] * 3, max_multiple=6, threads=1)
        for _ in range(24)
    ]
    errors = np.log([result.forecast_factor / 4 for result in results])
    plain = np.log([find_crossing(result.record, widest).factor / 4 for result in results])
    assert abs(np.median(errors)) < np.median(plain) / 2
    assert np.mean(errors**2) < np.mean(plain**2) / 2
    assert sum(result.forecast.low < 4 < (result.forecast.high or np.inf) for result in results) >= 19


@pytest.mark.parametrize("search", ["bayesian", "exhaustive"])
def test_data_that_meet_the_criterion_tell_when_they_first_did(search):
    """Long before that, the shortlist has none of the wide bins that were the best."""
    _, truth = case(KINDS.index("diffuse"))
    data = truth.scan.measure(2 * truth.needed, np.random.default_rng(0))
    outlook = optimize(data, resolution=truth.scan.resolution, search=search).forecast
    assert outlook.factor == pytest.approx(0.5, rel=0.15)


def test_a_criterion_that_passes_briefly_is_steady_only_later():
    lines = {
        (4, 4): (1.0, 0.0),
        (3, 3): (2.0, 0.5),
        (4, 1): (3.0, 0.95),
        (3, 1): (4.0, 1.2),
    }  # They cross at 2, 2.2, 4.
    multiples = [(3, 1), (3, 3), (3, 4), (4, 1), (4, 3), (4, 4)]
    noise, structure = np.transpose([lines.get(each, (1.5, -1.0)) for each in multiples])
    surface = Surface.of(np.array([noise, noise + structure]), [[3, 4], [1, 3, 4]])
    outlook, _ = forecast(surface, [3, 3], "xy", lambda *_: Contrast(1.0, 2.0, 1e-5, 1e10), Provenance(), ORIGINS)
    assert outlook.factor == pytest.approx(2, rel=0.01)
    assert outlook.steady == pytest.approx(4, rel=0.04)  # The futures' steps.


def test_the_range_does_not_depend_on_the_units_of_the_papers_cost():
    plain = ridge(2000)
    stretched = Histogram([replace(axis, step=100 * axis.step) for axis in plain.axes], *plain.arrays)
    first, second = (
        optimize(data, resolution=np.multiply(RIDGE_RESOLUTION, scale).tolist(), cost="paper").forecast
        for data, scale in ((plain, 1), (stretched, 100))
    )
    assert first.low < 0.95 * first.factor
    assert (first.low, first.factor) == pytest.approx((second.low, second.factor), rel=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_any_data_get_a_forecast(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(6, [400, 40, 12][seed % 3], seed % 3 + 1)
    rate = gaussian_filter(random.random(shape) ** random.choice([0, 1, 30]), random.choice([0, 2]))
    counts = random.poisson(rate * 10 ** random.uniform(-1, 14)) + (np.arange(shape[-1]) == 0)
    weight, axes = 10 ** random.uniform(-20, 20), [Axis(f"x{i}", 0, 1, int(size)) for i, size in enumerate(shape)]
    result = optimize(
        Histogram(axes, weight * counts, weight**2 * counts),
        resolution=random.uniform(1.5, np.minimum(shape - 1, 30)).tolist(),
        search="exhaustive",
    )
    assert ((result.forecast_factor or np.inf) < 1) is result.criterion_met or result.forecast_factor is None


def test_the_factor_becomes_time_and_charge():
    histogram = ridge(1500)
    histogram.provenance = Provenance(runs=(Run("1", 40.0, 600.0), Run("2", 60.0, 400.0)))
    outlook = optimize(histogram, resolution=RIDGE_RESOLUTION).forecast
    assert (outlook.more_seconds, outlook.more_charge) == pytest.approx([(outlook.factor - 1) * x for x in (1000, 100)])


def test_few_counts_give_no_upper_bound():
    outlook = optimize(ridge(60), resolution=RIDGE_RESOLUTION).forecast
    assert (outlook.status, outlook.high) == ("too_few", None)


def test_a_flat_axis_puts_the_target_out_of_reach():
    counts = np.random.default_rng(0).poisson(np.tile(1e3 + 900 * np.sin(np.arange(600.0)), (3000, 1)))
    axes = [type(axis)(axis.name, 5, 1, size) for axis, size in zip(RIDGE_AXES, counts.shape, strict=True)]
    outlook = optimize(Histogram(axes, counts), resolution=[3.5, 3.5]).forecast
    assert (outlook.status, outlook.limiting_axis) == ("out_of_reach", "H")


@pytest.mark.parametrize("counts", [1e3, 1e5])
def test_the_stated_error_is_the_scatter_over_repeats(counts):
    cells = [Cells(ridge(counts, seed)) for seed in range(100)]
    noise, power, deviation, _ = np.transpose([measured_contrast(c) for c in cells])
    assert deviation.mean() == pytest.approx(np.std(power - noise), rel=0.25)


def test_thinning_keeps_weights_and_honest_errors():
    plain = ridge(2e5)
    thinned = thin(
        Histogram(plain.axes, 3 * plain.signal, 9 * plain.variance, plain.exposure), 0.1, np.random.default_rng(0)
    )
    result = optimize(thinned)
    np.testing.assert_allclose(thinned.variance, 3 * thinned.signal)
    assert (result.counts, result.noise_ratio) == (pytest.approx(2e4, rel=0.03), pytest.approx(1, abs=0.15))


def test_a_replay_stops_after_three_shares_that_meet_the_criterion():
    shares, results, verdicts = zip(
        *replay(ridge(2e5), [0.5, 0.002, 0.006, 0.25], resolution=RIDGE_RESOLUTION), strict=True
    )
    assert shares == (0.002, 0.006, 0.25, 0.5, 1)
    assert [verdict.decision.value for verdict in verdicts] == ["wait", "continue", "continue", "continue", "stop"]
    assert np.prod(results[0].multiples) > np.prod(results[-1].multiples)


@pytest.mark.parametrize("shares", [[], [0], [1.5], [np.nan]])
def test_bad_shares_are_refused(shares):
    with pytest.raises(InputError, match="Shares"):
        replay(ridge(100), shares)


def measured_contrast(cells):
    tables = SummedAreaTables(cells)
    finer, coarser = ExposureCost(tables)([[3, 4], [3]])[..., 0].T
    return contrast(finer - coarser, Jackknife(cells, tables, 3)((3, 3), (4, 3)))
