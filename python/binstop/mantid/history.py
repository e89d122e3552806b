"""The evaluations so far as a table workspace, and back."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mantid.api import ITableWorkspace

from binstop.core.errors import InputError
from binstop.mantid.evaluation import Setup, from_cell, to_cell
from binstop.mantid.properties import blaming
from binstop.mantid.result_tables import LABEL, Column, X, made_by, make_table, width_names
from binstop.verdict.stopping import Decision, Step


class History(NamedTuple):
    steps: Sequence[Step] = ()
    setup: Setup | None = None
    """Of the latest step."""

    def require_continued_by(self, setup: Setup) -> None:
        if self.setup and (difference := self.setup.difference(setup)):
            raise InputError(
                f"This evaluation does not continue the history: {difference}. Evaluate alike, or start a new history.",
                option="HistoryWorkspace",
            )


def history_table(steps: Sequence[Step], setup: Setup) -> ITableWorkspace:
    return make_table(
        Column("Counts", float, [step.counts for step in steps], X),
        Column("ProtonCharge", float, [step.charge for step in steps]),
        *(Column(name, float, [step.widths[i] for step in steps]) for i, name in enumerate(width_names(setup.grid))),
        Column("CriterionMet", bool, [step.criterion_met for step in steps]),
        Column("Streak", int, [step.streak for step in steps]),
        Column("Decision", str, [step.decision.value for step in steps], LABEL),
        Column("Coverage", float, [step.coverage for step in steps]),  # An int column would wrap at 2**31.
        Column("VarianceScale", float, [step.variance_scale for step in steps]),
        Column("Setup", str, [to_cell(setup, finished=step.finished) for step in steps], LABEL),
    )


def read_history(table: ITableWorkspace | None) -> History:
    if table is None or not table.rowCount():
        return History()
    with blaming("HistoryWorkspace"), made_by("EvaluateStoppingCriterion"):
        rows = [table.row(index) for index in range(table.rowCount())]
        setup = Setup.from_fields(from_cell(rows[-1]["Setup"]))
        steps = [
            Step(
                counts=row["Counts"],
                charge=None if math.isnan(row["ProtonCharge"]) else row["ProtonCharge"],
                widths=tuple(row[name] for name in width_names(setup.grid)),
                criterion_met=bool(row["CriterionMet"]),
                streak=row["Streak"],
                decision=Decision(row["Decision"].strip()),  # NeXus pads strings with spaces.
                coverage=int(row["Coverage"]),
                variance_scale=row["VarianceScale"],
                finished=from_cell(row["Setup"]).get("finished", False),
            )
            for row in rows
        ]
    return History(steps, setup)
