import os
import re
import sys

import numpy as np
import pytest

from binstop import Axis, load
from tests.commands import as_json, call, finish, printed, refusal, start
from tests.samples import HYSPEC_Q_AXES, ridge, ridge_events, small_scan
from tests.savemd import write_histogram, write_pair

RESOLUTION = ("--resolution", "0.07,1.4")


@pytest.fixture
def pair(tmp_path):
    def write(counts):
        data, norm = write_pair(tmp_path, "run 1", ridge(counts), runs=[("1", 50.0, 3600.0)])
        return data, "--norm", norm

    return write


def test_the_answer_comes_first_then_the_reason(pair):
    lines = printed("optimize", *pair(1500), *RESOLUTION).splitlines()
    assert lines[0].startswith("CONTINUE   ")
    assert "× the counts so far are needed (" in lines[0]
    assert lines[0].endswith("until a stop)")
    assert lines[2].split() == ["axis", "best", "width", "resolution"]
    assert sum(line.endswith("limiting") for line in lines[3:5]) == 1


def test_json_has_the_promised_fields(pair):
    result = as_json("optimize", *pair(1e5), *RESOLUTION)
    assert (result["decision"], result["criterion_met"], result["checks"]) == ("stop", True, [])
    assert (result["axes"], result["evaluations"]) == (["H", "DeltaE"], 100)
    assert result["widths"] == pytest.approx(np.multiply(result["multiples"], [0.02, 0.4]))
    assert result["signal_sum"] == result["variance_sum"] == ridge(1e5).signal.sum()
    assert 0 < result["forecast_factor"] < 1


def test_without_a_resolution_there_are_widths_but_no_verdict(pair):
    result = as_json("optimize", *pair(1e5))
    assert (result["decision"], result["criterion_met"], result["forecast_factor"]) == (None, None, None)
    assert printed("optimize", *pair(1e5)).startswith("NO VERDICT")


def test_a_check_holds_until_it_is_accepted(pair):
    arguments = "optimize", *pair(1e5), *RESOLUTION, "--variance-scale", 0.5
    assert as_json(*arguments)["decision"] == "check"
    assert as_json(*arguments, "--accept", "elastic_line,noise_mismatch")["decision"] == "stop"
    assert as_json(*arguments, "--min-events", "1e6")["decision"] == "wait"


def test_lists_may_have_spaces_and_patterns(pair, tmp_path):
    data, *norm = pair(1e4)
    tidy = as_json("optimize", data, *norm, "--bin", "H=0.2,0.04,1", *RESOLUTION)
    typed = "--bin", "h=0.2,", "0.04,", "1", "--resolution", "0.07,", "1.4", "--norm", tmp_path / "*_norm.nxs"
    assert as_json("optimize", data, *typed) == tidy


def test_a_table_gives_the_result_of_its_events(tmp_path):
    events = ridge_events(2e4)
    np.savetxt(tmp_path / "events.csv", events, "%.9f", ";", header="H;E (meV)", comments="")
    result = as_json("optimize", tmp_path / "events.csv", *RESOLUTION, "--columns", "h", "1")
    assert (result["axes"], result["units"], result["signal_sum"]) == (["H", "E"], ["", "meV"], len(events))
    assert as_json("info", tmp_path / "events.csv")["events"] == len(events)


def test_names_stay_text(tmp_path):
    axes = Axis("<b>'\x1b[2J", 0, 1, 60), Axis("=1+1", 0, 1, 60)
    path = write_histogram(tmp_path / "odd.nxs", axes, *ridge(1e4).arrays[:2])
    text = printed("optimize", path, "--bin", "=1+1=2", "--report", tmp_path / "page.html")
    assert "\x1b" not in text
    assert "=1+1" in text
    assert "<b>'" not in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--resolution", "a,b"], "must be a number"),
        (["--resolution", "-1,2"], "above 0"),
        (["--resolution", "1"], "2 axes are left"),
        (["--search", "quick"], "one of bayesian, exhaustive"),
        (["--bin", "Q=1"], "0 H, 1 DeltaE"),
        (["--accept", "all"], "one of no_normalization"),
        (["--q-axes", "-1,1,0", "0,0,1", "1,1,0"], "Only Q_sample events"),
        (["--norm", "missing.nxs"], "missing.nxs cannot be read"),
        (["--report", "data.nxs"], "must end in .html"),
        (["--weight", "w"], "only in event tables"),
        (["--frobnicate"], "Unrecognized"),
    ],
)
def test_bad_input_gets_one_message(pair, words, complaint):
    assert complaint in refusal("optimize", pair(100)[0], *words)


