"""The study's figures."""

import numpy as np
from matplotlib.figure import Figure

from tests.validation.stopping import LAST, STREAKS
from tests.validation.widths import SEARCH_SHARES


def stopping_counts(scans):
    figure = Figure((6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for streak in STREAKS:
        stops = np.sort([row["stops"][str(streak)] or 2 * LAST for row in scans])
        axes.step(np.r_[0, stops], np.linspace(0, 100, len(stops) + 1), where="post", label=f"M = {streak}")
    axes.axvspan(0, 0.5, color="tab:red", alpha=0.1, lw=0, label="too early")
    axes.set(xlim=(0, 3), ylim=(0, 101), xlabel="counts / n*", ylabel="scans stopped (%)")
    axes.legend(loc="lower right")
    return figure


def convergence(searches):
    figure = Figure((8, 2.8), layout="constrained")
    panels = figure.subplots(1, len(SEARCH_SHARES), sharey=True)
    longest = max(row["evaluations"] for row in searches)
    for axes, share in zip(panels, SEARCH_SHARES, strict=True):
        for start in ("cold", "warm"):
            runs = [row["distance"] for row in searches if (row["share"], row["start"]) == (share, start)]
            distance = np.array([np.pad(run, (0, longest - len(run)), "edge") for run in runs])
            axes.plot(np.arange(1, longest + 1), distance.mean(axis=0), label=f"{start} start")
        axes.set(title=f"share {share:g}", xlabel="evaluations", xscale="log")
    panels[0].set_ylabel("mean distance from the\nminimum (fine steps)")
    panels[-1].legend()
    return figure
