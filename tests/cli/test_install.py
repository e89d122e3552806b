import builtins
import contextlib
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from binstop.cli import install, main

KEY = "user.python.plugins.directories"
FOLDER = install.plugin_folder().as_posix()


@pytest.fixture
def properties(tmp_path, monkeypatch):
    """The user's file, which does not exist yet."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("MANTIDPROPERTIES", raising=False)
    monkeypatch.setattr(install, "_SITE_FILE", tmp_path / "site.properties")
    return tmp_path / ".mantid/Mantid.user.properties"


def test_the_folder_holds_the_two_algorithms_and_nothing_else():
    names = {path.name for path in install.plugin_folder().rglob("*.py")}
    assert names == {"OptimizeBinWidthsMD.py", "EvaluateStoppingCriterion.py"}


def test_install_can_be_repeated_and_undone(properties, capsys):
    assert main(["install", "--remove"]) == 0
    assert not properties.exists()
    for said in ("Added", "already loads"):
        assert main(["install"]) == 0
        assert said in capsys.readouterr().out
        assert properties.read_text() == f"{KEY}={FOLDER}\n"
    assert main(["install", "--remove"]) == 0
    assert properties.read_text() == ""


@pytest.mark.parametrize(
    ("before", "installed", "removed"),
    [
        ("a=1", "a=1\nKEY=US\n", "a=1\n"),
        ("#KEY=/old\n", "#KEY=/old\nKEY=US\n", "#KEY=/old\n"),
        ("KEY = /a b, /c;\nz=\udce9\n", "KEY=/a b;/c;US\nz=\udce9\n", "KEY=/a b;/c\nz=\udce9\n"),
        ("KEY=/dead\r\na=1\r\nKEY=/a;\\\r\n  /b\r\n", "a=1\r\nKEY=/a;/b;US\r\n", "a=1\r\nKEY=/a;/b\r\n"),
        ("a=1\n# `\nKEY=/unread\n", "a=1\nKEY=US\n# `\nKEY=/unread\n", "a=1\n# `\nKEY=/unread\n"),
    ],
)
def test_what_was_there_is_kept(properties, before, installed, removed):
    def encoded(text):
        return text.replace("KEY", KEY).replace("US", FOLDER).encode(errors="surrogateescape")

    properties.parent.mkdir()
    properties.write_bytes(encoded(before))
    main(["install"])
    assert properties.read_bytes() == encoded(installed)
    main(["install", "--remove"])
    assert properties.read_bytes() == encoded(removed)


def test_the_sites_plugins_are_not_hidden(properties, tmp_path):
    (tmp_path / "site.properties").write_text(f"{KEY}=/site\n")
    main(["install"])
    assert properties.read_text() == f"{KEY}=/site;{FOLDER}\n"
    main(["install", "--remove"])
    assert properties.read_text() == ""


def test_a_file_that_overrules_the_users_is_named_and_can_be_chosen(properties, tmp_path, monkeypatch, capsys):
    other = tmp_path / "other.properties"
    other.write_text(f"{KEY}=/other\n")
    monkeypatch.setenv("MANTIDPROPERTIES", str(other))
    main(["install"])
    assert "overrules" in capsys.readouterr().err
    main(["install", "--file", str(other)])
    assert (other.read_text(), capsys.readouterr().err) == (f"{KEY}=/other;{FOLDER}\n", "")


def test_a_path_that_mantid_would_split_is_refused(properties, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(install, "plugin_folder", lambda: tmp_path / "a,b")
    assert main(["install"]) == 2
    assert "register()" in capsys.readouterr().err
    assert not properties.exists()


def test_a_file_that_cannot_be_used_is_one_message(properties, capsys):
    properties.mkdir(parents=True)
    assert main(["install"]) == 2
    assert "cannot be read" in capsys.readouterr().err


def test_the_command_line_imports_no_mantid():
    script = "import sys, binstop.cli; print([name for name in sys.modules if 'mantid' in name.split('.')])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_plugins_in_a_hidden_folder_are_copied_to_where_mantid_looks(properties, tmp_path, monkeypatch):
    hidden = shutil.copytree(FOLDER, tmp_path / ".pixi/algorithms", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(install, "plugin_folder", lambda: hidden)
    properties.parent.mkdir()
    properties.write_text(f"{KEY}=/other;{hidden}\n")
    main(["install"])
    copies = tmp_path / "binstop-plugins"
    assert properties.read_text() == f"{KEY}=/other;{copies}\n"
    assert {path.name: path.read_text() for path in copies.iterdir()} == {
        path.name: path.read_text() for path in hidden.iterdir()
    }
    main(["install", "--remove"])
    assert (properties.read_text(), copies.exists()) == (f"{KEY}=/other\n", False)


@pytest.mark.parametrize("place", ["bin", "bin/Library/bin", None], ids=["installer", "conda", "no Mantid"])
def test_on_windows_the_file_goes_beside_mantids_own(properties, tmp_path, monkeypatch, place):
    monkeypatch.setattr(install, "_WINDOWS", True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bin/python.exe"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "bin"))
    if place:
        (tmp_path / place).mkdir(parents=True)
        (tmp_path / place / "Mantid.properties").touch()
    assert main(["install"]) == (0 if place else 2)
    assert [path.parent for path in tmp_path.rglob("*.user.properties")] == ([tmp_path / place] if place else [])


@pytest.mark.parametrize("missing", ["binstop", "h5py"])
def test_a_mantid_without_binstop_starts_quietly_but_a_broken_binstop_is_reported(missing):
    said = []

    def importing(name, *_):
        if name.startswith("binstop"):
            raise ModuleNotFoundError(name=missing)
        return SimpleNamespace(AlgorithmFactory=None, logger=SimpleNamespace(information=said.append))

    for path in install.plugin_folder().glob("*.py"):
        with contextlib.nullcontext() if missing == "binstop" else pytest.raises(ModuleNotFoundError):
            exec(path.read_text(), {"__builtins__": vars(builtins) | {"__import__": importing}})
    assert ["not installed" in line for line in said] == [True] * 2 * (missing == "binstop")