def test_a_huge_grid_is_refused(tmp_path):
    np.save(tmp_path / "events.npy", np.random.default_rng(0).random((50, 4)))
    bins = [word for index in range(4) for word in ("--bin", f"{index}=0,0.002,1")]
    assert "500 × 500 × 500 × 500" in refusal("optimize", tmp_path / "events.npy", *bins)


def test_replay_says_where_it_could_have_stopped(pair, tmp_path):
    arguments = "replay", *pair(2e5), *RESOLUTION, "--shares", "0.006,0.2,0.3,0.5"
    assert printed(*arguments, "--report", tmp_path / "r.html").startswith(
        "It could have stopped at 50% of the counts, and saved 30 min."
    )
    assert [row["decision"] for row in as_json(*arguments)["shares"]] == ["continue"] * 3 + ["stop"] * 2
    assert "could have stopped at 50%" in (tmp_path / "r.html").read_text()


def test_the_demo_shrinks_its_widths_and_stops():
    rows = [line.split() for line in printed("demo").split("\n\n")[1].splitlines()[2:]]
    first, last = (np.prod(np.array(row[2:6], float)) for row in (rows[0], rows[-1]))
    assert (rows[0][6], rows[-1][6]) == ("CONTINUE", "STOP")
    assert last < first / 2


def test_help_imports_nothing_heavy():
    heavy = "{'GPy', 'numba', 'matplotlib', 'dask', 'distributed', 'scipy'}"
    prelude = f"import atexit, sys; atexit.register(lambda: print(sorted({heavy} & set(sys.modules)), file=sys.stderr))"
    status, out, err = finish(start("--help", prelude=prelude))
    assert (status, err) == (0, "[]\n")
    assert "optimize" in out


def test_a_bare_process_is_silent_and_leaves_the_backend_alone(tmp_path):
    folder = tmp_path / "a folder"
    folder.mkdir()
    data, norm = write_pair(folder, "run", small_scan().measure(1e4, np.random.default_rng(0)))
    (tmp_path / "home").touch()  # A home that nothing can be written into, whoever runs the tests.
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("DISPLAY", "XDG", "MPL"))}
    environment |= {"HOME": str(tmp_path / "home"), "MPLBACKEND": "svg"}
    prelude = "import atexit, sys; atexit.register(lambda: print(__import__('matplotlib').get_backend()))"
    status, out, err = finish(
        start("optimize", data, "--norm", norm, "--report", folder / "r.html", prelude=prelude, env=environment)
    )
    assert (status, err, out.split()[-1]) == (0, "", "svg")
    assert "Bayesian search" in out


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(pair):
    ours, theirs = os.openpty()
    prelude = f"import os; os.dup2({theirs}, 2)"
    status, out, _ = finish(
        start("optimize", *pair(1e4), prelude=prelude, pass_fds=[theirs], env=os.environ | {"TERM": "xterm"})
    )
    os.close(theirs)
    drawn = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours)
    assert (status, out[:10]) == (0, "NO VERDICT")
    assert "Checking" in drawn


def test_info_on_measured_events(shared):
    facts = as_json("info", shared / "data/hyspec-mno/mno_qsample.nxs", "--q-axes", *HYSPEC_Q_AXES)
    assert (facts["events"], facts["runs"], facts["axes"][2]["name"]) == (107_109, 5, "[H,-H,0]")
    assert facts["lattice"] == pytest.approx([4.4455] * 3 + [90] * 3, abs=1e-3)


def test_every_shared_file_gives_a_result_or_names_the_cause(shared):
    """NXSPE and Horace files have their own tests, and of a folder's runs the first stands for all."""
    for path in sorted(shared.glob("data/**/*.*")):
        if path.suffix in (".md", ".json"):
            assert path.name in refusal("optimize", path)
        if path.suffix not in (".nxs", ".txt") or re.match(r"run17892[2-9]|mno_", path.name):
            continue
        facts = as_json("info", path)
        status, _, err = call("optimize", path, "--max-multiple", 1, "--screening", "none")
        if "normalisation" in facts["kind"]:
            assert (status, "If this is a normalisation" in err) == (2, True), path
        else:
            assert (status, err) == (0, ""), path
            assert np.nansum(load(path).signal) == pytest.approx(facts["signal_sum"]), path
