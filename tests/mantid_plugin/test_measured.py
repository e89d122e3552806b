"""On measured and Mantid-written files, the algorithms agree with the command line."""

import functools
import json

import pytest
from mantid import simpleapi

from binstop.cli import main
from binstop.io.formats import open_data
from binstop.mantid.workspaces import provenance_of
from binstop.monitor.storage import read_state
from tests.mantid_plugin.workbench import details, evaluate, optimize, summary

RUNS = (178921, 178922)
SEARCH = {"TargetResolution": "0.1,0.15,inf,1.5", "MaxMultiple": 5}
FLAGS = ["--resolution", "0.1,0.15,inf,1.5", "--max-multiple", "5"]
Q_AXES = ("1,1,0", "0,0,1", "1,-1,0")


def load(path, **options):
    return simpleapi.LoadMD(Filename=str(path), OutputWorkspace=path.stem, **options)


@pytest.fixture
def assert_agrees(capfd):
    def check(found, *arguments):
        capfd.readouterr()
        assert main(["optimize", "--json", "--search", "exhaustive", *map(str, arguments)]) == 0
        expected = json.loads(capfd.readouterr().out)
        for key in ("axes", "steps", "multiples", "widths", "criterion_met"):
            assert found[key] == expected[key]
        for key in ("signal_sum", "variance_sum"):
            assert found[key] == pytest.approx(expected[key], rel=1e-9)
        return expected

    return check


def test_q_sample_events_on_an_automatic_grid(shared, assert_agrees):
    path = shared / "data/hyspec-mno/mno_qsample.nxs"
    axes = {f"QDimension{index}": text for index, text in enumerate(Q_AXES)}
    found = summary(optimize(InputWorkspace=load(path), **axes, **SEARCH, Dimension2Binning=0.2))
    expected = assert_agrees(found, path, *FLAGS, "--q-axes", *Q_AXES, "--bin", "2=0.2")
    assert (found["mdnorm"], found["charge"]) == (expected["mdnorm"], pytest.approx(expected["charge"]))


def test_the_runs_summed_and_added_one_by_one(shared, assert_agrees, tmp_path, no_page):
    data, norms = ([shared / f"data/hyspec-mno/run{run}_{kind}.nxs" for run in RUNS] for kind in ("data", "norm"))
    pairs = [(load(each), load(norm)) for each, norm in zip(data, norms, strict=True)]
    state, options = tmp_path / "state.h5", SEARCH | {"Dimension2Binning": 0.2, "Dimension3Binning": "2,0.4,6.8"}
    for run, norm in reversed(pairs):
        assert not evaluate(InputWorkspace=run, NormalizationWorkspace=norm, StateFile=str(state), **options).ShouldStop

    def total(workspaces, name):
        return functools.reduce(lambda a, b: simpleapi.PlusMD(a, b, OutputWorkspace=name), workspaces)

    summed, exposure = map(total, zip(*pairs, strict=True), ("summed", "exposure"))
    at_once = summary(optimize(InputWorkspace=summed, NormalizationWorkspace=exposure, **options))
    for found in (at_once, read_state(state).summary):
        assert_agrees(found, *data, *(f"--norm={norm}" for norm in norms), *FLAGS, "--bin=2=0.2", "--bin=3=2,0.4,6.8")


@pytest.mark.parametrize(
    ("name", "file_backed"), [("d_event4d_masked", False), ("e_event4d_filebacked", True), ("i_histo_masked", False)]
)
def test_masks_and_stale_rows(shared, assert_agrees, tmp_path, name, file_backed):
    path = tmp_path / "copy.nxs"  # A file-backed workspace may write to its file.
    path.write_bytes((shared / f"data/mantid-written/{name}.nxs").read_bytes())
    found = summary(optimize(InputWorkspace=load(path, FileBackEnd=file_backed), MaxMultiple=3))
    simpleapi.mtd.clear()
    assert_agrees(found, shared / f"data/mantid-written/{name}.nxs", "--max-multiple", 3)


def test_a_histogram_says_of_itself_what_its_file_says(shared):
    path = shared / "data/mdnorm/mirror_data.nxs"
    found, expected = provenance_of(load(path)), open_data(path).provenance
    assert found.processing == expected.processing == ("symmetry",)
    assert found.runs[0].angle == pytest.approx(expected.runs[0].angle)
    assert found.runs[0]._replace(angle=0) == expected.runs[0]._replace(angle=0)


def test_events_in_hkl_are_traced(shared):
    region = {"TargetResolution": "0.2,0.3,3", "Dimension2Binning": "-0.2,0.2", "MaxMultiple": 4}
    result = optimize(InputWorkspace=load(shared / "data/hyspec-mno/mno_hkl.nxs"), **region)
    assert (details(result)["setup"]["exposure"], summary(result)["mdnorm"]) == ("traced", {})
