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


def summary_of(result):
    return summarize(result, decide(result.evidence) if result.resolution else None)


def page_of(histogram, **options):
    result = exact(histogram, **options)
    return render_page(summary_of(result), result, histogram)


def place(lower, upper, status, factor=None, counts=100.0):
    """As in a summary."""
    forecast = {"status": "estimated" if factor else "too_few", "factor": factor}
    return {
        "lower": lower,
        "upper": upper,
        "status": status,
        "forecast": None if status == "flat" else forecast,
        "counts": counts,
        "clear": bool(factor),
        "feature": " ".join(f"{i}={low:g}:{high:g}" for i, (low, high) in enumerate(zip(lower, upper, strict=True))),
    }


def as_status(summary, updated="2030-01-01T03:00:00+02:00"):
    """What a state with two measurements adds."""
    rows = [
        {"number": 1, "conditions": "5 K", "changed": "", "decision": "stop", "reason": "it is done"},
        {"number": 2, "conditions": "80 K", "changed": "80 K, not 5 K", "decision": "continue", "reason": "not yet"},
    ]
    rows = [row | {"runs": 3, "counts": 1000.0, "updated": updated} for row in rows]
    return summary | {"runs": 3, "updated": updated, "measurement": rows[1], "measurements": rows}


def drawn(panel, label):
    """The x and y of the one line with this label, or None."""
    lines = [line for line in panel.lines if line.get_label() == label]
    assert len(lines) <= 1
    return tuple(map(np.asarray, lines[0].get_data())) if lines else None
