"""`binstop demo --save`."""

import shlex
from pathlib import Path

import pytest

from tests.commands import as_json, printed, refusal


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The folder, and the printed commands as a shell would expand them."""
    folder = tmp_path_factory.mktemp("demo") / "new" / "my runs"
    lines = [shlex.split(line)[1:] for line in printed("demo", "--save", folder).splitlines() if line.startswith("  ")]
    return folder, [[each for word in line for each in expanded(word)] for line in lines]


def expanded(word):
    return sorted(Path(word).parent.glob(Path(word).name)) if "*" in word else [word]


def test_the_runs_are_small(saved):
    assert 1e6 < sum(path.stat().st_size for path in saved[0].glob("*.nxs")) < 1e7


def test_the_printed_commands_do_what_they_promise(saved):
    info, first_pass, everything, watch = saved[1]
    assert "Mantid event file" in printed(*info)
    assert as_json(*first_pass, "--search", "exhaustive")["decision"] == "continue"
    assert as_json(*everything, "--search", "exhaustive")["decision"] == "stop"
    first_two = printed(*watch, "--pattern", "*run0[12].nxs", "--once", "--interval", "0.01", "--search", "exhaustive")
    assert first_two.count("added: CONTINUE") == 2


def test_nothing_of_the_users_is_overwritten(tmp_path):
    (tmp_path / "pass1_run01.nxs").write_text("mine")
    assert "already holds files" in refusal("demo", "--save", tmp_path)
    assert "cannot be used as a folder" in refusal("demo", "--save", tmp_path / "pass1_run01.nxs")
    assert "no report" in refusal("demo", "--save", tmp_path / "new", "--report", tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
