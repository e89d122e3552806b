"""Find the optimal bin widths of a measurement, and say whether it may stop."""

import argparse
import contextlib

from binstop.cli.flags import add_data, add_json, add_options, add_report, given_options, loaded
from binstop.cli.output import progress_bar, show
from binstop.core.options import Rule, Settings
from binstop.report.files import write_report
from binstop.report.summary import summarize_alone
from binstop.verdict.optimization import optimize


def configure(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    add_json(parser)
    add_report(parser)
    add_options(parser, without=["consecutive"])


def run(arguments: argparse.Namespace) -> None:
    options = given_options(arguments)
    with contextlib.ExitStack() as stack:
        with progress_bar() as progress:
            histogram = stack.enter_context(loaded(arguments, progress))
            result = optimize(histogram, Settings.pick(options), progress=progress)
        summary = summarize_alone(result, Rule.pick(options), "'binstop update' or 'watch'")
        show(summary, arguments.json)
        if arguments.report:
            write_report(arguments.report, summary, result, histogram)
