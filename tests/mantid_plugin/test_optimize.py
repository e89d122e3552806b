import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from mantid import simpleapi
from mantid.api import mtd

import binstop
from binstop.grid.region import Binning
from binstop.histogram.rebinning import rates, rebin, select
from binstop.mantid import optimize_bin_widths, to_workspaces
from binstop.mantid.budget import with_budget
from tests.mantid_plugin.workbench import (
    FEW,
    PLENTY,
    RESOLUTION,
    UB,
    dialog,
    measure,
    optimize,
    pair,
    q_sample_events,
    summary,
)


def library(histogram, **options):
    region = select(histogram, [Binning()] * 4, RESOLUTION)
    return region, binstop.optimize(region, resolution=RESOLUTION, **{"search": "exhaustive"} | options)


@pytest.mark.parametrize(("counts", "met"), [(FEW, False), (PLENTY, True)])
def test_the_table_and_the_scalars_are_the_librarys(counts, met, log):
    _, expected = library(measure(counts))
    result = optimize(**pair(measure(counts)))
    table = result.OutputWorkspace.toDict()
    assert " ".join(table) == "Dimension Units Step Multiple OptimalWidth Resolution Met Binning Details"
    assert table["Dimension"] == ["[H,0,0]", "[0,0,L]", "DeltaE"]
    assert table["Step"] == pytest.approx([0.04, 0.04, 0.6])
    assert tuple(table["Multiple"]) == expected.multiples
    assert table["OptimalWidth"] == pytest.approx(expected.widths)
    assert (table["Resolution"], tuple(table["Met"])) == (RESOLUTION, expected.met)
    assert table["Binning"][0].startswith(f"0.6,{expected.widths[0]:g},")
    assert result.CriterionMet is met
    assert result.ForecastFactor == pytest.approx(expected.forecast_factor)
    assert ("use EvaluateStoppingCriterion" if met else "CONTINUE") in log()


def test_without_a_resolution_there_are_widths_but_no_verdict(log):
    result = optimize(**pair(measure(PLENTY)) | {"TargetResolution": None})
    assert not result.CriterionMet
    assert math.isnan(result.ForecastFactor)
    assert np.isnan(result.OutputWorkspace.column("Resolution")).all()
    assert "NO VERDICT" in log()


def test_the_bayesian_search_takes_its_options_and_lists_its_evaluations():
    options = {"SearchMethod": None, "MaxEvaluations": 25, "InitialWidths": [0.08, 0.12, 1.2], "Seed": 3}
    result = optimize(**pair(measure(PLENTY)), **options, OutputEvaluationsWorkspace="evaluations")
    table = result.OutputEvaluationsWorkspace
    first = table.row(0)
    assert summary(result)["search"] == "bayesian"
    assert table.column("Evaluation") == list(range(1, 26))
    assert [first[f"Width {name}"] for name in ("[H,0,0]", "[0,0,L]", "DeltaE")] == pytest.approx([0.08, 0.12, 1.2])
    assert table.column("BestCost")[-1] == min(table.column("Cost"))
    assert (table.getPlotType("Evaluation"), table.getPlotType("Cost")) == (1, 2)


def test_without_gpy_the_exact_search_runs_and_says_so(monkeypatch, log):
    monkeypatch.setitem(sys.modules, "GPy", None)
    assert optimize(**pair(measure(PLENTY)), SearchMethod="Bayesian").CriterionMet
    assert "the exact search ran in place of the Bayesian one" in log()


def test_the_rebinned_workspace_holds_rates_and_nan_where_nothing_was_measured():
    region, expected = library(measure(PLENTY))
    signal, variance = rates(rebin(region, expected.multiples))
    rebinned = optimize(**pair(measure(PLENTY)), OutputRebinnedWorkspace="rebinned").OutputRebinnedWorkspace
    assert np.isnan(signal).any()
    np.testing.assert_allclose(rebinned.getSignalArray(), signal)
    np.testing.assert_allclose(rebinned.getErrorSquaredArray(), variance)
    assert rebinned.getDimension(3).getMinimum() == pytest.approx(4.2)


def test_the_rebinned_workspace_has_the_frames_lattice_and_projection_for_the_slice_viewer():
    events = q_sample_events(measure(FEW))
    axes = {"QDimension0": "1,0,1", "QDimension1": "0,1,0", "QDimension2": "-1,0,1"}
    result = optimize(InputWorkspace=events, TargetResolution="0.14, inf, 0.14, 4", OutputRebinnedWorkspace="r", **axes)
    dimensions = [result.OutputRebinnedWorkspace.getDimension(index) for index in range(4)]
    experiment = result.OutputRebinnedWorkspace.getExperimentInfo(0)
    assert [each.name for each in dimensions] == ["[H,0,H]", "[0,K,0]", "[-H,0,H]", "DeltaE"]
    assert [each.getMDFrame().name() for each in dimensions[:3]] == ["HKL"] * 3
    np.testing.assert_allclose(experiment.sample().getOrientedLattice().getUB(), UB, atol=1e-12)
    assert list(experiment.run().getProperty("W_MATRIX").value) == [1, 0, -1, 0, 1, 0, 1, 0, 1]
    assert not events.getExperimentInfo(0).run().hasProperty("W_MATRIX")


def test_exported_data_without_a_normalisation_keep_their_nan():
    masked = binstop.Histogram([binstop.Axis("x", 0, 1, 4)], [np.nan, np.nan, 2, 4])
    data, norm = to_workspaces(rebin(masked, [2]), "data")
    np.testing.assert_array_equal(data.getSignalArray(), [np.nan, 3])
    assert norm is None


