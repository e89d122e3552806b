"""Checks on the region, the steps, and where the optimum lies among the candidates."""

import math
from collections.abc import Sequence

from binstop.grid.axis import Axis
from binstop.grid.resolution import widest_passing
from binstop.search.surface import Candidate
from binstop.verdict.checks.check import Check

_ELASTIC_REACH = 1.5
"""In resolutions (FWHM). The elastic line has fallen to 0.2% of its height there."""


def elastic_line(grid: Sequence[Axis], resolution: Sequence[float]) -> Check | None:
    """`grid` has the integrated axes too; `resolution` is for the others."""
    limits = dict(zip((axis for axis in grid if axis.size > 1), resolution, strict=True))
    for axis in grid:
        limit = limits.get(axis, math.inf)
        reach = _ELASTIC_REACH * limit * (1 - 1e-6) if math.isfinite(limit) else 0.0
        if axis.dimension.is_energy and axis.start <= reach and axis.stop >= -reach:
            start = f"at {2 * limit:g}" if math.isfinite(limit) else "above it"
            return Check(
                "elastic_line",
                f"The region includes the elastic line ({axis.name} from {axis.start:g} to {axis.stop:g}). It is far "
                f"brighter and sharper than the inelastic signal, and can decide the widths alone. "
                f"Start {axis.name} {start}.",
            )
    return None


def flat_axis(axes: Sequence[Axis], exempt: Sequence[bool], optimum: Candidate, largest: Sequence[int]) -> Check | None:
    flat = [a.name for a, skip, m, top in zip(axes, exempt, optimum, largest, strict=True) if m == top and not skip]
    if not flat:
        return None
    return Check(
        "flat_axis",
        f"The best width on {' and '.join(flat)} is the widest candidate: no structure shows there yet. If the sample "
        "is flat that way, as layered materials are, the criterion will never be met. "
        "Then exempt the axis (resolution inf) or integrate it.",
        holds=False,
    )


def grid_too_coarse(axes: Sequence[Axis], resolution: Sequence[float]) -> Check | None:
    coarse = [
        f"{axis.name} ({axis.step:.4g} against {limit:.4g})"
        for axis, limit in zip(axes, resolution, strict=True)
        if widest_passing(axis.step, limit) < 1
    ]
    if not coarse:
        return None
    return Check(
        "grid_too_coarse",
        f"The fine step is not below the resolution on {' and '.join(coarse)}, so no amount of counting can meet the "
        "criterion. Bin the events again with a step near the resolution / 3.5.",
        holds=False,
    )
