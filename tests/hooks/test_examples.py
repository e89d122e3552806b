"""The hooks with their own example reductions, in this process. Shiver's converter loads simulated runs."""

import json
import re
import runpy
import shlex
import signal
import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
import pytest
from mantid import simpleapi
from mantid.api import MatrixWorkspace

from binstop.monitor.storage import read_state
from binstop.simulation.nxspe import write_nxspe
from tests.commands import as_json, call
from tests.hooks.test_hooks import edited
from tests.mantid_plugin.backend import ROOT, run_python
from tests.mantid_plugin.workbench import (
    CRYSTAL,
    GRID,
    POWDER,
    assert_alike,
    by_command,
    counted,
    loaded,
    without_lattice,
    write_runs,
)
from tests.monitor import proposal

pytestmark = pytest.mark.usefixtures("no_page")

QUICK = {"SearchMethod": "Exhaustive", "MaxMultiple": 5}


@pytest.fixture
def shiver(monkeypatch, tmp_path):
    """The properties of each conversion. As on a new account, it fails unless the settings have been written."""
    calls, settings = [], []

    def convert(OutputWorkspace, Filenames=tmp_path / "live.nxs", **properties):
        if not settings:
            raise TypeError("'NoneType' object is not iterable")
        calls.append(properties)
        return loaded(Filenames, OutputWorkspace)

    for name in ("shiver", "shiver.configuration", "shiver.models", "shiver.models.convert_dgs_to_single_mde"):
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    sys.modules["shiver"].configuration = sys.modules["shiver.configuration"]
    sys.modules["shiver.configuration"].Configuration = lambda: settings.append("written")
    monkeypatch.setattr(simpleapi, "ConvertDGSToSingleMDE", convert, raising=False)
    return calls


def autoreduce(script, path):
    hook = runpy.run_path(str(script))
    hook["advise"](hook["reduce"](path, script.parent), script.parent)


def test_the_crystal_gives_a_run_its_lattice(tmp_path, shiver):
    raw = without_lattice(write_runs(tmp_path / "HYS_1.nxs", counted()[:1]))
    crystal = {"UB": np.ravel(CRYSTAL.ub).tolist()}
    autoreduce(edited("sns_autoreduce.py", tmp_path, stopping=GRID | QUICK, CRYSTAL=crystal), raw)
    found = read_state(tmp_path / "binstop.h5").summary
    assert found["axes"] == ["[H,0,0]", "[0,0,L]", "DeltaE"]
    assert found["signal_sum"] == pytest.approx(by_command(tmp_path / "HYS_1_mde.nxs", **GRID)["signal_sum"])


def test_a_whole_proposal(tmp_path, shiver, capsys):
    stages, raw, state = proposal.proposal(), tmp_path / "raw", tmp_path / "binstop.h5"
    region = {f"Dimension{text[0]}Binning": text[2:] for text in proposal.BINS}
    stopping = region | QUICK | {"TargetResolution": proposal.RESOLUTION, "PlannedAngles": proposal.PLANNED_ANGLES}
    stopping |= {"SkipTitle": "align", "ResolutionAt": "35:0.175,0.175,2.1"}
    script = edited("sns_autoreduce.py", tmp_path, stopping=stopping)
    raw.mkdir()

    def arrive(*names):
        return [write_runs(raw / f"{name}.nxs", [run]) for stage in names for name, run in stages[stage].items()]

    def decisions(paths):
        for path in paths:
            autoreduce(script, path)
        return re.findall(r"^binstop: (.*)", capsys.readouterr().out, re.MULTILINE)

    cold, ramp, more, faster = arrive("cold"), arrive("ramp"), arrive("cold again", "first Ei"), arrive("second Ei")
    assert decisions(arrive("alignment")) == ["wait"] * 2
    assert decisions(cold) == ["continue"] * 3 + ["stop"]
    assert decisions(ramp) == ["wait"]
    warm, before = arrive("warm"), state.read_bytes()
    assert killed_while_saving(tmp_path, stopping, warm[0]) == -signal.SIGKILL
    assert state.read_bytes() == before
    assert decisions(warm) == ["continue"] * 3 + ["stop"]
    assert decisions(more) == ["stop"] * 2
    assert decisions(faster) == ["continue"]
    assert decisions(arrive("reduced again")) == ["stop"]

    for number, paths in enumerate((cold + more, ramp, warm, faster), 1):
        resolution = ["0.175,0.175,2.1" if paths is faster else proposal.RESOLUTION]
        flags = "--planned-angles", proposal.PLANNED_ANGLES, "--max-multiple", QUICK["MaxMultiple"]
        once = by_command(*paths, *flags, **region, TargetResolution=resolution)
        found = as_json("status", state, "--measurement", number)
        assert_alike(found, once, 1e-4)
        assert (found["runs"], found["decision"]) == (len(paths), once["decision"])


