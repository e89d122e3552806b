import math
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from binstop.report.figures import plot_convergence, plot_costs, plot_widths
from binstop.verdict.forecast import Forecast, find_crossing
from binstop.verdict.stopping import decide
from tests.report.cases import drawn, exact, peak

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def result():
    """Not yet enough counts, with an exempt second axis."""
    result = exact(peak(), resolution=[1.25, math.inf])
    assert result.forecast_factor > 1
    return result


def band(panel):
    """The ends of the forecast's range, or None."""
    for patch in panel.patches:
        if patch.get_label() == "90% range":
            x = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
            return x.min(), x.max()
    return None


def test_expected_widths_pass_the_resolution_where_the_costs_cross(result):
    judged, exempt = plot_widths(result).axes
    counts, widths = drawn(judged, "expected")
    needed = result.counts * result.forecast_factor
    crossing = find_crossing(result.record, [2, math.inf]).factor
    assert counts[widths < 1.25].min() == pytest.approx(result.counts * crossing, rel=0.06)
    assert drawn(judged, "forecast")[0] == pytest.approx(needed)
    assert drawn(judged, "resolution")[1] == pytest.approx(1.25)
    assert drawn(judged, "now") == (result.counts, result.widths[0])
    assert drawn(exempt, "resolution") is None
    assert exempt.get_title("right") == "exempt"


def test_history_is_drawn_without_steps_that_were_empty_or_undone_or_on_another_variance_scale(result):
    now = decide(result.evidence).step
    earlier = replace(now, counts=100.0, widths=(4.0, 5.0))
    spoiled = replace(now, counts=150.0)
    history = [replace(now, counts=0.0), replace(now, counts=50.0, variance_scale=2.0), spoiled, earlier, now]
    panel = plot_widths(result, history).axes[1]
    np.testing.assert_array_equal(drawn(panel, "found"), [[100, result.counts], [5, result.widths[1]]])
    assert drawn(panel, "expected")[0].min() == result.counts


def test_the_expected_line_of_a_bayesian_search_has_no_gap_before_a_distant_forecast(result):
    distant = replace(result, search="bayesian", forecast=replace(result.forecast, factor=20.0))
    counts, widths = drawn(plot_widths(distant).axes[0], "expected")
    assert (counts[0], counts[-1]) == pytest.approx((result.counts / 1.5, 30 * result.counts))
    assert np.isfinite(widths).all()


def test_with_features_the_widths_are_those_of_the_one_that_the_forecast_is_for():
    result = exact(peak(height=6), resolution=[1.25, math.inf], feature=["top x=4:9", "flank x=0:5"])
    neediest = max(result.features, key=lambda feature: feature.need)
    assert neediest.result.counts < result.counts
    panels = plot_widths(result).axes
    assert panels[-1].get_xlabel() == f"effective counts in {neediest.name}"
    assert drawn(panels[0], "now") == (neediest.result.counts, neediest.result.widths[0])


@pytest.mark.parametrize(
    ("status", "factor", "low", "high", "has_line", "has_band"),
    [
        ("estimated", 3.0, 2.0, 40.0, True, True),
        ("too_few", 3.0, 2.0, None, True, True),
        ("too_few", None, 2.0, None, False, True),
        ("too_few", None, None, None, False, False),
        ("out_of_reach", 1e9, 1e8, 1e10, False, False),
    ],
)
def test_every_kind_of_forecast(result, status, factor, low, high, has_line, has_band):
    panel = plot_widths(replace(result, forecast=Forecast(status, factor, low, high, "x", None, None))).axes[0]
    edge = panel.get_xlim()[1] / result.counts
    assert edge < 100
    assert (drawn(panel, "forecast") is not None) == has_line
    assert band(panel) == (pytest.approx((result.counts * low, result.counts * (high or edge))) if has_band else None)


def test_costs_run_through_the_optimum(result):
    noise = result.record.noise[result.record.best()]
    for index, panel in enumerate(plot_costs(result).axes):
        widths, costs = result.profile(index)
        np.testing.assert_allclose(drawn(panel, "evaluated"), [widths, (costs - costs.min()) / noise])
        assert drawn(panel, "best") == (result.widths[index], 0)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_costs_do_not_depend_on_the_unit_of_the_signal(result, scale):
    scaled, plain = (drawn(plot_costs(each).axes[0], "evaluated") for each in (exact(peak(scale=scale)), result))
    np.testing.assert_allclose(scaled, plain, atol=1e-9)


def test_an_exact_search_is_ranked_and_thinned():
    result = exact(peak("hkle", size=10), origins=1)
    ranks, excess = drawn(plot_convergence(result).axes[0], "all 10,000 candidates")
    assert (ranks[0], ranks[-1], excess[0]) == (1, 10_000, 0)
    assert len(ranks) <= 200
    assert np.all(np.diff(excess) >= 0)


def test_a_bayesian_search_is_drawn_in_order_by_stage(result):
    stages = ("warm", *["initial"] * 9, *["improvement", "explore"] * 40, *["polish", "forecast"] * 5)
    panel = plot_convergence(replace(result, search="bayesian", record=replace(result.record, stages=stages))).axes[0]
    assert drawn(panel, "first spread")[0].tolist() == list(range(2, 11))
    assert sum(len(line.get_xdata()) for line in panel.lines if not line.get_label().startswith("best")) == 100
    numbers, best = drawn(panel, "best so far")
    assert np.all(np.diff(best) <= 0)
    assert numbers[best == 0][0] == drawn(panel, "best")[0] == result.record.best() + 1


def test_names_are_literal_whatever_the_style_of_the_host():
    result = exact(peak([r"$\nope$", "能\n"]))
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True, "font.size": 30}):
        figure = plot_costs(result)
        figure.canvas.draw()
    assert [panel.get_title("left") for panel in figure.axes] == [r"$\nope$", r"\u80fd\n"]
    assert all(tick.get_parse_math() for tick in figure.axes[0].get_xticklabels())
