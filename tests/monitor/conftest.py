import pytest

from tests.monitor.helpers import RESOLUTION, counted, write_run


@pytest.fixture(autouse=True)
def _quick(monkeypatch, request):
    """Drawing the page takes most of a small update's time, and loading numba most of a process's."""
    monkeypatch.setenv("BINSTOP_FAST", "0")
    if "page" not in request.node.name:
        monkeypatch.setattr("binstop.monitor.status_files.write_report", lambda *_: None)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "experiment.h5"


@pytest.fixture
def run(tmp_path):
    """Write a run, and give the arguments that add it."""

    def write(number, histogram=None, *, name=None, **logs):
        data, norm = write_run(tmp_path, name or f"run{number}", histogram or counted(number), number, **logs)
        return data, "--norm", norm, *RESOLUTION

    return write
