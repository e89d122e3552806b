"""Thin a finished measurement to shares of its counts, and show where it could have stopped."""

import argparse
from dataclasses import asdict

from binstop.cli.flags import add_data, add_json, add_options, add_report, given_options, list_of, loaded
from binstop.cli.output import progress_bar
from binstop.core.options import Rule, Settings
from binstop.report import wording
from binstop.report.files import to_json, write_report
from binstop.report.summary import Summary, summarize
from binstop.report.text import paragraph, table
from binstop.verdict.replay import TENTHS, replay


def configure(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    parser.add_argument(
        "--shares",
        type=list_of(float),
        default=TENTHS,
        metavar="A,B,...",
        help="The shares of the counts to evaluate, besides all of them. Default: 0.1,0.2,...,1.",
    )
    add_json(parser)
    add_report(parser)
    add_options(parser)


def run(arguments: argparse.Namespace) -> None:
    options = given_options(arguments)
    with progress_bar() as progress, loaded(arguments, progress) as histogram:
        replayed = replay(
            histogram, arguments.shares, Rule.pick(options), progress=progress, **asdict(Settings.pick(options))
        )
    rows = [{"share": share, **summarize(result, verdict)} for share, result, verdict in replayed]
    stop = next((row["share"] for row in rows if row["decision"] == "stop"), None)
    print(to_json({"stop_share": stop, "shares": rows}) if arguments.json else _describe(rows, stop))
    if arguments.report:
        history = [verdict.step for _, _, verdict in replayed if verdict]
        summary = rows[-1] | {"notes": [_answer(rows, stop), *rows[-1]["notes"]]}
        write_report(arguments.report, summary, replayed[-1][1], histogram, history)


def _answer(rows: list[Summary], stop: float | None) -> str:
    last = rows[-1]
    if last["decision"] is None:
        return "   ".join(wording.headline(last))
    if stop is None:
        return f"It could not have stopped at any of these shares. With all counts, {wording.headline(last)[1]}."
    saved = f", and saved {wording.duration(last['seconds'] * (1 - stop))}" if last["seconds"] and stop < 1 else ""
    return f"It could have stopped at {stop * 100:g}% of the counts{saved}."


def _describe(rows: list[Summary], stop: float | None) -> str:
    last = rows[-1]
    lines = [["share", "counts", *last["axes"], "criterion", "decision"]]
    for row in rows:
        criterion = {True: "met", False: "not met", None: ""}[row["criterion_met"]]
        widths = (f"{width:.4g}" for width in row["widths"])
        lines.append([f"{row['share']:g}", f"{row['counts']:,.0f}", *widths, criterion, row["decision"] or ""])
    checks = [paragraph(f"{check['name']}: {check['message']}") for check in last["checks"]]
    return "\n\n".join([paragraph(_answer(rows, stop)), table(lines), *checks])
