"""The charts that only the page has, and the scales of all."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop import Histogram
from binstop.report.charts import svg
from binstop.report.charts.chart import Rectangle
from binstop.report.charts.places import map_chart
from binstop.report.charts.scales import Scale
from binstop.report.charts.screening import screening_chart
from binstop.report.charts.section import Viewer
from tests.report.cases import exact, grid, peak, place

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def result():
    return exact(peak(), resolution=[1.25, 1.25])


def map_of(result, histogram, places, resolution=None):
    count = len(histogram.axes)
    settings = replace(result.settings, resolution=resolution or (1.25,) * count)
    result = replace(result, grid=histogram.axes, multiples=(1,) * count, settings=settings)
    return map_chart({"places": places}, result, Viewer(histogram))


def boxes(panel):
    shapes = [mark for mark in panel.marks if isinstance(mark, Rectangle)]
    texts = {(mark.x, mark.colour): mark.text for mark in shapes}
    return {(mark.label, mark.x, texts[mark.x, mark.colour]) for mark in shapes if mark.label}


@pytest.mark.parametrize(
    ("names", "resolution", "planes"),
    [
        (["H"], None, ["H signal / exposure"]),
        (["DeltaE", "|Q|"], None, ["|Q| DeltaE"]),
        (["H", "DeltaE"], (math.inf, 1), ["H DeltaE"]),
        (["H", "DeltaE", "L"], None, ["H L", "H DeltaE", "L DeltaE"]),
        (["H", "K", "L", "DeltaE"], None, ["H K", "H L", "K L", "H DeltaE", "K DeltaE", "L DeltaE"]),
        (["H", "K", "L", "DeltaE"], (1, math.inf, 1, 1), ["H L", "H DeltaE", "L DeltaE"]),
    ],
)
def test_the_map_has_the_q_planes_and_then_q_against_energy(result, names, resolution, planes):
    count = len(names)
    places = [place([0] * count, [2] * count, "resolved"), place([2] * count, [4] * count, "unresolved", 3)]
    chart = map_of(result, peak(names, size=8), places, resolution)
    assert [f"{panel.x.label} {panel.y.label}" for panel in chart.panels] == planes
    assert all(boxes(each) == {("resolved", (0, 2), ""), ("needs more counts", (2, 4), "3×")} for each in chart.panels)
    assert svg.draw(chart).count(">3×<") == len(planes)


def test_a_third_q_axis_of_one_place_adds_no_planes(result):
    places = [place([0, 0, 0, 0], [2, 4, 2, 4], "resolved"), place([2, 0, 2, 0], [4] * 4, "resolved")]
    chart = map_of(result, peak(["H", "K", "L", "DeltaE"], size=8), places)
    assert [f"{panel.x.label} {panel.y.label}" for panel in chart.panels] == ["H L", "H DeltaE", "L DeltaE"]


def test_of_places_behind_each_other_the_tint_is_the_brightest_and_the_number_the_neediest(result):
    rows = [
        [("resolved", None, 900), ("unresolved", 5, 100)],
        [("unresolved", 2, 900), ("unresolved", 7, 100)],
        [("flat", None, 900), ("unresolved", None, 100)],
        [("flat", None, 900), ("flat", None, 100)],
    ]
    places = [
        place([x, 0, 2 * z], [x + 1, 4, 2 * z + 2], *each) for x, row in enumerate(rows) for z, each in enumerate(row)
    ]
    assert boxes(map_of(result, peak(["x", "y", "DeltaE"], size=8), places).panels[0]) == {
        ("resolved", (0, 1), ""),
        ("hides a place that needs more", (0, 1), "5×"),
        ("needs more counts", (1, 2), "7×"),
        ("unresolved, but faint or smooth", (2, 3), ""),
    }


def test_among_many_lacking_places_those_that_are_listed_stand_out(result):
    places = [place([x, 0], [x + 1, 4], "unresolved", factor) for x, factor in enumerate([9, 2, 5, 30])]
    (panel,) = map_of(result, peak(), places).panels
    assert {span[0] for label, span, _ in boxes(panel) if label == "needs most"} == {0, 2, 3}


def test_the_data_under_the_map_are_the_mean_rate_of_what_was_measured(result):
    random = np.random.default_rng(0)
    signal, exposure = random.poisson(9, (6, 6, 6)).astype(float), random.uniform(1, 2, (6, 6, 6))
    signal[1, 2, 0], exposure[1, 2, 1], exposure[5, 0] = np.nan, 0, 0
    places = [place([0] * 3, [1] * 3, "flat")] * 2
    image, blank = map_of(result, Histogram(grid("xyz", 6), signal, None, exposure), places).panels[0].marks
    assert image.values[2, 1] == pytest.approx(signal[1, 2, 2:].sum() / exposure[1, 2, 2:].sum())
    assert np.argwhere(np.isnan(image.values)).tolist() == np.argwhere(blank.values == 0).tolist() == [[0, 5]]


def test_rates_by_detector_and_run_tell_what_was_left_out(result):
    def rates(*rows):
        return [dict(zip(("position", "rate", "left_out"), row, strict=True)) for row in rows]

    tubes = rates((10, 1, 0), (11, 200, 1), (12, 0, 1), (13, 0.6, 0.5))
    chart = screening_chart({"screening": {"by_detector": tubes, "by_run": rates((1, 1, 0), (2, 1.1, 0))}}, result)
    by_detector, by_run = ({mark.label: list(mark.x) for mark in panel.marks if mark.label} for panel in chart.panels)
    assert by_detector == {"used": [10], "partly left out": [13], "left out": [11, 12]}
    assert by_run == {"used": [1, 2]}
    dead, usual, noisy = chart.panels[0].y.share([0, 1, 200])
    assert 0 < dead < usual - 0.1 < noisy < 1
    assert screening_chart({"screening": None}, result) is None


@given(st.floats(-300, 300), st.floats(0.1, 100), st.integers(-14, 14), st.sampled_from(["linear", "log"]))
def test_ticks_are_few_and_say_where_they_are(start, length, power, kind):
    ends = np.array([start, start + length] if kind == "linear" else [abs(start) + 1, (abs(start) + 1) * (2 + length)])
    scale = Scale("", *(ends * 10.0**power), kind)
    ticks = scale.ticks()
    assert 1 <= len(ticks) <= 7
    assert all(-1e-6 < share < 1 + 1e-6 for share in scale.share(list(ticks)))
    for value, text in ticks.items():
        for symbol, meaning in itertools.chain([("−", "-")], zip("kMG", ("e3", "e6", "e9"), strict=True)):
            text = text.replace(symbol, meaning)
        assert float(text) == pytest.approx(value, rel=1e-8, abs=0)
