"""Whether the error bars understate the noise, which then passes for structure."""

from binstop.verdict.checks.check import Check
from binstop.verdict.findings import Doubts, Findings

_MARGIN, _STRICTEST = 1.3, 0.65
"""Understated noise decides the verdict if the true noise would fail it with a factor on the counts. That is the first
of these over the understatement, and at least the second: the larger a correction, the less it can be relied on."""
_FAR_APART = 2.0
_UNSEEN = {
    "smoothing": "The data's history shows that they were smoothed. ",
    "background": "The data's history shows that MDNorm subtracted one background at every angle. ",
}
"""Steps that share noise between cells in a way that no test can size."""


def noise_mismatch(findings: Findings) -> Check | None:
    ratio, doubts = findings.noise, findings.doubts
    if ratio and ratio.is_mismatch and not _is_sharp_structure(findings, ratio.value):
        seen = f"Neighbouring cells scatter {ratio.value:.2f} times as much as their error bars say. "
        return _shared(seen, findings) if ratio.value < 1 else _counted_twice(seen, ratio.value, findings)
    return _in_winning_bins(findings, doubts) if doubts else None


def _is_sharp_structure(findings: Findings, ratio: float) -> bool:
    """Well counted structure raises the ratio without bound, but not the scatter of the faint bins.

    Unless the two are far apart, the criterion must hold even if all of the ratio is noise.
    """
    honest_to = findings.doubts and findings.doubts.scatter.honest_to
    if not honest_to or ratio <= 1:
        return False
    return not _decides(findings, honest_to if ratio > _FAR_APART * honest_to else ratio)


def _in_winning_bins(findings: Findings, doubts: Doubts) -> Check | None:
    processing, scatter = doubts.processing, doubts.scatter
    seen = "The best bins scatter {:.2f} times as much as their error bars say. "
    if _decides(findings, scatter.excess):
        return _counted_twice(seen.format(scatter.excess), scatter.excess, findings)
    if _decides(findings, shared := max(scatter.smoothing, doubts.shared_noise) * scatter.excess):
        return _shared(seen.format(shared), findings)
    if findings.question.settings.variance_scale != 1:
        return None
    if "symmetry" in processing and _decides(findings, scatter.excess_bound):
        seen = "The data were symmetrised, and the best bins may scatter more than their error bars say. "
        return _counted_twice(seen, scatter.excess_bound, findings)
    return next((_smoothed(text) for step, text in _UNSEEN.items() if step in processing), None)


def _decides(findings: Findings, factor: float) -> bool:
    """With `factor` times the noise and r times the counts, the cost is `factor·(1 + 1/r)·noise − power`."""
    record, counts = findings.surface.record, max(_MARGIN / factor, _STRICTEST)
    return factor > 1 and not record.passes_at(1 / (factor * (1 + 1 / counts) - 1), findings.question.widest)


def _shared(seen: str, findings: Findings) -> Check:
    """Neighbouring cells share their noise. On both sides of a mirror they do so without any smoothing."""
    processing = findings.question.provenance.processing
    if "symmetry" not in processing or "smoothing" in processing:
        return _smoothed(seen)
    return Check(
        "noise_mismatch",
        seen + "The data were symmetrised, so cells on both sides of a mirror hold the same neutrons, and their "
        "noise passes for structure. Use the data as they were before that step.",
    )


def _smoothed(seen: str) -> Check:
    return Check(
        "noise_mismatch",
        seen
        + "Smoothing, fractional rebinning or a shared background spreads noise over several cells, where it passes "
        "for structure. Use the data as they were before that step, and no variance scale that they do not need.",
    )


def _counted_twice(seen: str, ratio: float, findings: Findings) -> Check:
    scale = ratio * findings.question.settings.variance_scale
    suggested = round(scale) if abs(round(scale) / scale - 1) < 0.15 else float(f"{scale:.2g}")
    return Check(
        "noise_mismatch",
        seen
        + "The excess passes for structure, and makes the bins too fine. It comes from counting neutrons more than "
        "once: by symmetrising or folding, by adding a sum of runs to the runs, or by subtracting one background from "
        f"each. Use the data as they were before that step, or a variance scale of {suggested:g}.",
    )
