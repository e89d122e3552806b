"""The manual's examples run and print what it says, and it leaves nothing out. The Mantid pages have their own test."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from binstop.core.options import CHECK_NAMES, Rule, Settings
from binstop.grid.region import Region
from tests.commands import as_json, printed
from tests.pages import DOCS
from tests.samples import ridge
from tests.savemd import write_pair

PAGES = {path.stem: path for path in (DOCS.parent / "README.md", *DOCS.glob("*.md"))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def expanded(command):
    """The words that a shell would pass on."""
    for word in shlex.split(command, posix=False):
        matches = sorted(Path().glob(word)) if "*" in word and word[0] != "'" else []
        yield from matches or shlex.split(word)


@pytest.fixture
def data_folder(request, tmp_path, monkeypatch):
    def enter():
        for folder in ("hyspec-mno", "sqw-nxspe"):
            for path in (request.getfixturevalue("shared") / "data" / folder).glob("*.nx*"):
                (tmp_path / path.name).symlink_to(path)

    monkeypatch.chdir(tmp_path)
    return enter


@pytest.mark.parametrize("page", sorted(page for page in PAGES if "```console" in text(page)))
def test_commands(page, data_folder):
    if page != "tutorial":  # That one must run anywhere.
        data_folder()
    for block in re.findall(r"```console\n(.*?)```", text(page), re.DOTALL):
        for example in block.split("$ binstop ")[1:]:
            command, _, expected = example.partition("\n")
            output = printed(*expanded(command))
            assert doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS), output


_EXAMPLES = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", text("python"), re.DOTALL)


@pytest.mark.parametrize(("code", "expected"), _EXAMPLES, ids=range(len(_EXAMPLES)))
def test_python(code, expected, data_folder, capsys):
    if ".nxs" in code:
        data_folder()
    exec(code, {})
    assert capsys.readouterr().out == expected


def test_every_option_check_and_json_field_is_documented(tmp_path):
    flags = [f"`--{name.replace('_', '-')}" for group in (Region, Settings, Rule) for name in group.options()]
    summary = as_json("optimize", write_pair(tmp_path, "run", ridge(1e3))[0], "--resolution", "0.07,1.4")
    fields = [f"`{field}`" for field in (*summary, *summary["forecast"])]
    assert [each for each in flags + fields if each not in text("command-line")] == []
    assert [name for name in CHECK_NAMES if f"| `{name}` |" not in text("verdict")] == []


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    assert page == "README" or f"docs/{page}.md" in text("README")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            assert anchor in [
                each.lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", text(path.stem), re.MULTILINE)
            ]
