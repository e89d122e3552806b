import gc
import sys

import pytest

from binstop.core.imports import collector_paused, deferred


@pytest.fixture
def slow(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("LIMIT = 3\ndef double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("slow_library", None)


def test_a_deferred_module_is_imported_on_first_use(slow):
    with deferred("slow_library"):
        import slow_library
        from slow_library import double
    assert "slow_library" not in sys.modules
    assert (double(2), slow_library.LIMIT) == (4, 3)
    assert sys.modules["slow_library"] is not slow_library


def test_one_that_is_needed_at_once_fails_and_leaves_nothing_behind(slow):
    with pytest.raises(ImportError, match="needed at once"), deferred("slow_library"):
        __import__("slow_library").double(2)
    assert __import__("slow_library").double(2) == 4


def test_a_module_that_is_there_already_is_left_alone():
    with deferred("gc"):
        assert sys.modules["gc"] is gc
    assert sys.modules["gc"] is gc


def test_the_collector_goes_on_after_a_failed_import():
    with pytest.raises(ImportError), collector_paused():
        raise ImportError
    assert gc.isenabled()
