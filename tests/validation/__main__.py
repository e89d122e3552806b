"""Run the study, and write its tables and figures into docs/validation.md."""

import argparse
import functools
import json
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rich.progress import track

from tests.pages import DOCS, fill_in
from tests.validation import figures, measured, stopping, tables, widths

RUNS = {
    stopping.repeated_scan: 300,
    stopping.one_pass_scan: 100,
    stopping.faulty_scan: 500,
    stopping.featureless_scan: 320,
    widths.true_error: 200,
    widths.forecast: 200,
    widths.search: 100,
    measured.split: 10,
    measured.noise: 1,
}


def _trial(study, seed, index):
    rows = study(index, np.random.default_rng([seed, zlib.crc32(study.__name__.encode()), index]))
    return rows if isinstance(rows, list) else [rows]


def main():
    names = [study.__name__ for study in RUNS]
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", nargs="*", choices=names, default=names, help="Take the other parts from the last run."
    )
    parser.add_argument(
        "--share", type=float, default=1.0, help="Do this share of the runs, and only print the tables."
    )
    parser.add_argument(
        "--rows", type=Path, default=DOCS.parent / "build/validation", help="Where every trial is kept."
    )
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    if not os.environ.get("BINSTOP_TEST_DATA"):
        parser.error("set BINSTOP_TEST_DATA to the folder that holds the measured data")

    arguments.rows.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.processes) as pool:
        for study, runs in RUNS.items():
            if study.__name__ in arguments.only:
                count = max(1, round(runs * arguments.share))
                trials = pool.map(functools.partial(_trial, study, arguments.seed), range(count))
                rows = [row for each in track(trials, study.__name__, count) for row in each]
                (arguments.rows / f"{study.__name__}.json").write_text(json.dumps(rows))

    rows = {name: json.loads((arguments.rows / f"{name}.json").read_text()) for name in names}
    blocks = tables.all_tables(rows)
    print(*blocks.values(), sep="\n\n")
    if arguments.share == 1:
        fill_in(DOCS / "validation.md", blocks)
        figures.stopping_counts(rows["repeated_scan"]).savefig(DOCS / "images/validation-stopping.png")
        figures.convergence(rows["search"]).savefig(DOCS / "images/validation-search.png")


if __name__ == "__main__":
    main()
