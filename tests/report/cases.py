"""Small measurements with a known shape."""

import numpy as np

from binstop import Axis, Histogram, optimize
from binstop.report.page import render_page
from binstop.report.summary import summarize
from binstop.verdict.stopping import decide


def grid(names, size=24):
    return [Axis(name, 0, 0.5, size) for name in names]


def peak(names=("x", "y"), size=24, height=2.0, scale=1.0):
    """A Gaussian on a background, with Poisson noise. Each event has the weight `scale`."""
    distance = sum((index - size / 2) ** 2 for index in np.indices((size,) * len(names)))
    counts = np.random.default_rng(1).poisson(height * (0.2 + np.exp(-distance / (2 * (size / 6) ** 2))))
    return Histogram(grid(names, size), counts * scale, counts * scale**2, np.ones(counts.shape))


def exact(histogram, **options):
    return optimize(histogram, search="exhaustive", **options)


def page_of(histogram, **options):
    result = exact(histogram, **options)
    verdict = decide(result.evidence) if result.resolution else None
    return render_page(summarize(result, verdict), result, histogram)


def drawn(panel, label):
    """The x and y of the one line with this label, or None."""
    lines = [line for line in panel.lines if line.get_label() == label]
    assert len(lines) <= 1
    return tuple(map(np.asarray, lines[0].get_data())) if lines else None