def test_the_inputs_are_unchanged_and_nothing_is_left_behind():
    histogram = measure(FEW)
    inputs = pair(histogram)
    optimize(**inputs)
    optimize(InputWorkspace=q_sample_events(histogram), Dimension1Binning="-inf,inf", TargetResolution=RESOLUTION)
    assert sorted(mtd.getObjectNames()) == ["data", "data_norm", "events", "out"]
    np.testing.assert_array_equal(inputs["InputWorkspace"].getSignalArray(), histogram.signal)
    np.testing.assert_array_equal(inputs["NormalizationWorkspace"].getSignalArray(), histogram.exposure)


def test_doubled_events_hold_until_the_check_is_accepted_or_the_variance_scaled():
    doubled = measure(FEW)
    doubled += measure(FEW)
    inputs = pair(doubled)
    assert "noise_mismatch" in optimize(**inputs).HoldingChecks
    assert "noise_mismatch" not in optimize(**inputs, AcceptChecks="noise_mismatch").HoldingChecks
    assert "noise_mismatch" not in optimize(**inputs, VarianceScale=2).HoldingChecks


def test_a_ratio_with_its_normalisation_equals_the_data_and_its_zeros_alone_hold():
    histogram = measure(PLENTY)
    expected = summary(optimize(**pair(histogram)))
    signal, variance = rates(histogram)
    found = summary(optimize(**pair(binstop.Histogram(histogram.axes, signal, variance, histogram.exposure))))
    assert found["multiples"] == expected["multiples"]
    assert found["signal_sum"] == pytest.approx(expected["signal_sum"])
    zeros = binstop.Histogram(histogram.axes, np.nan_to_num(signal), np.nan_to_num(variance))
    assert "no_normalization" in optimize(**pair(zeros)).HoldingChecks


def test_counts_without_exposure_are_dropped_and_reported(log):
    histogram = measure(FEW)
    histogram.exposure[5] = 0
    optimize(**pair(histogram))
    assert "counts without exposure" in log()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_signal_changes_nothing(scale):
    histogram = measure(FEW)
    scaled = binstop.Histogram(
        histogram.axes, histogram.signal * scale, histogram.variance * scale**2, histogram.exposure
    )
    assert tuple(summary(optimize(**pair(scaled)))["multiples"]) == library(histogram)[1].multiples


def test_data_and_normalisation_the_wrong_way_round_are_refused():
    data, norm = to_workspaces(measure(FEW), "data")
    with pytest.raises(RuntimeError, match="wrong way round"):
        optimize(InputWorkspace=norm, NormalizationWorkspace=data)


@pytest.mark.parametrize("names", [["B:C", "Q_\\zeta"], ["<b>", "=1+1"], ["[-0.5K,K,0]", "100%s"], ["x", "x"]])
def test_axis_names_stay_plain_text(names, log):
    axes = [binstop.Axis(name, 0, 1, 6, units="m") for name in names]
    data, _ = to_workspaces(binstop.Histogram(axes, np.random.default_rng(0).poisson(9, (6, 6))), "data")
    result = optimize(InputWorkspace=data, OutputEvaluationsWorkspace="all", OutputRebinnedWorkspace="rebinned")
    assert result.OutputWorkspace.column("Dimension") == names
    assert [result.OutputRebinnedWorkspace.getDimension(index).name for index in (0, 1)] == names
    assert result.OutputEvaluationsWorkspace.getColumnNames()[2].startswith(f"Width {names[1]}")
    assert names[1] in log()


def test_each_member_of_a_group_gets_its_table():
    inputs = pair(measure(FEW), "few")
    pair(measure(PLENTY), "plenty")
    simpleapi.GroupWorkspaces(InputWorkspaces=["few", "plenty"], OutputWorkspace="group")
    tables = optimize(**inputs | {"InputWorkspace": "group"}).OutputWorkspace
    assert [all(table.column("Met")) for table in tables] == [False, True]


def test_the_report_is_written(tmp_path):
    page = tmp_path / "a report.html"
    optimize(**pair(measure(FEW)), ReportFile=str(page))
    assert "[0,0,L]" in page.read_text(encoding="utf-8")


def test_a_cancel_ends_the_search_at_its_next_report(monkeypatch):
    algorithm = dialog("OptimizeBinWidthsMD", **pair(measure(FEW)), OutputWorkspace="out")
    reached = []

    def search(histogram, settings, progress):
        progress(0.9, "One stage")
        algorithm.cancel()
        reached.append("the cancel")
        progress(0.0, "The next")
        reached.append("the end")

    monkeypatch.setattr(optimize_bin_widths, "optimize", search)
    algorithm.setRethrows(True)
    with pytest.raises((RuntimeError, KeyboardInterrupt)):
        algorithm.execute()
    assert reached == ["the cancel"]
    assert "out" not in mtd.getObjectNames()


@pytest.mark.parametrize(("held", "budget"), [(1e9, "16000MB"), (14e9, "5200MB"), (30e9, "1600MB")])
def test_the_default_budget_leaves_room_for_what_mantid_holds(held, budget, monkeypatch):
    monkeypatch.setattr("binstop.core.memory.allowed", lambda: 32e9)
    monkeypatch.setattr("psutil.Process.memory_info", lambda process: SimpleNamespace(rss=held))
    assert with_budget({}) == {"memory": budget}
    assert with_budget({"memory": "1GB"}) == {"memory": "1GB"}
