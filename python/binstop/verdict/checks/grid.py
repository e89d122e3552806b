"""Checks on the steps, and where the optimum lies among the candidates."""

import math

from binstop.grid.resolution import widest_passing
from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Findings


def flat_axis(findings: Findings) -> Check | None:
    axes, optimum, largest = findings.question.axes, findings.optimum, findings.surface.coarsest
    exempt = [findings.question.is_judged and not limited for limited in findings.question.limited]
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


def grid_too_coarse(findings: Findings) -> Check | None:
    coarse = [
        f"{axis.name} ({axis.step:.4g} against {limit:.4g})"
        for axis, limit in zip(findings.question.axes, findings.question.resolution, strict=True)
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


def discrete_axis(findings: Findings) -> Check | None:
    seen = [
        f"{axis.name} has a single value"
        if math.isinf(period)
        else f"{axis.name} moves in steps of {period * axis.step:.3g}"
        for axis, period in zip(findings.question.axes, findings.periods, strict=True)
        if period
    ]
    if not seen:
        return None
    return Check(
        "discrete_axis",
        f"{' and '.join(seen)}, with empty cells between. The gaps pass for structure; narrower widths were left out, "
        "but wider ones can still beat against the steps. Use unrounded coordinates, or that spacing as the step, or "
        "the number of events as the normalisation if the events are detector pixels.",
    )
