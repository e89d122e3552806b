"""From a histogram to optimal widths, with their checks, forecast, map and features."""

import math
from dataclasses import replace
from typing import Any

from binstop.core.errors import InputError
from binstop.core.options import Settings
from binstop.core.progress import Progress, silent
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.features import Box, parse_features
from binstop.histogram.tiled import Binned, Tiled
from binstop.verdict.analysis import analyse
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
    features = tuple(_feature(data, question, box, progress) for box in boxes)
    return _judge(data, question, progress, with_map=True).with_features(features)


def _judge(data: Tiled, question: Question, progress: Progress, *, with_map: bool) -> Result:
    analysis = analyse(data, question, progress, with_map=with_map)
    findings, census = analysis.findings, analysis.census
    return Result(
        grid=question.grid,
        settings=question.settings,
        multiples=findings.surface.best(),
        checks=run_checks(findings),
        forecast=analysis.forecast,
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
    )


def _feature(data: Tiled, question: Question, box: Box, progress: Progress) -> Feature:
    """A scan may not have reached a feature yet; but one beyond limits that the user set is a slip."""
    reaching = [
        (axis, low < axis.start or high > axis.stop)
        for axis, (low, high) in ((data.axes[index], limits) for index, limits in box.limits.items())
    ]
    may_grow = any(axis.reach and beyond for axis, beyond in reaching)
    if (window := box.window(data.axes)) is None:
        if may_grow:
            return Feature(box, None)
        spans = ", ".join(f"{axis.name} {axis.start:g} to {axis.stop:g}" for axis in data.axes)
        raise InputError(f"The feature '{box.name}' lies outside the region, which has {spans}.", option="feature")

    part, settings = data.cropped(window), replace(question.settings, initial_widths=())
    if math.prod(part.shape) <= _EXACT_FEATURE_CELLS:
        settings = replace(settings, search="exhaustive")
    try:
        largest_multiples(part.free_axes, question.resolution, settings.max_multiple)
    except InputError as error:
        if may_grow:
            return Feature(box, None)
        raise InputError(f"The feature '{box.name}' is too small. {error}", option="feature") from error
    try:
        return Feature(box, _judge(part, Question.of(part, settings), progress, with_map=False))
    except NothingMeasuredError:
        return Feature(box, None)
