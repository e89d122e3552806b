import base64
import os
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

from binstop import Histogram
from tests.report.cases import grid, page_of, peak

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip() and self.lasttag not in ("style", "title"):
            self.texts.append(data.strip())


def test_the_verdict_comes_first_and_the_page_stands_alone():
    html = page_of(peak(height=2000), resolution=[1.75, 1.75])
    page = Page(html)
    assert page.texts[:2] == ["STOP", "the best bins are finer than the resolution"]
    ids = [attributes["id"] for _, attributes in page.tags if "id" in attributes]
    assert ids == ["widths", "costs", "convergence", "slices", "checks", "binning"]
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert [base64.b64decode(image["src"].split(",")[1])[1:4] for image in images] == [b"PNG"] * 4
    assert all(image["alt"] for image in images)
    assert all(
        attributes[key].startswith("data:") for _, attributes in page.tags for key in {"src", "href"} & {*attributes}
    )
    assert not any(word in html for word in ("<script", "url(", "@import"))
    assert len(html) < 400_000


def test_a_check_that_holds_the_stop_is_explained_under_the_verdict():
    honest = peak(height=2000)
    page = Page(page_of(Histogram(honest.axes, honest.signal, honest.variance / 9, honest.exposure), resolution=[2, 2]))
    assert [page.texts[0], *page.texts[2:4]] == ["CHECK", "noise_mismatch", "blocks a stop"]
    assert page.texts[4] in page.texts[page.texts.index("Checks") :]


def test_names_stay_text():
    names = ['<b>"', r"Q_\zeta $x$", "=1+1 {{ 7 }}", "[H,0,0] 能" + "W" * 200]
    page = Page(page_of(peak(names, size=6), max_multiple=3))
    assert page.texts[0] == "NO VERDICT"
    assert set(names) <= set(page.texts)
    assert "b" not in dict(page.tags)
    assert ", ".join(names) in next(attributes["alt"] for tag, attributes in page.tags if tag == "img")


@pytest.mark.parametrize(
    ("signal", "decision"),
    [(np.zeros((12, 12)), "WAIT"), (np.full(12, -3.0), "WAIT"), (np.full((12, 12), 1e12), "CONTINUE")],
    ids=["zero", "negative", "flat"],
)
def test_data_without_structure(signal, decision):
    histogram = Histogram(grid("xy"[: signal.ndim], 12), signal, signal**2 / 1000)
    assert Page(page_of(histogram, resolution=[1.75] * signal.ndim)).texts[0] == decision


def test_the_host_is_left_alone_and_stderr_stays_empty(tmp_path):
    script = """
import sys
import binstop.report.text, binstop.report.wording
assert "matplotlib" not in sys.modules
import matplotlib
before = list(dict.items(matplotlib.rcParams))
from tests.report.cases import page_of, peak
page_of(peak("能", scale=1e-12))
assert list(dict.items(matplotlib.rcParams)) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    (tmp_path / "not a folder").touch()
    environment = {"MPLCONFIGDIR": str(tmp_path / "not a folder"), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
