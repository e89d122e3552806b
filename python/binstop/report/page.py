"""One HTML page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from datetime import datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from binstop.histogram.histogram import Histogram
from binstop.report import wording
from binstop.report.canvas import to_png
from binstop.report.figures import plot_convergence, plot_costs, plot_slices, plot_widths
from binstop.report.summary import Summary
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

_TEMPLATES = Environment(
    loader=PackageLoader("binstop.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(summary: Summary, result: Result, histogram: Histogram, history: Sequence[Step] = ()) -> str:
    figures = {
        "widths": plot_widths(result, history),
        "costs": plot_costs(result),
        "convergence": plot_convergence(result),
        "slices": plot_slices(result, histogram),
    }
    return _TEMPLATES.get_template("page.html").render(
        summary=summary,
        wording=wording,
        normalized=histogram.is_normalized,
        images={name: base64.b64encode(to_png(figure)).decode() for name, figure in figures.items()},
        written=datetime.now().astimezone(),
    )
