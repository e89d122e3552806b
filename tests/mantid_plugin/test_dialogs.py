"""What a Workbench dialog asks of the algorithms."""

from dataclasses import replace

import pytest
from mantid import simpleapi

import binstop
from binstop.mantid import to_workspaces
from binstop.mantid.properties import OPTIONS, given_options
from binstop.mantid.vocabulary import property_name, with_property_names
from tests.mantid_plugin.workbench import FEW, dialog, evaluate, measure, pair, q_sample_events, refusal

BOTH = pytest.mark.parametrize("name", ["OptimizeBinWidthsMD", "EvaluateStoppingCriterion"])


@BOTH
def test_every_property_has_a_tooltip(name):
    properties = dialog(name).getProperties()
    assert len(properties) > 25
    assert all(each.documentation.endswith(".") for each in properties)


def test_every_option_is_a_property_with_the_librarys_default():
    algorithm = dialog("EvaluateStoppingCriterion")
    for option, spec in OPTIONS.items():
        declared = algorithm.getProperty(property_name(option))
        assert declared.documentation.startswith(spec.help)
        assert bool(declared.getGroup) == (option != "resolution")
        if spec.default:
            assert str(declared.value).lower() == str(spec.default)


@pytest.mark.parametrize(
    ("field", "change", "enabled_at_first"),
    [
        ("InitialWidths", {"SearchMethod": "Exhaustive"}, True),
        ("SolidAngleWorkspace", {"Normalization": "NumEvents"}, True),
        ("SolidAngleWorkspace", {"NormalizationWorkspace": "data_norm"}, True),
        ("Normalization", {"NormalizationWorkspace": "data_norm"}, True),
        ("ChargeFraction", {"PlannedCharge": 100.0}, False),
        ("Cumulative", {"StateFile": "state.h5"}, False),
        ("HistoryWorkspace", {"StateFile": "state.h5"}, True),
    ],
)
def test_a_field_is_enabled_only_when_it_applies(field, change, enabled_at_first):
    pair(measure(FEW))
    before, after = dialog("EvaluateStoppingCriterion"), dialog("EvaluateStoppingCriterion", **change)
    assert before.getProperty(field).settings.isEnabled(before) is enabled_at_first
    assert after.getProperty(field).settings.isEnabled(after) is not enabled_at_first


@BOTH
def test_an_empty_dialog_and_a_group_raise_no_issue(name):
    pair(measure(FEW))
    simpleapi.GroupWorkspaces(InputWorkspaces=["data"], OutputWorkspace="group")
    assert dialog(name).validateInputs() == {}
    assert dialog(name, InputWorkspace="group").validateInputs() == {}


@BOTH
@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("TargetResolution", [0.1, 0.1], "3 axes are left"),
        ("TargetResolution", [0.1, -1.0, 2.0], "TargetResolution must be above 0"),
        ("VarianceScale", float("nan"), "must be a finite number"),
        ("ResolutionByAxis", "auto", "Give one of the two"),
        ("Feature", "magnon Qz=0:1", "Qz"),
        ("Memory", "4", "such as 4GB"),
        ("PlannedAngles", [1.0, 2.0], "MIN,STEP,MAX"),
        ("Condition", "SampleTemp", "SampleTemp"),
        ("Psi", [10.0], "MD data have their angles"),
        ("Origins", 2, "one of 1, 3"),
        ("AcceptChecks", "all", "one of no_normalization"),
        ("Dimension2Binning", "1,0.1,0", "min below max"),
        ("QDimension0", "1,1,0", "Only Q_sample events can be projected"),
        ("Normalization", "NumEvents", "leave this at Auto"),
        ("SolidAngleWorkspace", "spectra", "Only MDNorm uses this"),
        ("NormalizationWorkspace", "shifted_norm", "[H,0,0] from 0.62"),
        ("InputWorkspace", "spectra", "This is a Workspace2D, not an MD workspace. Convert"),
        ("ReportFile", "data.nxs", "must end in .html"),
    ],
)
def test_the_message_is_on_the_property_at_fault(name, field, value, message):
    histogram = measure(FEW)
    axes = [replace(histogram.axes[0], start=0.62), *histogram.axes[1:]]
    to_workspaces(binstop.Histogram(axes, *histogram.arrays), "shifted")
    if isinstance(value, str) and value == "spectra":
        simpleapi.CreateSampleWorkspace(OutputWorkspace="spectra")
    marked, text = refusal(name, **pair(histogram) | {field: value})
    assert marked == field
    assert message in text