def killed_while_saving(folder, stopping, path):
    body = """
import mantid.simpleapi
def die(event, paths):
    if event == "os.rename" and str(paths[1]).endswith("binstop.h5"):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(die)
return mantid.simpleapi.LoadMD(Filename=str(data_file), OutputWorkspace="run")
"""
    (home := folder / "killed").mkdir()
    return run_python(edited("sns_autoreduce.py", home, "reduce", body, stopping), path, folder, home=home).returncode


@pytest.mark.parametrize("has_monitors", [True, False])
def test_the_live_example_passes_on_monitors_or_ei_and_t0_and_leaves_no_copies(tmp_path, shiver, has_monitors):
    write_runs(tmp_path / "live.nxs", counted()[:1])
    lines = {"STATE": str(tmp_path / "live.h5"), "INCIDENT": {} if has_monitors else {"Ei": 25.0, "T0": 60.0}}
    events = simpleapi.CreateSampleWorkspace(OutputWorkspace="accumulation")
    if has_monitors:
        events.setMonitorWorkspace(simpleapi.CreateSampleWorkspace(OutputWorkspace="__monitors"))
    script = edited("live_post_process.py", tmp_path, stopping=GRID | QUICK, **lines)
    simpleapi.RunPythonScript(InputWorkspace=events, Filename=str(script), OutputWorkspace="result")
    assert simpleapi.mtd["result"].rowCount() == 1
    assert set(shiver[0]) == {"InputWorkspace", *(["InputMonitorWorkspace"] if has_monitors else ["Ei", "T0"])}
    assert not any(f"__binstop_{name}" in simpleapi.mtd for name in ("events", "monitors", "run"))


@pytest.fixture
def nxspe_files(tmp_path):
    """Two runs of a powder with two incident energies."""
    for energy in (25.0, 35.0):
        setup = replace(POWDER.setup, instrument=replace(POWDER.instrument, incident_energy=energy))
        for number, run in enumerate(replace(POWDER, setup=setup).measure(np.random.default_rng(0)), 101):
            run = replace(run, logs=run.logs | {"run_number": str(number)})
            write_nxspe(tmp_path / f"MAR{number}_{energy:g}meV_powder.nxspe", run)


def test_the_isis_example_takes_each_energy_of_each_run_and_no_sums(tmp_path, nxspe_files, capsys):
    for runno in (101, [102], [101, 102], 0, 103):
        runpy.run_path(
            str(
                edited(
                    "isis_autoreduce.py",
                    tmp_path,
                    stopping={"SearchMethod": "Exhaustive"},
                    runno=runno,
                    output_dir=str(tmp_path),
                )
            )
        )
    assert capsys.readouterr().out.count("binstop: no decision, for") == 3
    assert isinstance(simpleapi.mtd["MAR102_35meV_powder"], MatrixWorkspace)
    measurements = read_state(tmp_path / "binstop.h5").measurements
    assert [[entry.names for entry in each.entries] for each in measurements] == [[("101",), ("102",)]] * 2


def test_the_manuals_recipe_for_nxspe_files(tmp_path, nxspe_files, monkeypatch):
    (recipe,) = re.findall(r"```sh\n(binstop watch .*?)```", (ROOT / "docs/facility.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    words = shlex.split(recipe.replace("\\\n", ""))[1:]
    status, out, _ = call(*words, "--once", "--interval", 0.01, "--search", "exhaustive", "--json")
    measurements = json.loads(out.splitlines()[-1])["measurements"]
    assert (status, [each["runs"] for each in measurements]) == (0, [2, 2])
