"""The study's trials, summed up against their targets."""

import math
from collections import Counter

import numpy as np

from tests.pages import MARKS, markdown_table
from tests.validation.stopping import FAULTS, LAST, STREAKS
from tests.validation.truth import KINDS
from tests.validation.widths import SEARCH_SHARES


def _where(rows, **values):
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def _column(rows, key):
    return np.array([row[key] for row in rows])


def _stops(rows, streak):
    return np.array([row["stops"][str(streak)] or math.inf for row in rows])


def _count(flags):
    return f"{np.count_nonzero(flags)} of {len(flags)}"


def _quantile(values, share):
    value = np.quantile(values, share, method="higher")
    return f"{value:.1f}" if math.isfinite(value) else f"over {LAST:g}"


def _within_two(rows):
    return (_column(rows, "factor") >= 0.5) & (_column(rows, "factor") <= 2)


def _errors(rows, cost):
    return "median {:.3f}, 95% {:.3f}".format(*np.quantile(_column(rows, cost), [0.5, 0.95]))


def _rate(figure, flags, *, most=None, least=None):
    target = f"≥ {least:.0%}" if most is None else f"≤ {most:.0%}" if most else "never"
    met = np.mean(flags) >= least if most is None else np.mean(flags) <= most
    return figure, target, f"{_count(flags)} ({np.mean(flags):.1%})", met


def _targets(rows):
    errors, scans, forecasts, searches = (rows[key] for key in ("true_error", "repeated_scan", "forecast", "search"))
    median, tail = np.quantile(_column(errors, "exposure"), [0.5, 0.95])
    stops, cold = _stops(scans, 3), _where(searches, start="cold")
    covered = (_column(forecasts, "low") <= 1) & (_column(forecasts, "high") >= 1)
    lines = [
        (
            "True error over the least possible",
            "median ≤ 1.02, 95% ≤ 1.10",
            _errors(errors, "exposure"),
            median <= 1.02 and tail <= 1.1,
        ),
        ("The same with the paper's cost", "", _errors(errors, "paper"), None),
        _rate("`stop` before n\\*/2, M = 3", stops < 0.499, most=0.01),
        ("Median stopping count, M = 3", "≤ 1.4 n\\*", f"{np.median(stops):.2f} n\\*", np.median(stops) < 1.401),
        _rate("`stop` on a featureless sample", _column(rows["featureless_scan"], "stop"), most=0),
        *(
            _rate(f"Early `stop`: {fault}", _column(_where(rows["faulty_scan"], fault=fault), "early"), most=0.01)
            for fault in FAULTS
        ),
        _rate("Early `stop`: unfinished one-pass scan", _column(rows["one_pass_scan"], "early"), most=0.01),
        _rate(
            "A blocking check on clean, finished scans",
            [bool(r["holding"]) for r in scans + rows["one_pass_scan"]],
            most=0.02,
        ),
        _rate("Forecast from n\\*/4 within a factor of 2", _within_two(forecasts), least=0.9),
        _rate("Its 90% range holds the truth", covered, least=0.9),
        _rate("Bayesian search finds the exact minimum", _column(cold, "minimum"), least=0.95),
        _rate("It gives the exact search's verdict", _column(cold, "verdict"), least=0.99),
        _rate("It gives the exact search's forecast within 10%", _column(cold, "forecast"), least=1.0),
    ]
    return markdown_table(("Figure", "Target", "Measured", ""), [(*line[:3], MARKS[line[3]]) for line in lines])


def _streaks(scans):
    rows = [
        (m, _count(_stops(scans, m) < 0.499), *(_quantile(_stops(scans, m), q) for q in (0, 0.05, 0.5, 0.95)))
        for m in STREAKS
    ]
    return markdown_table(("M", "`stop` before n\\*/2", "Earliest", "5%", "Median", "95%"), rows)


def _samples(rows):
    lines = []
    for kind in KINDS:
        scans, forecasts = _where(rows["repeated_scan"], kind=kind), _where(rows["forecast"], kind=kind)
        errors = _errors(_where(rows["true_error"], kind=kind), "exposure")
        needed = format(float(format(scans[0]["needed"], ".2g")), ",.0f")
        lines.append(
            (kind.replace("_", " "), needed, errors, _quantile(_stops(scans, 3), 0.5), _count(_within_two(forecasts)))
        )
    return markdown_table(("Sample", "n\\*", "True error", "Median stop / n\\*", "Forecast within 2"), lines)


def _faults(rows):
    groups = {fault: _where(rows["faulty_scan"], fault=fault) for fault in FAULTS} | {
        "unfinished one-pass scan": rows["one_pass_scan"]
    }
    lines = [(name, _count(_column(group, "early_unchecked"))) for name, group in groups.items()]
    lines.append(("featureless sample", _count(_column(rows["featureless_scan"], "stop_unchecked"))))
    held = _count(_column(rows["one_pass_scan"], "held_at_end"))
    table = markdown_table(("Fault", "Wrong `stop` with the checks ignored"), lines)
    return f"{table}\n\nFollowed wedge by wedge, {held} one-pass scans had not stopped after their last wedge."


def _search(searches):
    lines = []
    for share in SEARCH_SHARES:
        for start in ("cold", "warm"):
            group = _where(searches, share=share, start=start)
            reached = [row["distance"].index(0) + 1 if row["minimum"] else math.inf for row in group]
            spent = _column(group, "evaluations")
            counts = (_count(_column(group, key)) for key in ("minimum", "verdict", "forecast"))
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


def _held_out(splits):
    ours, lines = _column(_where(splits, rule="binstop"), "gain"), []
    for rule in dict.fromkeys(row["rule"] for row in splits):
        group = _where(splits, rule=rule)
        usual = Counter(tuple(row["multiples"]) for row in group).most_common(1)[0][0]
        gain = _column(group, "gain") / ours
        lines.append((rule, usual, f"{gain.mean():.1%}", f"{gain.min():.1%} to {gain.max():.1%}"))
    return markdown_table(("Widths from", "Usual multiples", "Held-out gain", "Range over the splits"), lines)


def _noise(rows):
    lines = [(row["data"], f"{row['ratio']:.2f}", "fires" if row["fires"] else "clear") for row in rows]
    return markdown_table(("Data", "Noise ratio", "`noise_mismatch`"), lines)


def all_tables(rows):
    return {
        "targets": _targets(rows),
        "streaks": _streaks(rows["repeated_scan"]),
        "samples": _samples(rows),
        "faults": _faults(rows),
        "search": _search(rows["search"]),
        "held-out": _held_out(rows["split"]),
        "noise": _noise(rows["noise"]),
    }
