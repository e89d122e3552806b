"""The records of a state as JSON, and back, from every format that there has been."""

import json
from dataclasses import fields, replace
from typing import Any

from binstop.grid.axis import Axis
from binstop.monitor.options import own
from binstop.monitor.state import Entry, Measurement, State, Target
from binstop.report.summary import with_tuples
from binstop.runs.provenance import Provenance, Run
from binstop.verdict.stopping import Decision, Step


def encode(document: Any) -> bytes:
    return json.dumps(document, default=_fields).encode()


def _fields(record: Any) -> dict[str, Any]:
    if isinstance(record, Provenance):  # A screening holds for the runs that it saw, and not for their sum with others.
        record = replace(record, screening=None)
    return {field.name: getattr(record, field.name) for field in fields(record)}


def state_from(document: dict[str, Any]) -> State:
    measurements = tuple(map(_measurement, document["measurements"]))
    return replace(State(**document), options=with_tuples(document["options"]), measurements=measurements)


def _measurement(document: dict[str, Any]) -> Measurement:
    plain = with_tuples(document)
    records = {
        "target": Target(**plain["target"]),
        "entries": tuple(Entry(**entry | {"runs": _runs(entry)}) for entry in plain["entries"]),
        "grid": axes_from(plain["grid"]),
        "history": _history(plain),
        "summary": document["summary"],
    }
    return Measurement(**plain | records)


def state_from_format_1(document: dict[str, Any], header: dict[str, Any]) -> State:
    """It held one measurement, whose grid was only in the histogram's `header`."""
    plain = with_tuples(document)
    options, resolution = plain["options"], plain["options"]["resolution"]
    measurement = Measurement(
        number=1,
        target=Target(resolution, resolution),
        options=own(options),
        entries=tuple(
            Entry(entry["names"], "", _runs(entry["provenance"]), entry["provenance"]["ub"], entry["digest"])
            for entry in plain["entries"]
        ),
        grid=axes_from(header["axes"]),
        binned_for=resolution,
        history=_history(plain),
        summary=document["summary"],
        announced=plain["announced"],
    )
    stamps = {entry["stamp"]: entry["stamp"] for entry in plain["entries"] if entry["stamp"]}
    return State(options, (measurement,), 1, stamps)


def axes_from(documents: Any) -> tuple[Axis, ...]:
    return tuple(Axis(**with_tuples(axis)) for axis in documents)


def provenance_from(document: dict[str, Any]) -> Provenance:
    plain = with_tuples(document)
    return Provenance(**plain | {"runs": _runs(plain)})


def _runs(plain: dict[str, Any]) -> tuple[Run, ...]:
    return tuple(Run(*run) for run in plain["runs"])


def _history(plain: dict[str, Any]) -> tuple[Step, ...]:
    return tuple(Step(**step | {"decision": Decision(step["decision"])}) for step in plain["history"])
