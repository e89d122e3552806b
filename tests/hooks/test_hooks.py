"""Each hook, edited as an instrument scientist would, and run in a process of its own as its facility does."""

import ast
import json
import re
import textwrap

import pytest

from binstop.monitor.locking import locked
from binstop.monitor.storage import read_state
from tests.mantid_plugin import backend
from tests.mantid_plugin.backend import ROOT, run_python

STOPPING = {"TargetResolution": [0.5], "Consecutive": 2}


def edited(hook, folder, function=None, body="", stopping=STOPPING, **lines):
    """A copy with another body for the instrument's function, more in STOPPING, and other values on some lines."""
    text = (ROOT / "plugins/hooks" / hook).read_text()
    source = text.splitlines(keepends=True)
    for node in (node for node in ast.parse(text).body if getattr(node, "name", "") == function):
        source[node.lineno : node.end_lineno] = [
            textwrap.indent(f"from tests.hooks.runs import simulated\n{body}\n", "    ")
        ]
    text = re.sub(r"^STOPPING.*", lambda line: f"{line[0]} | {stopping!r}", "".join(source), flags=re.MULTILINE)
    for name, value in lines.items():
        text = re.sub(rf"^{name}(: .*)? = .*", f"{name} = {value!r}", text, flags=re.MULTILINE)
    path = folder / "reduce.py"
    path.write_text(text)
    return path


def decisions(folder):
    return [step.decision.value for step in read_state(folder / "binstop.h5").history]


class TestSns:
    REDUCE = """
import atexit, warnings
warnings.warn("a warning from the reduction")
atexit.register(warnings.warn, "and one at the exit")
(folder / "reduced.txt").touch()
return simulated(int(data_file.name.split("_")[1].split(".")[0]))
"""

    def autoreduce(self, folder, number, body=REDUCE, **lines):
        script = edited("sns_autoreduce.py", folder, "reduce", body, **lines)
        return run_python(script, f"/SNS/HYS/nexus/HYS_{number}.nxs.h5", f"{folder}/", home=folder)

    def test_the_launcher_finds_one_environment(self):
        lines = (ROOT / "plugins/hooks/sns_autoreduce.py").read_text().splitlines()
        assert sum(line.startswith("CONDA_ENV") for line in lines) == 1

    def test_runs_lead_to_a_stop_with_nothing_on_stderr(self, tmp_path):
        for number, decision in ((1, "continue"), (2, "stop")):
            done = self.autoreduce(tmp_path, number)
            assert (done.returncode, done.stderr) == (0, "")
            assert f"binstop: {decision}" in done.stdout
        assert json.loads((tmp_path / "binstop.h5.json").read_text())["runs"] == 2
        assert "STOP" in (tmp_path / "binstop.h5.html").read_text().upper()

    def test_a_failed_decision_does_not_fail_the_run(self, tmp_path):
        (tmp_path / "binstop.h5").write_text("damaged")
        done = self.autoreduce(tmp_path, 1)
        assert (done.returncode, done.stderr) == (0, "")
        assert "binstop: no decision" in done.stdout
        assert (tmp_path / "reduced.txt").exists()

    def test_it_gives_up_before_the_facility_does(self, tmp_path):
        with locked(tmp_path / "binstop.h5"):
            done = self.autoreduce(tmp_path, 1, MINUTES=0.01)
        assert (done.returncode, done.stderr) == (0, "")
        assert "minutes are over" in done.stdout
        assert not (tmp_path / "binstop.h5").exists()

    def test_a_failed_reduction_still_does(self, tmp_path):
        assert "no beam" in self.autoreduce(tmp_path, 1, "raise RuntimeError('no beam')").stderr


class TestIsis:
    def autoreduce(self, folder, number, body):
        script = edited("isis_autoreduce.py", folder, "reduced", body, runno=number, output_dir=str(folder))
        status = "import json\nprint(json.dumps({'status': 'Successful', 'output_files': output}))\n"
        script.write_text(script.read_text() + status)
        done = run_python(script, home=folder)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])["output_files"]

    def test_runs_are_known_by_number_and_the_verdict_is_among_the_outputs(self, tmp_path):
        for number in (1, 2):
            outputs = self.autoreduce(tmp_path, number, "return simulated(0, passes=runno)")
            assert outputs == ["binstop.h5.html", "binstop.h5.json"]
        assert [entry.names for entry in read_state(tmp_path / "binstop.h5").entries] == [("1",), ("2",)]
        assert decisions(tmp_path) == ["continue", "stop"]

    def test_a_failure_leaves_the_status_as_the_last_line(self, tmp_path):
        assert self.autoreduce(tmp_path, 1, "raise OSError('no such file')") == []


class TestLive:
    TO_MD = """
import __main__
return simulated(*__main__.updates.pop(0))
"""

    def monitor(self, folder, updates, driver):
        """`updates` are (run, passes so far), or None for an update that fails."""
        script = edited("live_post_process.py", folder, "to_md", self.TO_MD, STATE=str(folder / "binstop.h5"))
        setup = f"from mantid import simpleapi\nupdates, script = {updates!r}, {str(script)!r}\n"
        done = run_python("-c", setup + textwrap.dedent(driver), home=folder)
        assert done.returncode == 0, done.stderr
        assert "no decision at this update" in done.stderr + done.stdout
        return done.stdout.splitlines()[-1]

    def test_close_updates_confirm_nothing_and_a_failure_leaves_an_output(self, tmp_path):
        driver = """
            chunk, rows = simpleapi.CreateSampleWorkspace(OutputWorkspace="accumulation"), []
            while updates:
                simpleapi.RunPythonScript(InputWorkspace=chunk, Filename=script, OutputWorkspace="result")
                rows.append(simpleapi.mtd["result"].rowCount())
            print(rows)
        """
        assert self.monitor(tmp_path, [None, (1, 50), (1, 51), (2, 1), (2, 9)], driver) == "[0, 1, 2, 3, 4]"
        assert decisions(tmp_path) == ["continue", "continue", "continue", "stop"]

    @pytest.mark.skipif(not backend.IS_REAL, reason="the stand-in has no live listener")
    def test_start_live_data_goes_on_after_a_failure(self, tmp_path):
        driver = """
            import time
            from mantid import AlgorithmManager, config
            config.setFacility("TEST_LIVE")
            simpleapi.StartLiveData(
                Instrument="ADARA_FakeEvent", UpdateEvery=1, AccumulationMethod="Add", PreserveEvents=True,
                PostProcessingScriptFilename=script, AccumulationWorkspace="accumulation", OutputWorkspace="result")
            deadline = time.time() + 60
            while simpleapi.mtd["result"].rowCount() < 3 and time.time() < deadline:
                time.sleep(0.05)
            monitors = AlgorithmManager.runningInstancesOf("MonitorLiveData")
            for monitor in monitors:
                monitor.cancel()
            while AlgorithmManager.runningInstancesOf("MonitorLiveData"):
                time.sleep(0.1)
            print(len(monitors))
        """
        assert self.monitor(tmp_path, [(1, 50), None, (1, 51), *[(1, 60)] * 60], driver) == "1"
        assert decisions(tmp_path)[:3] == ["continue", "continue", "stop"]
