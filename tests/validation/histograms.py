"""Histograms with a known truth: the widths, the stop, the forecast and the search."""

import math

import numpy as np

from tests.pages import markdown_table
from tests.validation import figures, stopping, widths
from tests.validation.stopping import FAULTS, LAST, STREAKS
from tests.validation.tables import column, fraction, rate, targets, where
from tests.validation.truth import KINDS
from tests.validation.widths import SEARCH_SHARES

TRIALS = {
    stopping.repeated_scan: 100,
    stopping.one_pass_scan: 50,
    stopping.faulty_scan: 500,
    stopping.featureless_scan: 128,
    widths.true_error: 30,
    widths.forecast: 200,
    widths.search: 10,
}


def _stops(rows, streak):
    return np.array([row["stops"][str(streak)] or math.inf for row in rows])


def _quantile(values, share):
    value = np.quantile(values, share, method="higher")
    return f"{value:.1f}" if math.isfinite(value) else f"over {LAST:g}"


def _within_two(rows):
    return (column(rows, "factor") >= 0.5) & (column(rows, "factor") <= 2)


def _errors(rows, cost):
    return "median {:.3f}, 95% {:.3f}".format(*np.quantile(column(rows, cost), [0.5, 0.95]))


def _targets(rows):
    errors, scans, forecasts, searches = (rows[key] for key in ("true_error", "repeated_scan", "forecast", "search"))
    median, tail = np.quantile(column(errors, "exposure"), [0.5, 0.95])
    stops, cold = _stops(scans, 3), where(searches, start="cold")
    covered = (column(forecasts, "low") <= 1) & (column(forecasts, "high") >= 1)
    lines = [
        (
            "True error over the least possible",
            "median ≤ 1.02, 95% ≤ 1.10",
            _errors(errors, "exposure"),
            median <= 1.02 and tail <= 1.1,
        ),
        ("The same with the paper's cost", "", _errors(errors, "paper"), None),
        rate("`stop` before n\\*/2, M = 3", stops < 0.499, most=0.01),
        ("Median stopping count, M = 3", "≤ 1.4 n\\*", f"{np.median(stops):.2f} n\\*", np.median(stops) < 1.401),
        rate("`stop` on a featureless sample", column(rows["featureless_scan"], "stop"), most=0),
        *(
            rate(f"Early `stop`: {fault}", column(where(rows["faulty_scan"], fault=fault), "early"), most=0.01)
            for fault in FAULTS
        ),
        rate("Early `stop`: unfinished one-pass scan", column(rows["one_pass_scan"], "early"), most=0.01),
        rate(
            "A blocking check on clean, finished scans",
            [bool(r["holding"]) for r in scans + rows["one_pass_scan"]],
            most=0.02,
        ),
        rate("Forecast from n\\*/4 within a factor of 2", _within_two(forecasts), least=0.9),
        rate("Its 90% range holds the truth", covered, least=0.9),
        rate("Bayesian search finds the exact minimum", column(cold, "minimum"), least=0.95),
        rate("It gives the exact search's verdict", column(cold, "verdict"), least=0.99),
        rate("It gives the exact search's forecast within 10%", column(cold, "forecast"), least=1.0),
    ]
    return targets(lines)


def _streaks(scans):
    rows = [
        (m, fraction(_stops(scans, m) < 0.499), *(_quantile(_stops(scans, m), q) for q in (0, 0.05, 0.5, 0.95)))
        for m in STREAKS
    ]
    return markdown_table(("M", "`stop` before n\\*/2", "Earliest", "5%", "Median", "95%"), rows)


def _samples(rows):
    lines = []
    for kind in KINDS:
        scans, forecasts = where(rows["repeated_scan"], kind=kind), where(rows["forecast"], kind=kind)
        errors = _errors(where(rows["true_error"], kind=kind), "exposure")
        needed = format(float(format(scans[0]["needed"], ".2g")), ",.0f")
        lines.append(
            (kind.replace("_", " "), needed, errors, _quantile(_stops(scans, 3), 0.5), fraction(_within_two(forecasts)))
        )
    return markdown_table(("Sample", "n\\*", "True error", "Median stop / n\\*", "Forecast within 2"), lines)


def _faults(rows):
    groups = {fault: where(rows["faulty_scan"], fault=fault) for fault in FAULTS} | {
        "unfinished one-pass scan": rows["one_pass_scan"]
    }
    lines = [(name, fraction(column(group, "early_unchecked"))) for name, group in groups.items()]
    lines.append(("featureless sample", fraction(column(rows["featureless_scan"], "stop_unchecked"))))
    held = fraction(column(rows["one_pass_scan"], "held_at_end"))
    table = markdown_table(("Fault", "Wrong `stop` with the checks ignored"), lines)
    return f"{table}\n\nFollowed wedge by wedge, {held} one-pass scans had not stopped after their last wedge."


def _search(searches):
    lines = []
    for share in SEARCH_SHARES:
        for start in ("cold", "warm"):
            group = where(searches, share=share, start=start)
            reached = [row["distance"].index(0) + 1 if row["minimum"] else math.inf for row in group]
            spent = column(group, "evaluations")
            counts = (fraction(column(group, key)) for key in ("minimum", "verdict", "forecast"))
            lines.append((share, start, *counts, f"{np.median(reached):.0f}", f"{np.median(spent):.0f}, {spent.max()}"))
    header = (
        "Share",
        "Start",
        "Exact minimum",
        "Same verdict",
        "Same forecast",
        "Median to reach it",
        "Evaluations: median, most",
    )
    return markdown_table(header, lines)


def tables(rows):
    return {
        "targets": _targets(rows),
        "streaks": _streaks(rows["repeated_scan"]),
        "samples": _samples(rows),
        "faults": _faults(rows),
        "search": _search(rows["search"]),
    }


def pictures(rows):
    return {
        "validation-stopping.png": figures.stopping_counts(rows["repeated_scan"]),
        "validation-search.png": figures.convergence(rows["search"]),
    }
