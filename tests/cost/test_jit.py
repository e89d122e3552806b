import errno
import importlib.util
import os
import subprocess
import sys
from unittest import mock

import pytest

caching = pytest.importorskip("numba.core.caching")


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    return write_kernel(tmp_path / "kernel.py", "2")


def write_kernel(path, factor):
    path.write_text(f"from binstop.core.jit import compiled\n@compiled\ndef scale(x):\n    return {factor} * x\n")
    return path


def fresh_kernel(path):
    """The kernel as a new process would find it."""
    spec = importlib.util.spec_from_file_location("kernel", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.scale


def is_cached(path):
    kernel = fresh_kernel(path)
    kernel(1)
    return bool(kernel.stats.cache_hits)


def test_a_full_quota_at_the_first_call_costs_only_time(source):
    pytest.importorskip("resource")
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); import kernel; print(kernel.scale(21))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(source.parent / "cache")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=source.parent, env=environment, capture_output=True, text=True
    )
    assert (done.stdout.strip(), done.returncode) == ("42", 0)
    assert "Traceback" not in done.stderr


def test_a_quota_that_allows_no_new_file_costs_only_time(source):
    with mock.patch("tempfile.TemporaryFile", side_effect=OSError(errno.EDQUOT, "Disk quota exceeded")):
        assert fresh_kernel(source)(21) == 42
    assert not is_cached(source)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_is_cut_short_is_written_again(source, suffix):
    fresh_kernel(source)(1)
    (path,) = source.parent.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:50])
    assert fresh_kernel(source)(21) == 42
    assert is_cached(source)


def test_a_half_written_cache_does_not_bring_back_an_earlier_version(source):
    fresh_kernel(source)(1)
    write_kernel(source, "100")
    with mock.patch.object(caching.IndexDataCacheFile, "_save_data", side_effect=OSError(errno.EDQUOT, "Full")):
        assert fresh_kernel(source)(1) == 100
    assert fresh_kernel(source)(1) == 100
