"""From a histogram to optimal widths, with their checks, forecast, map and features."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from binstop.core.arrays import Window, within
from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.features import Box, parse_features
from binstop.histogram.tiled import Binned, Tiled
from binstop.verdict.analysis import Analysis, across, analyse_feature, analyse_region
from binstop.verdict.checks.registry import run_checks
from binstop.verdict.criterion import largest_multiples
from binstop.verdict.notes import explained
from binstop.verdict.question import Question
from binstop.verdict.result import Feature, Result

_EXACT_FEATURE_CELLS = 4e6
"""Up to this size the exact search of a feature is the quicker one."""


def optimize(
    histogram: Binned, settings: Settings | None = None, *, progress: Progress = silent, **options: Any
) -> Result:
    """Find the optimal bin widths and, given a `resolution`, whether they are finer than it.

    The options are the fields of `Settings`, such as `resolution=[0.06, 0.1, inf, 1]` or `search="exhaustive"`, and
    override those of `settings`. Bad data or options raise `InputError`.
    """
    data = Tiled.of(histogram)
    question = Question.of(data, replace(settings or Settings(), **options))
    boxes = parse_features(question.settings.feature, [axis.name for axis in data.axes])
    if boxes and not question.is_judged:
        raise InputError("A feature is judged against the resolution. Give that too.", option="resolution")
    windows = [_window(data, question, box) for box in boxes]
    analysis = analyse_region(data, question, progress)
    result, left_out = _result(data, analysis), [across(analysis.band, analysis.census.shape)] if analysis.band else []
    del analysis  # It holds the tables.
    features = (
        Feature(box, _of_feature(data, question, window, left_out, progress) if window else None)
        for box, window in zip(boxes, windows, strict=True)
    )
    return result.with_features(tuple(features))


def _result(data: Tiled, analysis: Analysis) -> Result:
    findings, question, census = analysis.findings, analysis.findings.question, analysis.census
    return Result(
        grid=question.grid,
        settings=question.settings,
        multiples=findings.optimum,
        checks=run_checks(findings),
        forecast=findings.forecast,
        noise_ratio=findings.noise.value if findings.noise else None,
        counts=census.counts / question.settings.variance_scale,
        signal_sum=census.signal_sum,
        variance_sum=census.variance_sum,
        coverage=analysis.coverage,
        search=analysis.search,
        record=findings.surface.record,
        provenance=explained(analysis),
        places=tuple(findings.places),
        tracing=data.tracing,
        futures=(analysis.futures,),
    )


def _window(data: Tiled, question: Question, box: Box) -> Window | None:
    """None for a feature that a scan with automatic limits has yet to reach. Beyond the user's limits, it is a slip."""
    limits = [(data.axes[index], low, high) for index, (low, high) in box.limits.items()]
    may_grow = any(axis.reach and (low < axis.start or high > axis.stop) for axis, low, high in limits)
    try:
        if (window := box.window(data.axes)) is None:
            spans = ", ".join(f"{axis.name} {axis.start:g} to {axis.stop:g}" for axis in data.axes)
            raise InputError(f"It lies outside the region, which has {spans}.")
        largest_multiples(data.cropped(window).free_axes, question.resolution, question.settings.max_multiple)
    except InputError as error:
        if may_grow:
            return None
        raise InputError(f"The feature '{box.name}' cannot be judged. {error}", option="feature") from error
    return window


def _of_feature(
    data: Tiled, question: Question, window: Window, left_out: Sequence[Window], progress: Progress
) -> Result | None:
    part, settings = data.cropped(window), replace(question.settings, initial_widths=())
    if math.prod(part.shape) <= _EXACT_FEATURE_CELLS:
        settings = replace(settings, search="exhaustive")
    free = tuple(cells for cells, axis in zip(window, data.axes, strict=True) if axis.size > 1)
    boxes = [within(box, free) for box in left_out]
    try:
        return _result(part, analyse_feature(part, Question.of(part, settings), progress, boxes))
    except NothingMeasuredError:
        return None
