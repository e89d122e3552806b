"""Run the studies, and write their tables and figures into docs/validation.md.

A study is a module. Its `TRIALS` says how often to call each function of (index, random generator), which returns a
row or a list of rows. `tables(rows)`, and `pictures(rows)` if there are any, get the rows under the functions' names.
"""

import argparse
import functools
import json
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rich.progress import track

from tests.pages import DOCS, fill_in
from tests.validation import flaws, histograms, measured, places, planning, tracing

STUDIES = {
    study.__name__.rpartition(".")[2]: study for study in (measured, histograms, tracing, flaws, places, planning)
}


def _trial(function, seed, index):
    rows = function(index, np.random.default_rng([seed, zlib.crc32(function.__name__.encode()), index]))
    return rows if isinstance(rows, list) else [rows]


def _rows(study, pool, arguments):
    files = {function: arguments.rows / f"{function.__name__}.json" for function in study.TRIALS}
    for function, file in files.items():
        if arguments.only is None or function.__name__ in arguments.only:
            count = max(1, round(study.TRIALS[function] * arguments.share))
            trials = pool.map(functools.partial(_trial, function, arguments.seed), range(count))
            file.write_text(json.dumps([row for each in track(trials, function.__name__, count) for row in each]))
    return {function.__name__: json.loads(file.read_text()) for function, file in files.items()}


def _arguments():
    parts = [function.__name__ for study in STUDIES.values() for function in study.TRIALS]
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"Some of {', '.join(STUDIES)}; by default all.")
    parser.add_argument("--seed", type=int, default=300, help="Set thresholds on other seeds than this default.")
    parser.add_argument("--only", nargs="*", choices=parts, help="Take the other parts from the last run.")
    parser.add_argument("--share", type=float, default=1.0, help="Do this share of the trials, and only print.")
    parser.add_argument("--rows", type=Path, default=DOCS.parent / "build/validation", help="Where trials are kept.")
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {', '.join(sorted(unknown))}; choose from {', '.join(STUDIES)}")
    return arguments


def main():
    arguments = _arguments()
    arguments.rows.mkdir(parents=True, exist_ok=True)
    for study in map(STUDIES.get, arguments.studies or STUDIES):
        with ProcessPoolExecutor(arguments.processes) as pool:
            rows = _rows(study, pool, arguments)
        blocks = study.tables(rows)
        print(*blocks.values(), sep="\n\n", end="\n\n")
        if arguments.share == 1:
            fill_in(DOCS / "validation.md", blocks)
            for name, figure in study.pictures(rows).items() if hasattr(study, "pictures") else ():
                figure.savefig(DOCS / "images" / name)


if __name__ == "__main__":
    main()
