"""Which Mantid the tests run on: the real one where it is installed, and else the stand-in."""

import importlib
import importlib.machinery
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import binstop
from binstop.cli.install import plugin_folder

ROOT = Path(__file__).parents[2]
_STANDIN = Path(__file__).parent / "standin"
_REAL = importlib.machinery.PathFinder.find_spec("mantid", [each for each in sys.path if each != str(_STANDIN)])
IS_REAL = bool(_REAL and _REAL.origin)


def describe():
    return f"the real one, at {Path(_REAL.origin).parent}" if IS_REAL else "the stand-in, for Mantid is not installed"


def start():
    """Import Mantid, which finds the plugins through a properties file."""
    if not IS_REAL:
        sys.path.append(str(_STANDIN))
    with tempfile.TemporaryDirectory() as folder:
        properties = Path(folder, "test.properties")
        properties.write_text(
            f"user.python.plugins.directories={plugin_folder().as_posix()}\n"
            "logging.channels.consoleChannel.class=ConsoleChannel\n"
        )
        with mock.patch.dict(os.environ, MANTIDPROPERTIES=str(properties)):
            importlib.import_module("mantid.simpleapi")


def run_python(*arguments, home, library=None):
    """A fresh process that can import the same Mantid and binstop, or the one in `library`, and has no plugins yet."""
    path = [library or Path(binstop.__file__).parents[1], Path(_REAL.origin).parents[1] if IS_REAL else _STANDIN, ROOT]
    environment = os.environ | {"HOME": str(home), "PYTHONPATH": os.pathsep.join(map(str, path))}
    environment.pop("MANTIDPROPERTIES", None)
    environment.setdefault(
        "MPLCONFIGDIR", importlib.import_module("matplotlib").get_cachedir()
    )  # Keeps the font cache.
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True, timeout=120, check=False)
