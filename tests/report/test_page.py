import base64
import io
import os
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import PIL.Image
import pytest

from binstop import Histogram
from binstop.histogram.tiled import Tiled
from binstop.report.page import render_page
from binstop.report.summary import waiting
from binstop.report.text import describe
from tests.report.cases import as_status, exact, grid, page_of, peak, summary_of

pytestmark = pytest.mark.filterwarnings("error")

_FIRST_FIELDS = (
    "decision reason streak criterion_met axes units steps multiples widths resolution met checks holding "
    "forecast_factor forecast counts signal_sum variance_sum noise_ratio charge seconds search evaluations notes "
    "mdnorm binmd"
)
_FIRST_FORECAST = "status factor low high limiting_axis more_seconds more_charge"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)
        self.ids = [attributes["id"] for _, attributes in self.tags if "id" in attributes]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip() and self.lasttag not in ("style", "title", "script"):
            self.texts.append(data.strip())


def test_the_verdict_comes_first_and_the_page_stands_alone():
    html = page_of(peak(height=2000), resolution=[1.75, 1.75])
    page = Page(html)
    assert page.texts[:2] == ["STOP", "the best bins are finer than the resolution"]
    assert page.ids[:2] == ["data", "slices"]
    assert page.ids[-3:] == ["diagnostics", "costs", "convergence"]
    links = [attributes[key] for _, attributes in page.tags for key in {"src", "href"} & {*attributes}]
    assert all(link.startswith("data:") for link in links)
    assert not any(word in html for word in ("<script", "url(", "@import", "refresh"))
    assert len(html) < 100_000


def test_an_image_has_the_colours_of_its_cells_with_the_second_axis_upward():
    histogram = Histogram(grid("xy", 12), np.full((12, 12), 100.0), None, np.ones((12, 12)))
    histogram.signal[0, 0], histogram.exposure[11, 0] = 0, 0
    _, fine = [attributes["href"] for tag, attributes in Page(page_of(histogram)).tags if tag == "image"][1:]
    pixels = np.array(PIL.Image.open(io.BytesIO(base64.b64decode(fine.split(",")[1]))).convert("RGBA"))
    assert pixels[-1, 0].tolist() == [0x44, 0x01, 0x54, 255]
    assert pixels[0, 0, 0] > 240
    assert np.argwhere(pixels[..., 3] == 0).tolist() == [[11, 11]]


def test_a_summary_of_the_first_release_gets_its_text_and_its_page():
    histogram = peak(height=6)
    result = exact(histogram, resolution=[0.75, 0.75])
    summary = {name: value for name, value in summary_of(result).items() if name in _FIRST_FIELDS.split()}
    summary["forecast"] = {name: summary["forecast"][name] for name in _FIRST_FORECAST.split()}
    assert describe(summary).startswith("CONTINUE")
    assert Page(render_page(summary, result, histogram)).texts[0] == "CONTINUE"


def test_a_grid_in_tiles_gets_the_page_of_the_whole():
    histogram = peak("xyz", size=36, height=20)
    result = exact(histogram, resolution=[1.25] * 3, max_multiple=4, origins=1)
    whole, tiled = (Page(render_page(summary_of(result), result, data)) for data in (histogram, Tiled.of(histogram)))
    assert "map" in tiled.ids
    assert [tag for tag in tiled.tags if tag[0] != "time"] == [tag for tag in whole.tags if tag[0] != "time"]


def test_a_state_lists_its_measurements_also_with_nothing_to_draw():
    page = Page(render_page(as_status(waiting("nothing lies in the region", ["A note."]))))
    assert page.texts[:2] == ["WAIT", "nothing lies in the region"]
    assert page.ids == ["last-run", "measurements", "notes"]
    assert {"Measurement 1: 5 K", "shown above", "STOP", "it is done", "A note."} <= set(page.texts)


def test_a_check_that_holds_the_stop_is_explained_under_the_verdict():
    honest = peak(height=2000)
    page = Page(page_of(Histogram(honest.axes, honest.signal, honest.variance / 9, honest.exposure), resolution=[2, 2]))
    assert [page.texts[0], *page.texts[2:4]] == ["CHECK", "noise_mismatch", "blocks a stop"]
    assert page.texts[5] == "The data"


def test_names_stay_text():
    names = ['<b>"', r"Q_\zeta $x$", "=1+1 {{ 7 }}", "[H,0,0] 能" + "W" * 200]
    page = Page(page_of(peak(names, size=6), max_multiple=3))
    assert page.texts[0] == "NO VERDICT"
    assert set(names) <= set(page.texts)
    assert "b" not in dict(page.tags)
    assert any('<b>"' in attributes.get("aria-label", "") for _, attributes in page.tags)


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
from tests.report.cases import exact, page_of, peak
page_of(peak("能", scale=1e-12))
assert "matplotlib" not in sys.modules
import matplotlib
before = list(dict.items(matplotlib.rcParams))
from binstop.report.figures import plot_costs
plot_costs(exact(peak("能", scale=1e-12))).canvas.draw()
assert list(dict.items(matplotlib.rcParams)) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    (tmp_path / "not a folder").touch()
    environment = {"MPLCONFIGDIR": str(tmp_path / "not a folder"), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
