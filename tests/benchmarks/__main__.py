"""Run the benchmarks on an otherwise idle machine, and write their table into docs/performance.md."""

import argparse
import functools
import tempfile
from pathlib import Path

from tests.benchmarks import scale, speed
from tests.benchmarks.problem import Problem
from tests.pages import DOCS, MARKS, fill_in, markdown_table


def main():
    parts = {part.__name__: part for part in (speed.searches, speed.binning, scale.cells, scale.events, scale.runs)}
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="Run these parts, and only print.")
    parser.add_argument("--baseline", type=float, metavar="SECONDS", help="Take this for the baseline, and only print.")
    arguments = parser.parse_args()
    parts["searches"] = functools.partial(speed.searches, baseline=arguments.baseline)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        problem = Problem(Path(folder))
        for name in arguments.only or parts:
            for row in parts[name](problem):
                rows.append((*row[:3], MARKS[row.met]))
                print(*rows[-1], sep=" | ", flush=True)
    if not (arguments.only or arguments.baseline):
        fill_in(DOCS / "performance.md", {"ratios": markdown_table(("Work", "Target", "Measured", ""), rows)})


if __name__ == "__main__":
    main()
