"""The algorithm EvaluateStoppingCriterion."""

from mantid.api import (
    FileAction,
    FileProperty,
    ITableWorkspace,
    ITableWorkspaceProperty,
    PropertyMode,
    PythonAlgorithm,
    WorkspaceGroup,
    WorkspaceProperty,
)
from mantid.kernel import Direction, EnabledWhenProperty, PropertyCriterion

from binstop.core.errors import InputError
from binstop.core.options import Rule
from binstop.mantid.data_properties import declare_analysis, given_region
from binstop.mantid.decision_routes import FromData, FromState, FromTable
from binstop.mantid.history import history_table
from binstop.mantid.outputs import CATEGORY, check_outputs, declare_outputs, tell
from binstop.mantid.properties import declare_options, given_options, is_set, issues
from binstop.mantid.vocabulary import naming_properties
from binstop.monitor.options import Sorting
from binstop.verdict.stopping import Decision


class EvaluateStoppingCriterion(PythonAlgorithm):  # type: ignore[misc]
    def category(self) -> str:
        return CATEGORY

    def summary(self) -> str:
        return "Decides whether a measurement may stop: whether its best bins have stayed finer than the resolution."

    def seeAlso(self) -> list[str]:
        return ["OptimizeBinWidthsMD", "MDNorm", "StartLiveData"]

    def PyInit(self) -> None:
        self.declareProperty(
            WorkspaceProperty("InputWorkspace", "", Direction.Input),
            doc="All data so far, or the table that OptimizeBinWidthsMD made of them; with a StateFile, one run.",
        )
        declare_analysis(self)
        declare_options(self, "Stopping rule", Rule.options())
        self._declare_memory()
        self.declareProperty(
            ITableWorkspaceProperty("OutputWorkspace", "", Direction.Output),
            doc="The history, with a row for this evaluation.",
        )
        self.declareProperty("Decision", "", direction=Direction.Output, doc="wait, continue, check or stop.")
        self.declareProperty("ShouldStop", False, direction=Direction.Output, doc="Whether the decision is stop.")
        declare_outputs(self)

    def _declare_memory(self) -> None:
        self.declareProperty(
            ITableWorkspaceProperty("HistoryWorkspace", "", Direction.Input, PropertyMode.Optional),
            doc="The OutputWorkspace of the last evaluation; leave it empty at the first.",
        )
        self.declareProperty(
            FileProperty("StateFile", "", FileAction.OptionalSave, [".h5"]),
            doc="A file that adds up the runs and keeps the options and the history; the first run creates it.",
        )
        self.declareProperty(
            "Cumulative", False, doc="The input is all data so far, and replaces what the StateFile holds."
        )
        for name, other, criterion in (
            ("HistoryWorkspace", "StateFile", PropertyCriterion.IsDefault),
            ("StateFile", "HistoryWorkspace", PropertyCriterion.IsDefault),
            ("Cumulative", "StateFile", PropertyCriterion.IsNotDefault),
        ):
            self.setPropertyGroup(name, "Earlier evaluations")
            self.setPropertySettings(name, EnabledWhenProperty(other, criterion))
        declare_options(self, "Earlier evaluations", Sorting.options())

    def validateInputs(self) -> dict[str, str]:
        return issues(self, self._judge)

    def _judge(self) -> FromData | FromState | FromTable | None:
        """None where a dialog asks about a group, whose members are validated one by one when it runs."""
        options, workspace = given_region(self) | given_options(self), self.getProperty("InputWorkspace").value
        check_outputs(self)
        if is_set(self, "StateFile") and self.getProperty("HistoryWorkspace").value is not None:
            raise InputError("The StateFile keeps its own history. Leave this empty.", option="HistoryWorkspace")
        if (sorting := [name for name in Sorting.options() if name in options]) and not is_set(self, "StateFile"):
            raise InputError("This sorts the runs of a StateFile. Give one, or leave this empty.", option=sorting[0])
        if workspace is None or isinstance(workspace, WorkspaceGroup):
            return None
        if isinstance(workspace, ITableWorkspace):
            return FromTable(self, options)
        return FromState(self, options) if is_set(self, "StateFile") else FromData(self, options)

    def PyExec(self) -> None:
        judge = self._judge()
        assert judge is not None
        with naming_properties():
            outcome = judge.decide()
        tell(self, outcome.summary, outcome.setup.grid, *outcome.notes)
        self.setProperty("OutputWorkspace", history_table(outcome.steps, outcome.setup))
        self.setProperty("Decision", outcome.summary["decision"])
        self.setProperty("ShouldStop", outcome.summary["decision"] == Decision.STOP.value)
