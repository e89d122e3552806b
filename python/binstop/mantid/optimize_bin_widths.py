"""The algorithm OptimizeBinWidthsMD."""

import contextlib
from typing import Any

from mantid.api import (
    IMDHistoWorkspaceProperty,
    IMDWorkspaceProperty,
    ITableWorkspaceProperty,
    PropertyMode,
    PythonAlgorithm,
)
from mantid.kernel import Direction

from binstop.core.options import Rule, Settings
from binstop.grid.region import Region
from binstop.mantid.budget import with_budget
from binstop.mantid.data_properties import declare_analysis, given_region
from binstop.mantid.evaluation import Evaluation
from binstop.mantid.export import rebinned_workspace
from binstop.mantid.framework import SEARCHING, reporter
from binstop.mantid.inputs import Inputs
from binstop.mantid.outputs import CATEGORY, check_outputs, declare_outputs, tell, write_requested
from binstop.mantid.properties import declare_options, given_options, issues
from binstop.mantid.result_tables import evaluations_table, optimum_table
from binstop.mantid.vocabulary import naming_properties
from binstop.report.summary import summarize_alone
from binstop.verdict.optimization import optimize


# Mantid looks for the methods it calls in the class itself, and would miss those of a common base class.
class OptimizeBinWidthsMD(PythonAlgorithm):  # type: ignore[misc]
    def category(self) -> str:
        return CATEGORY

    def summary(self) -> str:
        return "Finds the statistically best bin widths for MD data, and whether they are finer than the resolution."

    def seeAlso(self) -> list[str]:
        return ["EvaluateStoppingCriterion", "MDNorm", "BinMD"]

    def PyInit(self) -> None:
        self.declareProperty(
            IMDWorkspaceProperty("InputWorkspace", "", Direction.Input),
            doc="MD events, an MD histogram with bins finer than the resolution, or a run in energy transfer.",
        )
        declare_analysis(self)
        declare_options(self, "Verdict", ["min_events", "accept", "planned_angles"])
        self.declareProperty(
            ITableWorkspaceProperty("OutputWorkspace", "", Direction.Output),
            doc="A table of the optimal widths, with a row for each axis that is not integrated.",
        )
        self.declareProperty(
            ITableWorkspaceProperty("OutputEvaluationsWorkspace", "", Direction.Output, PropertyMode.Optional),
            doc="A table of every candidate that the search evaluated, with its cost.",
        )
        self.declareProperty(
            IMDHistoWorkspaceProperty("OutputRebinnedWorkspace", "", Direction.Output, PropertyMode.Optional),
            doc="The normalised data at the optimal widths, with NaN where nothing was measured.",
        )
        self.declareProperty(
            "CriterionMet",
            False,
            direction=Direction.Output,
            doc="Whether every optimal width is finer than its resolution, which is not yet a decision to stop.",
        )
        declare_outputs(self)

    def validateInputs(self) -> dict[str, str]:
        return issues(self, self._check)

    def _check(self) -> None:
        options = self._options()
        check_outputs(self)
        if self.getProperty("InputWorkspace").value is not None:  # In a dialog it is None for a group.
            Inputs(self).check(Region.pick(options), Settings.pick(options))

    def _options(self) -> dict[str, Any]:
        return given_region(self) | given_options(self)

    def PyExec(self) -> None:
        options = self._options()
        settings, rule = Settings.pick(with_budget(options)), Rule.pick(options)
        with naming_properties(), contextlib.closing(Inputs(self)) as inputs:
            histogram = inputs.read(Region.pick(options), settings)
            result = optimize(histogram, settings, progress=reporter(self, SEARCHING))
            summary = summarize_alone(result, rule, "EvaluateStoppingCriterion")
            tell(self, summary, result.grid)
            write_requested(self, summary, result, histogram, rule)

        self.setProperty("CriterionMet", bool(result.criterion_met))
        self.setProperty("OutputWorkspace", optimum_table(result, Evaluation.of(histogram, result, options)))
        if self.getPropertyValue("OutputEvaluationsWorkspace"):
            self.setProperty("OutputEvaluationsWorkspace", evaluations_table(result))
        if self.getPropertyValue("OutputRebinnedWorkspace"):
            self.setProperty("OutputRebinnedWorkspace", rebinned_workspace(self, histogram, result.multiples))
