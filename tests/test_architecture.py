"""Imports run one way."""

import ast
import configparser
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "python/binstop"

METHOD = ["core", "grid", "runs", "histogram", "resolution", "cost", "search", "verdict", "planning"]
MAY_IMPORT = {part: set(METHOD[:index]) for index, part in enumerate(METHOD)} | {
    "simulation": {"core", "grid", "runs", "histogram"},
    "io": {"core", "grid", "runs", "histogram", "resolution"},
    "report": {*METHOD},
    "api": {*METHOD, "io"},
    "monitor": {*METHOD, "io", "report"},
    "mantid": {*METHOD, "io", "report", "monitor"},
    "cli": {*METHOD, "io", "report", "monitor", "simulation", "__version__"},
    "__init__": {*METHOD, "api"},
    "__main__": {"cli"},
}
ONLY_IMPORTERS = {
    "numba": ("core/jit.py",),
    "distributed": ("io/cluster.py",),
    "h5py": ("io/", "monitor/", "simulation/"),
    "matplotlib": ("report/",),
    "mantid": ("mantid/",),
    "pychop": ("resolution/models.py",),
    "resins": ("resolution/models.py",),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted(path.stem for path in SOURCE.iterdir() if path.suffix == ".py" or (path / "__init__.py").exists())
)
def test_a_part_imports_only_what_lies_below_it(part):
    for path in [*SOURCE.glob(f"{part}.py"), *SOURCE.glob(f"{part}/**/*.py")]:
        place = path.relative_to(SOURCE).as_posix()
        for package, *inner in imports(path):
            assert package != "binstop" or inner[0] in MAY_IMPORT[part] | {part}, f"{place} imports {inner}"
            assert place.startswith(ONLY_IMPORTERS.get(package, "")), f"{place} imports {package}"


def test_every_package_is_shipped():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg", encoding="utf-8")
    present = {".".join(path.parent.relative_to(SOURCE.parent).parts) for path in SOURCE.rglob("__init__.py")}
    assert present <= set(config["options"]["packages"].split())
