import numpy as np
import pytest

from binstop import Histogram, InputError, optimize
from binstop.cost.cells import Cells
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.terms import ExposureCost
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.replay import replay, thin
from binstop.verdict.uncertainty import Jackknife, contrast
from tests.samples import RIDGE_AXES, RIDGE_RESOLUTION, ridge


@pytest.mark.parametrize("counts", [1500, 1e5])
def test_the_criterion_is_first_met_at_the_factor(counts):
    histogram = ridge(counts)
    result = optimize(histogram, resolution=RIDGE_RESOLUTION)
    outlook = result.forecast

    def met_with(factor):  # A variance scale s turns the cost into 2·s·noise − power.
        return optimize(histogram, resolution=RIDGE_RESOLUTION, variance_scale=(1 + 1 / factor) / 2).criterion_met

    assert (met_with(outlook.factor * 0.999), met_with(outlook.factor * 1.001)) == (False, True)
    assert (outlook.factor < 1) is result.criterion_met
    assert outlook.low < outlook.factor < (outlook.high or np.inf)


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
    noise, power, deviation = np.transpose([measured_contrast(c) for c in cells])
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
