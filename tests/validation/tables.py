"""Sum up trials, which are rows of plain values, against their targets."""

import numpy as np

from tests.pages import MARKS, markdown_table


def where(rows, **values):
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def column(rows, key):
    return np.array([row[key] for row in rows])


def fraction(flags):
    return f"{np.count_nonzero(flags)} of {len(flags)}"


def rate(figure, flags, *, most=None, least=None):
    target = f"≥ {least:.0%}" if most is None else f"≤ {most:.0%}" if most else "never"
    met = np.mean(flags) >= least if most is None else np.mean(flags) <= most
    return figure, target, f"{fraction(flags)} ({np.mean(flags):.1%})", met


def targets(lines):
    """Each line is a figure, its target, what was measured, and whether that meets the target."""
    return markdown_table(("Figure", "Target", "Measured", ""), [(*line[:3], MARKS[line[3]]) for line in lines])
