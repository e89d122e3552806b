"""One HTML page that needs no other file and no network."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from binstop.histogram.tiled import Binned
from binstop.report import advice, wording
from binstop.report.charts import svg
from binstop.report.charts.chart import Chart
from binstop.report.charts.costs import convergence_chart, costs_chart
from binstop.report.charts.places import map_chart
from binstop.report.charts.screening import screening_chart
from binstop.report.charts.section import Viewer
from binstop.report.charts.slices import slices_chart
from binstop.report.charts.widths import widths_chart
from binstop.report.summary import Summary
from binstop.report.text import describe_estimates, estimates_of
from binstop.verdict.result import Result
from binstop.verdict.stopping import Step

_TEMPLATES = Environment(
    loader=PackageLoader("binstop.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(
    summary: Summary, result: Result | None = None, data: Binned | None = None, history: Sequence[Step] = ()
) -> str:
    charts = _charts(summary, result, Viewer(data), history) if result and data else {}
    return _TEMPLATES.get_template("page.html").render(
        summary=summary,
        wording=wording,
        plan=advice.sentences(summary),
        charts={name: svg.draw(chart) for name, chart in charts.items() if chart},
        normalized=data and data.is_normalized,
        estimates=describe_estimates(estimates_of(summary)),
        written=datetime.now().astimezone().isoformat(timespec="seconds"),
    )


def _charts(summary: Summary, result: Result, viewer: Viewer, history: Sequence[Step]) -> dict[str, Chart | None]:
    slices = slices_chart(result, viewer)
    return {
        "slices": replace(slices, panels=slices.panels[::-1]),  # A phone has room for one: the best bins.
        "map": map_chart(summary, result, viewer),
        "screening": screening_chart(summary, result),
        "widths": widths_chart(result, history),
        "costs": costs_chart(result),
        "convergence": convergence_chart(result),
    }
