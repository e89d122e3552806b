"""Run the benchmarks on an otherwise idle machine. Each group rewrites its own rows in docs/performance.md."""

import argparse
import functools
import tempfile
from pathlib import Path

from tests.benchmarks import quick, reading, scale, shapes, speed, tracing, wide
from tests.benchmarks.problem import Problem
from tests.benchmarks.table import replace_rows
from tests.pages import DOCS, MARKS

GROUPS = {
    "searches": speed.searches,
    "shapes": shapes.exact_search,
    "quick": quick.answers,
    "binning": speed.binning,
    "cells": scale.cells,
    "events": scale.events,
    "runs": scale.runs,
    "sqw": reading.sqw,
    "tracing": tracing.tracing,
    "map": tracing.places,
    "wide": wide.scan,
}
"""In the table's order. Each takes the `Problem`, and yields `Row`s."""


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"Any of {', '.join(GROUPS)}. By default, all.")
    parser.add_argument("--print", action="store_true", help="Only print.")
    parser.add_argument("--baseline", type=float, metavar="SECONDS", help="Take this for the baseline, and only print.")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.groups if name not in GROUPS]:
        parser.error(f"There is no group {unknown[0]}. Choose from {', '.join(GROUPS)}.")
    groups = {**GROUPS, "searches": functools.partial(speed.searches, baseline=arguments.baseline)}

    with tempfile.TemporaryDirectory() as folder:
        problem = Problem(Path(folder))
        for name in arguments.groups or groups:
            rows = []
            for row in groups[name](problem):
                rows.append((*row[:3], MARKS[row.met]))
                print(*rows[-1], sep=" | ", flush=True)
            if rows and not (arguments.print or arguments.baseline):
                replace_rows(DOCS / "performance.md", name, rows, list(groups))


if __name__ == "__main__":
    main()
