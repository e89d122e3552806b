"""How the algorithms get into a fresh Mantid."""

import shutil
import subprocess
import sys

import pytest

from tests.mantid_plugin.backend import ROOT, run_python

USE = """
import sys
from mantid import simpleapi
assert not {"GPy", "numba", "binstop.report.page"} & set(sys.modules), "loading is not quick"
data = simpleapi.CreateMDHistoWorkspace(
    SignalInput=[4.0, 4.0, 90.0, 90.0], ErrorInput=[2.0, 2.0, 9.0, 9.0], Dimensionality=1, Extents=[0.0, 4.0],
    NumberOfBins=[4], Names="x", Units="m", OutputWorkspace="data")
table = simpleapi.OptimizeBinWidthsMD(data, TargetResolution=3.0, OutputWorkspace="table").OutputWorkspace
print(simpleapi.EvaluateStoppingCriterion(table, OutputWorkspace="history").Decision, sys.modules["binstop"].__file__)
"""


def output_of(*arguments, **places):
    done = run_python(*arguments, **places)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_register_needs_no_configuration_and_may_be_repeated(tmp_path):
    script = f"import binstop.mantid\nbinstop.mantid.register()\nbinstop.mantid.register()\n{USE}"
    assert output_of("-c", script, home=tmp_path).startswith("wait")


@pytest.mark.parametrize("first", ["mantid.simpleapi", "binstop.mantid"])
def test_after_install_mantid_finds_them_whichever_is_imported_first(tmp_path, first):
    output_of("-m", "binstop", "install", home=tmp_path)
    assert output_of("-c", f"import {first}\n{USE}", home=tmp_path).startswith("wait")


def test_mantid_starts_even_if_binstop_is_broken(tmp_path):
    output_of("-m", "binstop", "install", home=tmp_path)
    script = "import sys; sys.modules['binstop.mantid'] = None; import mantid.simpleapi; print('started')"
    assert output_of("-c", script, home=tmp_path) == "started"


@pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
def test_cmake_installs_a_working_copy_under_a_prefix(tmp_path):
    build, prefix = tmp_path / "build", tmp_path / "a prefix"

    def run(*command):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    run("cmake", "-S", ROOT, "-B", build, f"-DPython3_EXECUTABLE={sys.executable}", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    run("cmake", "--install", build)
    assert ": mantid_plugin" in run("ctest", "--test-dir", build, "--show-only")
    properties = tmp_path / ".mantid/Mantid.user.properties"
    run(prefix / "bin/binstop", "install", "--file", properties)
    assert str(prefix) in properties.read_text()
    (library,) = prefix.glob("lib/python*/site-packages")
    assert output_of("-c", USE, home=tmp_path, library=library) == f"wait {library}/binstop/__init__.py"
