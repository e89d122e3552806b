import shlex

import pytest

from binstop.grid.features import Box
from binstop.report.text import describe
from tests.report.cases import exact, peak, place, summary_of


@pytest.fixture(scope="module")
def summary():
    return summary_of(exact(peak(height=6), resolution=[0.75, 0.75]))


def row(*places):
    return [place([index, 0], [index + 1, 12], *each) for index, each in enumerate(places)]


def test_the_places_that_need_most_are_ready_to_paste(summary):
    needs = [("unresolved", factor) for factor in (2, 30, None, 8, 4)]
    text = describe(summary | {"places": row(("resolved",), ("flat",), *needs)})
    assert (
        "The verdict rests on the brightest parts. The region has 7 places: 1 resolved, 5 unresolved, 1 flat." in text
    )
    lines = [shlex.split(line) for line in text.splitlines() if line.startswith("  --feature")]
    assert [(Box.parse(words[1], "xy").limits[0], words[3]) for words in lines] == [
        ((3, 4), "30×"),
        ((5, 6), "8×"),
        ((6, 7), "4×"),
    ]


@pytest.mark.parametrize("places", [[], [("unresolved", 3)], [("flat",), ("flat",)]], ids=["none", "one", "flat"])
def test_a_map_that_says_nothing_is_not_mentioned(summary, places):
    assert "place" not in describe(summary | {"places": row(*places)})


def test_what_blocks_a_stop_comes_before_advice_and_notes(summary):
    checks = [{"name": name, "message": "Look.", "holds": name == "second"} for name in ("first", "second")]
    text = describe(summary | {"checks": checks, "holding": ["second"], "left_out": [{"message": "A dead tube."}]})
    parts = ["CONTINUE", "best width", "second (blocks a stop)", "first (advice)", "A dead tube.", "To bin this way"]
    assert sorted(parts, key=text.index) == parts


@pytest.mark.parametrize(
    ("seconds", "charge", "ending"),
    [
        (5400.0, 20.0, " (about 1 h 30 min until a stop)"),
        (None, 20.0, " (about 20 µAh until a stop)"),
        (None, None, ""),
    ],
)
def test_the_first_line_tells_what_is_left_until_the_stop(summary, seconds, charge, ending):
    wait = {"status": "estimated", "factor": 4.0, "low": None, "seconds": seconds, "charge": charge}
    forecast = summary["forecast"] | {"status": "estimated", "factor": 3.0, "more_seconds": 60.0}
    text = describe(summary | {"forecast": forecast, "seconds": seconds and 1800.0, "until_stop": wait})
    assert text.splitlines()[0] == f"CONTINUE   about 3× the counts so far are needed{ending}"
    assert "until the expected stop" in text


@pytest.mark.parametrize(
    ("holding", "ending"),
    [
        ([], "."),
        (["angles_missing"], "."),
        (["elastic_line", "angles_missing"], ", if elastic_line no longer blocks it then."),
    ],
)
def test_the_time_left_promises_no_stop_that_a_check_would_block(summary, holding, ending):
    wait = {"status": "estimated", "factor": 2.0, "low": None, "seconds": 600.0, "charge": None}
    assert f"the expected stop: about 10 min{ending}" in describe(summary | {"until_stop": wait, "holding": holding})


def test_a_call_that_cannot_bin_the_data_is_not_offered(summary):
    assert "BinMD" in describe(summary | {"mdnorm": {}})
    assert "MDNorm" not in describe(summary | {"mdnorm": {}})
    assert "To bin" not in describe(summary | {"mdnorm": {}, "binmd": {}})


def test_with_features_the_table_of_axes_is_about_the_one_that_needs_most(summary):
    def feature(name, widths, factor):
        forecast = summary["forecast"] | {"status": "estimated", "factor": factor, "limiting_axis": "y"}
        return {"name": name, "widths": widths, "criterion_met": factor < 1, "forecast": forecast}

    features = [feature("bright", [0.5, 0.5], 0.5), feature("faint", [0.5, 2.0], 6.0)]
    lines = describe(summary | {"features": features, "forecast": features[1]["forecast"]}).splitlines()
    assert lines[0] == "CONTINUE   for 'faint', about 6× the counts so far are needed"
    assert [" ".join(line.split()) for line in lines[3:9]] == [
        "bright 0.5, 0.5 resolved",
        "faint 0.5, 2 needs 6× its counts",
        "",
        "axis in 'faint' resolution",
        "x 0.5 0.75 ok",
        "y 2 0.75 limiting",
    ]
