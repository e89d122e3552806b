"""The algorithm OptimizeBinWidthsMD."""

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
from binstop.histogram.rebinning import rebin
from binstop.mantid.data_properties import declare_analysis, given_region
from binstop.mantid.evaluation import Evaluation
from binstop.mantid.export import rates_workspace
from binstop.mantid.framework import SEARCHING, reporter
from binstop.mantid.measurement import Measurement
from binstop.mantid.outputs import CATEGORY, check_outputs, declare_outputs, tell, write_requested
from binstop.mantid.properties import declare_options, given_options, issues
from binstop.mantid.result_tables import evaluations_table, optimum_table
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
            doc="An MDEventWorkspace, or an MDHistoWorkspace with bins finer than the resolution.",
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
            self._measurement(options)

    def _options(self) -> dict[str, Any]:
        return given_region(self) | given_options(self)

    def _measurement(self, options: dict[str, Any]) -> Measurement:
        return Measurement(self, Region.pick(options), Settings.pick(options).resolution)

    def PyExec(self) -> None:
        options = self._options()
        histogram = self._measurement(options).read()
        result = optimize(histogram, Settings.pick(options), progress=reporter(self, SEARCHING))
        summary = summarize_alone(result, Rule.pick(options), "EvaluateStoppingCriterion")
        tell(self, summary)

        self.setProperty("CriterionMet", bool(result.criterion_met))
        self.setProperty("OutputWorkspace", optimum_table(result, Evaluation.of(histogram, result, options)))
        if self.getPropertyValue("OutputEvaluationsWorkspace"):
            self.setProperty("OutputEvaluationsWorkspace", evaluations_table(result))
        if self.getPropertyValue("OutputRebinnedWorkspace"):
            rebinned, source = rebin(histogram, result.multiples), self.getProperty("InputWorkspace").value
            self.setProperty("OutputRebinnedWorkspace", rates_workspace(self, rebinned, source))
        write_requested(self, summary, result, histogram, Rule.pick(options))