def test_what_the_events_cannot_do_is_said_before_binning():
    def issue(**properties):
        return " ".join(refusal("OptimizeBinWidthsMD", InputWorkspace="events", **properties))

    q_sample_events(measure(100), ub=None)
    pair(measure(100))
    assert issue(QDimension1="1,1,0").startswith("QDimension0 Q axes need a lattice")
    assert issue(Normalization="MDNorm").startswith("Normalization MDNorm needs every run's MDNorm_low")
    assert issue(NormalizationWorkspace="data_norm").startswith("NormalizationWorkspace The events have the axes Q_")


def test_a_binning_for_an_axis_that_is_not_there_is_refused():
    data, _ = to_workspaces(binstop.Histogram([binstop.Axis("x", 0, 1, 3, units="m")], [1, 2, 3]), "data")
    assert refusal("OptimizeBinWidthsMD", InputWorkspace=data, Dimension1Binning="1")[0] == "Dimension1Binning"


@pytest.mark.parametrize("form", [list, ",".join], ids=["a list", "a dialog's text"])
def test_values_that_hold_commas_stay_whole(form):
    features = ["low, sharp [H,0,0]=0.5:1.5 DeltaE=6:inf", "peak 2 [0,0,L]=-0.2:0.2", "rest 3=1:2"]
    resolutions = ["25:0.1,0.1,inf,1", "120:DeltaE=5,[H,0,0]=0.2,auto", "60:auto"]
    algorithm = dialog("EvaluateStoppingCriterion", Feature=form(features), ResolutionAt=form(resolutions))
    given = given_options(algorithm)
    assert [text.replace(", ", ",") for text in given["feature"]] == [text.replace(", ", ",") for text in features]
    assert list(given["resolution_at"]) == resolutions


def test_a_resolution_by_axis_is_marked_where_it_was_given():
    inputs = pair(measure(FEW)) | {"TargetResolution": None, "ResolutionByAxis": "DeltaE=2.1,[H,0,0]=0.14"}
    marked, message = refusal("OptimizeBinWidthsMD", **{key: value for key, value in inputs.items() if value})
    assert (marked, "lacks [0,0,L]" in message) == ("ResolutionByAxis", True)


@pytest.mark.parametrize(
    ("text", "worded"),
    [
        ("Give the angles with --planned-angles, and wait.", "Give the angles with PlannedAngles, and wait."),
        ("  --resolution '[H,0,0]=0.1,DeltaE=2'", "  ResolutionByAxis='[H,0,0]=0.1,DeltaE=2'"),
        ("  --feature 'place1 0=1:2'   needs 3×", "  Feature='place1 0=1:2'   needs 3×"),
        (
            "better: --q-axes 1,1,0 0,0,1 1,-1,0",
            "better: QDimension0='1,1,0', QDimension1='0,0,1', QDimension2='1,-1,0'",
        ),
        ("with --resolution-at 35:RESOLUTION.", "with ResolutionAt='35:RESOLUTION'."),
        (
            "give --ei or --chopper PACKAGE,HZ. Raise max-multiple.",
            "give Ei or Chopper='PACKAGE,HZ'. Raise MaxMultiple.",
        ),
        ("Use 'binstop update STATE --resolution R'.", "Use 'binstop update STATE --resolution R'."),
        ("the axis a--b", "the axis a--b"),
    ],
)
def test_messages_name_properties(text, worded):
    assert with_property_names(text) == worded


def test_an_issue_stops_the_run():
    with pytest.raises(RuntimeError, match="invalid Properties"):
        evaluate(**pair(measure(FEW)) | {"TargetResolution": None})
