"""The manual's examples run, and print what it says."""

import re

import pytest

from tests.mantid_plugin.backend import ROOT
from tests.mantid_plugin.workbench import FEW, dialog, measure, q_sample_events

ALGORITHMS = ("OptimizeBinWidthsMD", "EvaluateStoppingCriterion")


def page(name):
    return (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")


EXAMPLES = [
    pytest.param(code, printed, id=f"{name}-{index}")
    for name in (*ALGORITHMS, "mantid")
    for index, (code, printed) in enumerate(
        re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", page(name), re.DOTALL)
    )
]


@pytest.mark.parametrize(("code", "printed"), EXAMPLES)
def test_example(code, printed, tmp_path, monkeypatch, capsys, no_page):
    monkeypatch.chdir(tmp_path)
    if '"mde"' in code:
        q_sample_events(measure(FEW), "mde")
    exec(code, {})
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_property_is_documented(name):
    text = page(name) + page(ALGORITHMS[0])
    assert [each.name for each in dialog(name).getProperties() if f"`{each.name}`" not in text] == []
