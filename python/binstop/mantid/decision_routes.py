"""EvaluateStoppingCriterion's three ways to a decision. Constructing one checks its inputs; `decide` does the work."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mantid.api import Algorithm

from binstop.core.errors import InputError
from binstop.core.options import Rule, Settings
from binstop.grid.region import Region
from binstop.grid.resolution import wants_estimate
from binstop.mantid.budget import with_budget
from binstop.mantid.evaluation import Setup
from binstop.mantid.framework import SEARCHING, reporter
from binstop.mantid.history import read_history
from binstop.mantid.inputs import Inputs
from binstop.mantid.outputs import REPLAY, write_requested
from binstop.mantid.properties import blaming, is_set
from binstop.mantid.result_tables import read_optimum
from binstop.mantid.vocabulary import property_name
from binstop.monitor.arrival import InMemory
from binstop.monitor.experiment import Update, update
from binstop.monitor.options import options_for
from binstop.monitor.placement import place
from binstop.monitor.state import State
from binstop.monitor.status import OUTCOMES
from binstop.monitor.status_files import publish_beside
from binstop.monitor.storage import read_state
from binstop.report.summary import Summary, summarize, with_verdict
from binstop.verdict.optimization import optimize
from binstop.verdict.stopping import Step, decide

_NO_RESOLUTION = "A decision needs the instrument's resolution on each axis."


class Outcome(NamedTuple):
    summary: Summary
    steps: Sequence[Step]
    """The history, this evaluation included."""
    setup: Setup
    notes: Sequence[str] = ()


class FromTable:
    """The table of OptimizeBinWidthsMD, after the HistoryWorkspace."""

    def __init__(self, algorithm: Algorithm, options: dict[str, Any]) -> None:
        self._rule = Rule.pick(options)
        self._evaluation = read_optimum(algorithm.getProperty("InputWorkspace").value)
        if self._evaluation.evidence is None:
            raise InputError(f"{_NO_RESOLUTION} Give OptimizeBinWidthsMD a TargetResolution.")
        for name in ("StateFile", "ReportFile", REPLAY, "NormalizationWorkspace", "SolidAngleWorkspace"):
            if algorithm.getPropertyValue(name):
                raise InputError("This needs the data as the InputWorkspace, not a table.", option=name)
        for option, value in options.items():
            if option not in (*Rule.options(), "memory", "threads") and value != self._evaluation.options.get(option):
                raise InputError(
                    "The table was made with another value. Leave this empty, or run OptimizeBinWidthsMD again.",
                    option=option,
                )
        self._history = read_history(algorithm.getProperty("HistoryWorkspace").value)
        self._history.require_continued_by(self._evaluation.setup)

    def decide(self) -> Outcome:
        evaluation, steps = self._evaluation, self._history.steps
        assert evaluation.evidence is not None
        verdict = decide(evaluation.evidence, steps, self._rule)
        summary = with_verdict(evaluation.summary, verdict, evaluation.futures)
        return Outcome(summary, [*steps, verdict.step], evaluation.setup)


class FromData:
    """All data so far, after the HistoryWorkspace, which gives the grid and the search's start."""

    def __init__(self, algorithm: Algorithm, options: dict[str, Any]) -> None:
        self._algorithm = algorithm
        self._options = options
        self._history = read_history(algorithm.getProperty("HistoryWorkspace").value)
        steps, setup = self._history
        self._settings = Settings.pick({"initial_widths": steps[-1].widths if steps else (), **with_budget(options)})
        if not self._settings.resolution:
            raise InputError(_NO_RESOLUTION, option="resolution")
        self._region, self._inputs = Region.pick(options), Inputs(algorithm)
        if setup and setup.exposure in ("none", "num-events") and self._region.normalization == "auto":
            # A history goes on as it began. Pixels are harder to know as counts fill them.
            self._region = replace(self._region, normalization=setup.exposure)
        self._inputs.check(self._region, self._settings)
        if setup:
            with blaming("HistoryWorkspace"):
                resolution = setup.in_numbers(self._settings.resolution)
            self._history.require_continued_by(replace(setup, resolution=resolution))
            if wants_estimate(self._settings.resolution):
                self._settings = replace(self._settings, resolution=resolution)

    def decide(self) -> Outcome:
        rule, (steps, setup) = Rule.pick(self._options), self._history
        with contextlib.closing(self._inputs):
            histogram = self._inputs.read(self._region, self._settings, setup.grid if setup else None)
            if setup:
                self._history.require_continued_by(Setup.of(histogram, setup.resolution))
            result = optimize(histogram, self._settings, progress=reporter(self._algorithm, SEARCHING))
            verdict = decide(result.evidence, steps, rule)
            summary, steps = summarize(result, verdict), [*steps, verdict.step]
            write_requested(self._algorithm, summary, result, histogram, rule, steps)
        return Outcome(summary, steps, Setup.of(histogram, result.settings.resolution))


class FromState:
    """One run, added to the StateFile."""

    def __init__(self, algorithm: Algorithm, options: dict[str, Any]) -> None:
        self._algorithm = algorithm
        self._options = with_budget(options)
        self._path = Path(algorithm.getPropertyValue("StateFile"))
        self._cumulative = is_set(algorithm, "Cumulative")
        with blaming("StateFile"):
            state = read_state(self._path) if self._path.exists() else State()
        self._inputs = Inputs(algorithm)
        header = self._inputs.glance(Region.pick({**state.options, **options})).provenance
        if placement := place(state, InMemory(self._inputs.name, self._inputs.read, header), options):
            self._inputs.check(Region.pick(placement.options), placement.settings)
        is_named = algorithm.getProperty("InputWorkspace").value.name()
        if not (is_named or self._cumulative or any(run.number for run in header.runs)):
            raise InputError("The state knows a run by its run_number log or its name, and this one has neither.")

    def decide(self) -> Outcome:
        with contextlib.closing(self._inputs):
            progress, cumulative = reporter(self._algorithm, SEARCHING), self._cumulative
            done = update(
                self._path, self._inputs, self._options, cumulative=cumulative, publish=self._publish, progress=progress
            )
        notes = [] if done.outcome == "added" else [f"This run {OUTCOMES[done.outcome]}."]
        if not (done.result and done.total and done.state.latest):
            write_requested(self._algorithm, done.summary, None, None, Rule())
            return Outcome(done.summary, (), Setup((), (), "none"), notes)
        options, history = options_for(done.state.latest.options, done.state.options), done.state.history
        write_requested(self._algorithm, done.summary, done.result, done.total, Rule.pick(options), history)
        # The properties show their defaults, which these overrule.
        unseen = [name for name in Settings.options() | Rule.options() if name in options.keys() - self._options]
        if unseen := [name for name in unseen if name != "resolution"]:
            values = ", ".join(f"{property_name(name)}={options[name]}" for name in unseen)
            notes.append(f"The state remembers {values}.")
        return Outcome(done.summary, history, Setup.of(done.total, done.result.settings.resolution), notes)

    def _publish(self, done: Update) -> None:
        try:
            publish_beside(self._path, done)
        except InputError as error:
            self._algorithm.log().warning(f"The run is in the state, but {error}")
