"""The resolution by name, and `auto`."""

import math

import numpy as np
import pytest

from binstop import InputError
from binstop.core.options import Settings
from binstop.grid.resolution import resolution_for
from tests.commands import as_json, printed
from tests.samples import ridge_events

NAMES, INTEGRATED = ["[H,H,0]", "[0,0,L]", "energy transfer", "T"], [False, True, False, False]
ESTIMATES = [("[H,H,0]", 0.03, "a formula"), ("energy transfer", 1.5, "a model"), ("T", None, "It is no Q or energy.")]


def resolved(given):
    return resolution_for(NAMES, INTEGRATED, Settings(resolution=given).resolution, ESTIMATES)


@pytest.mark.parametrize(
    "given",
    [
        [0.03, 1.5, math.inf],
        "0.03, 1.5 inf",
        (0.03, 7, 1.5, math.inf),
        "T=inf,Energy Transfer = 1.5,[H,H,0]=0.03",
        "3=inf,0=0.03,2=1.5,1=9",
        {"T": math.inf, 0: 0.03, "energy transfer": np.float32(1.5)},
        ["T=inf", "AUTO"],
        "0=auto,2=1.5,T=inf",
    ],
)
def test_every_form_gives_the_same_numbers(given):
    assert resolved(given) == (0.03, 1.5, math.inf)
    assert resolved(Settings(resolution=given).resolution) == (0.03, 1.5, math.inf)  # As a state reads it back.


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ("0=0.03,2=1.5", "lacks T"),
        ("0=0.03,[H,H,0]=0.03", "given twice"),
        ("K=1", "no axis 'K'"),
        ("0.03,2=1.5", "as a list in the order of the axes, or"),
        ("0=-1", "above 0"),
        ("0=wide", "a number"),
        ("auto", "T cannot be estimated: It is no Q or energy. Or give it"),
        ("1,2", "2 value"),
    ],
)
def test_bad_resolutions(given, problem):
    with pytest.raises(InputError, match=problem):
        resolved(given)


def test_swapped_columns_keep_their_resolutions(tmp_path):
    events, widths = ridge_events(8000), []
    for name, header, columns in (("a.csv", "H,DeltaE", events), ("b.csv", "DeltaE,H", events[:, ::-1])):
        np.savetxt(tmp_path / name, columns, delimiter=",", header=header, comments="")
        summary = as_json("optimize", tmp_path / name, "--resolution", "DeltaE=1.4,H=0.07")
        widths.append(dict(zip(summary["axes"], summary["widths"], strict=True)))
    assert widths[0] == widths[1]


def test_the_printed_estimate_is_what_auto_takes(shared):
    words = (
        "optimize",
        shared / "data/hyspec-mno/run178921_events.nxs",
        "--max-multiple",
        "4",
        "--bin",
        "0=0.2,0.3",
        "--bin",
        "1=0,0.3",
    )
    option = printed(*words).split("--resolution ")[1].split()[0].strip("'")
    estimated = as_json(*words, "--resolution", "auto")["resolution"]
    assert estimated == [float(item.split(",")[0]) for item in option.split("=")[1:]]
    notes = as_json(*words, "--resolution", f"auto,2={5 * estimated[0]}")["notes"]
    assert any("is 5 times the estimate on" in note for note in notes)
