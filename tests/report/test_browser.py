"""The page as a browser shows it."""

from datetime import datetime, timedelta, timezone

import pytest

from binstop.report.files import write_report
from tests.report import browser as chromium
from tests.report.cases import as_status, exact, peak, place, summary_of

pytestmark = [
    pytest.mark.skipif(not chromium.PROGRAM, reason="neither Chromium nor Chrome is on the PATH"),
    pytest.mark.xdist_group("browser"),
]

_MARKUP = "<i id=stray>" + "long" * 30


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium.started(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """A state's page with every part, and with markup wherever a user's text can stand."""
    path = tmp_path_factory.mktemp("page") / "state.h5.html"
    histogram = peak(["H", "K", _MARKUP, "DeltaE"], size=10, height=0.5)
    result = exact(histogram, resolution=[0.75] * 4, max_multiple=3, feature=[f"<i>{'wide' * 20} H=1:4"])
    summary = summary_of(result)
    rates = [{"position": index, "rate": 1.0, "left_out": index % 2} for index in range(9)]
    summary |= {
        "seconds": 2700.0,
        "until_stop": {"status": "estimated", "factor": 3.0, "seconds": 5400.0, "low": None},
        "places": [place([0] * 4, [2] * 4, "resolved"), place([2] * 4, [5] * 4, "unresolved", 3)],
        "screening": {"by_detector": rates, "by_run": rates},
        "left_out": [{"message": _MARKUP}],
        "notes": [_MARKUP],
    }

    def write(minutes_ago=0, **changes):
        updated = datetime.now(timezone(timedelta(hours=-7))) - timedelta(minutes=minutes_ago, seconds=1)
        write_report(path, as_status(summary | changes, updated.isoformat(timespec="seconds")), result, histogram)
        return path

    return write


def box(browser, selector):
    return browser.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")


def text(browser, selector):
    return browser.value(f"document.querySelector({selector!r}).innerText")


@pytest.mark.parametrize("width", [chromium.DESK, 768, chromium.PHONE, 320])
def test_it_fits_the_width_and_keeps_its_order(browser, write, width):
    browser.open(write(), width)
    assert browser.value("document.documentElement.scrollWidth") <= width
    tops = [box(browser, each)["top"] for each in ("h1", "#slices", "#map", "#left-out", "#costs", "#convergence")]
    assert tops == sorted(tops)
    heights = browser.value("[...document.querySelectorAll('.tick text')].map(t => t.getBoundingClientRect().height)")
    assert min(heights) > 11


@pytest.mark.parametrize("width", [chromium.DESK, chromium.PHONE])
def test_the_first_screen_has_the_verdict_the_time_left_and_the_data(browser, write, width):
    browser.open(write(features=[]), width, height=740)
    assert text(browser, "#time-left strong") == "about 1 h 30 min"
    picture = box(browser, "#slices .frame")
    assert max(box(browser, each)["bottom"] for each in ("h1", "#time-left", "#last-run")) < picture["top"]
    assert picture["bottom"] < 740
    assert min(picture["width"], picture["height"]) > 200


def test_it_asks_for_nothing_else_and_users_text_stays_text(browser, write):
    path = write()
    browser.open(path)
    assert browser.value("document.querySelectorAll('i').length") == 0
    assert all(_MARKUP in text(browser, part) for part in ("#data", "#left-out", "#notes"))
    asked = {
        each["params"]["request"]["url"] for each in browser.events if each["method"].endswith("requestWillBeSent")
    }
    assert {url for url in asked if not url.startswith("data:")} == {path.as_uri()}
    assert not [each for each in browser.events if each["method"] == "Runtime.exceptionThrown"]


def test_the_age_of_the_last_run_grows_while_nothing_rewrites_the_page(browser, write):
    browser.open(write(minutes_ago=125))
    assert text(browser, "#last-run time") == "2 h 5 min ago"
    browser.value("{ const now = Date.now; Date.now = () => now() + 3600e3; }")
    browser.let_pass(10)
    assert text(browser, "#last-run time") == "3 h 5 min ago"


def test_it_shows_a_new_verdict_by_itself_and_keeps_the_readers_place(browser, write):
    browser.open(write(minutes_ago=3000))
    assert (text(browser, "h1"), text(browser, "#last-run time")) == ("CONTINUE", "2 days ago")
    browser.value("scrollTo(0, 300)")
    write(decision="stop")
    browser.let_pass(40)
    assert (text(browser, "h1"), text(browser, "#last-run time")) == ("STOP", "just now")
    assert browser.value("scrollY") > 200
