"""A state as plain data and in words."""

from binstop.monitor.identity import Outcome
from binstop.monitor.state import Measurement, State
from binstop.report import wording
from binstop.report.summary import Summary, waiting
from binstop.report.text import describe, paragraph, printable, table

OUTCOMES: dict[Outcome, str] = {
    "added": "added",
    "replaced": "replaces its earlier self",
    "repeated": "was added before, and counts once",
    "summed": "is counted already, as a sum or in one",
    "skipped": "is left out by its title",
    "judged": "is judged again",
}
"""What became of a run, to follow its name."""


def status(state: State, measurement: Measurement | None, reason: str = "no run has been added yet") -> Summary:
    """The latest evaluation of one measurement, and a line for each. Without a measurement, `wait` for this reason."""
    rows = [_row(each) for each in state.measurements]
    if measurement is None:
        return waiting(reason) | {"runs": 0, "updated": None, "measurement": None, "measurements": rows}
    own = {"runs": measurement.runs, "updated": measurement.updated, "measurement": rows[measurement.number - 1]}
    return measurement.summary | own | {"measurements": rows}


def _row(measurement: Measurement) -> Summary:
    summary = measurement.summary
    return {
        "number": measurement.number,
        "conditions": str(measurement.conditions),
        "changed": measurement.changed,
        "runs": measurement.runs,
        "counts": summary["counts"],
        "decision": summary["decision"],
        "reason": wording.headline(summary)[1],
        "updated": measurement.updated,
    }


def name_of(measurement: Measurement) -> str:
    conditions = str(measurement.conditions)
    return f"measurement {measurement.number}" + f" ({conditions})" * bool(conditions)


def which_measurement(before: State, measurement: Measurement) -> list[str]:
    """A note on where a run went, once there is more than one place."""
    if measurement.number > len(before.measurements):
        return [f"This run begins {name_of(measurement)}: {measurement.changed}."] * bool(measurement.changed)
    if measurement.number != before.current:
        return [f"This carries on {name_of(measurement)}."]
    return [f"This is {name_of(measurement)}."] * (len(before.measurements) > 1)


def describe_status(summary: Summary) -> str:
    if summary["axes"]:
        return describe(summary)
    notes = "\n".join(map(paragraph, summary["notes"]))
    return f"{printable('   '.join(wording.headline(summary)))}\n\n{notes}".rstrip()


def list_measurements(summary: Summary) -> str:
    rows = [
        [
            str(row["number"]),
            row["conditions"],
            str(row["runs"]),
            f"{row['counts']:,.0f}",
            row["decision"],
            row["changed"],
        ]
        for row in summary["measurements"]
    ]
    return table([["measurement", "conditions", "runs", "counts", "decision", "began with"], *rows])
