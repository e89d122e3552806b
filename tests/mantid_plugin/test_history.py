"""EvaluateStoppingCriterion with a HistoryWorkspace."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from mantid import simpleapi

from binstop.mantid import decision_routes
from binstop.mantid.history import read_history
from binstop.mantid.result_tables import Column, make_table
from tests.mantid_plugin.workbench import FEW, PLENTY, evaluate, events, measure, optimize, pair, refusal

NAME = "EvaluateStoppingCriterion"


def growing(*additions):
    """The properties for all data so far, after each addition of counts."""
    total = None
    for seed, counts in enumerate(additions):
        if total is None:
            total = measure(counts)
        else:
            total += measure(counts, seed)
        yield pair(total, gd_prtn_chrg=float(sum(additions[: seed + 1])) / 1000)


def follow(inputs, **options):
    results, history = [], None
    for properties in inputs:
        result = evaluate(**properties, **options, HistoryWorkspace=history)
        results.append((result.Decision, result.ShouldStop))
        history = "out"
    assert [stop for _, stop in results] == [decision == "stop" for decision, _ in results]
    return result.OutputWorkspace.toDict()


def test_a_repeated_scan_stops_at_the_third_confirmation():
    history = follow(growing(300, FEW, PLENTY, FEW, FEW))
    assert history["Decision"] == ["wait", "continue", "continue", "continue", "stop"]
    assert history["Streak"] == [0, 0, 1, 2, 3]
    assert history["ProtonCharge"] == pytest.approx([0.3, 2.8, 42.8, 45.3, 47.8])
    assert list(history) == [
        *("Counts", "ProtonCharge", "Width [H,0,0]", "Width [0,0,L]", "Width DeltaE"),
        *("CriterionMet", "Streak", "Decision", "Coverage", "VarianceScale", "Setup"),
    ]


def test_tables_of_optimize_lead_to_the_same_history():
    additions = (FEW, PLENTY, FEW, FEW)
    tables = (
        {"InputWorkspace": optimize(**each, OutputWorkspace="table").OutputWorkspace} for each in growing(*additions)
    )
    assert follow(tables) == follow(growing(*additions))


def test_a_table_gives_the_time_until_the_stop_that_its_data_give(log):
    inputs = pair(measure(FEW))
    told = []
    for given in (inputs, {"InputWorkspace": optimize(**inputs, OutputWorkspace="table").OutputWorkspace}):
        evaluate(**given)
        told.append(re.findall(r"expected stop: .*?\)", log())[-1:])
    assert told[0] == told[1] != []


def test_the_same_data_again_are_no_confirmation():
    assert follow([pair(measure(PLENTY))] * 4)["Streak"] == [1] * 4


def test_a_planned_charge_sets_the_activation():
    history = follow(growing(PLENTY, PLENTY), PlannedCharge=100.0, ChargeFraction=0.5)
    assert history["Decision"] == ["wait", "continue"]


def test_one_evaluation_cannot_show_that_the_scan_is_complete():
    inputs = pair(measure(PLENTY)) | {"Consecutive": 1}
    held = evaluate(**inputs)
    assert (held.Decision, held.ShouldStop, held.HoldingChecks) == ("check", False, "coverage_growing")
    assert evaluate(**inputs, AcceptChecks=["coverage_growing"]).ShouldStop


def test_a_holding_check_travels_in_the_table():
    unnormalized = pair(measure(PLENTY)) | {"NormalizationWorkspace": None}
    table = optimize(**unnormalized, AcceptChecks="no_normalization", OutputWorkspace="table").OutputWorkspace
    result = evaluate(InputWorkspace=table, Consecutive=1, AcceptChecks="coverage_growing")
    assert (result.Decision, result.HoldingChecks) == ("check", "no_normalization")


def test_both_tables_survive_saving(tmp_path):
    def reloaded(table, name):
        simpleapi.SaveNexusProcessed(table, Filename=str(tmp_path / f"{name}.nxs"))
        return simpleapi.LoadNexusProcessed(Filename=str(tmp_path / f"{name}.nxs"), OutputWorkspace=name)

    history = None
    for index, inputs in enumerate(growing(300, PLENTY, FEW, FEW, FEW)):
        table = reloaded(optimize(**inputs).OutputWorkspace, f"table{index}")
        result = evaluate(InputWorkspace=table, HistoryWorkspace=history)
        history = reloaded(result.OutputWorkspace, f"history{index}")
    assert result.OutputWorkspace.column("Decision") == ["wait", "continue", "continue", "stop", "stop"]


def test_the_search_starts_from_the_last_widths(monkeypatch):
    starts, search = [], decision_routes.optimize

    def spy(histogram, settings, progress):
        starts.append(settings.initial_widths)
        return search(histogram, settings)

    monkeypatch.setattr(decision_routes, "optimize", spy)
    history = follow(growing(FEW, PLENTY))
    assert starts == [(), tuple(values[0] for name, values in history.items() if name.startswith("Width"))]


def test_automatic_limits_grow_with_the_events_and_keep_their_step():
    cloud = np.random.default_rng(0).normal(size=(6000, 2))
    inputs = ({"InputWorkspace": events(cloud[:count]), "TargetResolution": "0.7,inf"} for count in (200, 6000))
    assert follow(inputs)["Counts"] == [200, 6000]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Dimension0Binning": "0.6,0.04,1.2"}, r"it has \[H,0,0\] from 0.6 to 1.2 .* not \[H,0,0\] from 0.6 to 1.4"),
        ({"NormalizationWorkspace": None}, "its normalisation is 'none', not 'given'"),
        ({"TargetResolution": [0.14, 0.2, 2.1]}, r"its resolution is \[0.14, 0.2, 2.1\], not \[0.14, 0.14, 2.1\]"),
    ],
)
def test_a_history_of_another_kind_is_refused_saying_what_differs(change, message, log):
    inputs = pair(measure(FEW))
    evaluate(**inputs, OutputWorkspace="history")
    table = optimize(**inputs | change, OutputWorkspace="table").OutputWorkspace
    for properties in (inputs | change, {"InputWorkspace": table}):
        with pytest.raises(RuntimeError):
            evaluate(**properties, HistoryWorkspace="history")
        assert re.search(message, log())


def test_an_empty_table_starts_a_history_and_a_foreign_one_is_refused():
    inputs = pair(measure(FEW))
    empty = simpleapi.CreateEmptyTableWorkspace(OutputWorkspace="empty")
    history = evaluate(**inputs, HistoryWorkspace=empty, OutputWorkspace="history").OutputWorkspace
    assert history.rowCount() == 1
    assert refusal(NAME, **inputs, HistoryWorkspace=optimize(**inputs).OutputWorkspace)[0] == "HistoryWorkspace"
    assert "not the OutputWorkspace of OptimizeBinWidthsMD" in refusal(NAME, InputWorkspace=history)[1]


@pytest.mark.parametrize(
    ("field", "value"), [("TargetResolution", [1.0, 1.0, 5.0]), ("VarianceScale", 2.0), ("ReportFile", "page.html")]
)
def test_what_a_table_cannot_honour_is_refused(field, value):
    table = optimize(**pair(measure(FEW))).OutputWorkspace
    assert refusal(NAME, InputWorkspace=table, **{field: value})[0] == field


def test_a_table_without_a_resolution_is_refused():
    table = optimize(**pair(measure(FEW)) | {"TargetResolution": None}).OutputWorkspace
    assert "Give OptimizeBinWidthsMD a TargetResolution" in refusal(NAME, InputWorkspace=table)[1]


def test_the_report_shows_the_decision(tmp_path):
    evaluate(**pair(measure(PLENTY)), ReportFile=str(tmp_path / "page.html"))
    assert "held at 1 of 3" in (tmp_path / "page.html").read_text(encoding="utf-8")


def stored_history(version):
    """A table as the first release wrote it. Never update it: it stands for what users have saved."""
    axes = [
        {"name": name, "start": start, "step": 0.5, "size": 8, "units": "", "frame": "", "reach": None}
        for name, start in (("H", 0.0), ("DeltaE", 4.0))
    ]
    setup = json.dumps({"format": version, "grid": axes, "resolution": [1.75, math.inf], "exposure": "given"})
    row = {"Counts": 2e3, "ProtonCharge": math.nan, "Width H": 1.0, "Width DeltaE": 4.0, "CriterionMet": True}
    row |= {"Streak": 1, "Decision": "continue", "Coverage": 64.0, "VarianceScale": 1.0, "Setup": setup}
    return make_table(*(Column(name, type(value), [value]) for name, value in row.items()))


def test_a_history_of_format_1_is_read_and_a_newer_one_refused():
    (step,), setup = read_history(stored_history(1))
    assert (step.widths, step.streak, step.charge, setup.grid[1].stop) == ((1, 4), 1, None, 8)
    with pytest.raises(ValueError, match="format 2, from a newer binstop"):
        read_history(stored_history(2))


def test_the_details_of_format_1_are_judged(log):
    """The file is a cell as the first release wrote it. Never update it."""
    cell = (Path(__file__).parent / "format-1-details.json").read_text()
    simpleapi.mtd["table"] = make_table(Column("Details", str, [cell]))
    outputs = {f"Output{name}Workspace": name for name in ("Map", "Places", "Features", "Plan")}
    result = evaluate(InputWorkspace="table", **outputs)
    assert (result.Decision, result.OutputWorkspace.column("Streak")) == ("continue", [1])
    assert "held at 1 of 3" in log()
    assert result.OutputPlacesWorkspace.rowCount() == 0
    assert evaluate(**pair(measure(2 * PLENTY)), HistoryWorkspace="out").OutputWorkspace.column("Streak") == [1, 2]


@pytest.mark.parametrize(("algorithm", "options", "stops"), [(optimize, {}, 1), (evaluate, {"Consecutive": 2}, 2)])
def test_both_algorithms_replay(algorithm, options, stops):
    result = algorithm(
        **pair(measure(PLENTY)), **options, ReplayShares=[0.7, 0.01, 0.5], OutputReplayWorkspace="replay"
    )
    table = result.OutputReplayWorkspace.toDict()
    assert table["Share"] == [0.01, 0.5, 0.7, 1]
    assert table["Decision"] == ["wait", *["continue"] * (3 - stops), *["stop"] * stops]
    assert table["Counts"][1] == pytest.approx(table["Counts"][3] / 2, rel=0.03)
    assert refusal(NAME, **pair(measure(FEW)), ReplayShares=[2.0])[0] == "ReplayShares"
