import pytest

from binstop import InputError
from binstop.core import memory
from binstop.core.limits import fits
from binstop.core.options import Settings


@pytest.mark.parametrize(("text", "size"), [("4GB", 4e9), ("500 mb", 5e8), ("1.5GiB", 1.5 * 2**30), ("2G", 2e9)])
def test_sizes(text, size):
    assert memory.parse_size(text) == size


@pytest.mark.parametrize("text", ["4", "0GB", "-1GB", "lots", "4 GB each"])
def test_other_budgets_are_refused(text):
    with pytest.raises(InputError, match="size with its unit"):
        Settings(memory=text)


@pytest.mark.parametrize(
    ("membership", "path"),
    [("0::/job/step", "job/memory.max"), ("0::/", "memory.max"), ("7:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_containers_limit_is_seen(membership, path, tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / path).write_text("2000000000\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.allowed() == 2e9
    assert (fits([7_000_000], None), fits([9_000_000], None)) == (True, False)


@pytest.mark.parametrize("variables", [{"MEM_PER_NODE": "1000"}, {"MEM_PER_CPU": "250", "CPUS_ON_NODE": "4"}])
def test_a_batch_systems_limit_is_seen(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.allowed() == 1000 << 20
