import importlib

import pytest

from tests.mantid_plugin import backend

backend.start()


@pytest.fixture(autouse=True)
def _empty_workspace_list():
    importlib.import_module("mantid.api").mtd.clear()


@pytest.fixture
def log(capfd):
    """What Mantid has logged since the last call, on one line."""
    return lambda: " ".join("".join(capfd.readouterr()).split())


@pytest.fixture
def without_savemd(monkeypatch):
    """As where the events cannot be saved. Once called, it holds for the rest of the test."""

    def refuse(*arguments, **properties):
        raise RuntimeError("Unable to open the file\nat line 12")

    return lambda: monkeypatch.setattr("binstop.mantid.temporary.run_child", refuse)


@pytest.fixture
def no_page(monkeypatch):
    """Skip the page beside a state, which takes longer than the decision."""
    monkeypatch.setattr("binstop.monitor.status_files.write_report", lambda *arguments: None)
