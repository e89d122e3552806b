"""A function for each algorithm. Importing this loads the plugins."""

import collections
import runpy
from pathlib import Path

from mantid import _binning  # noqa: F401
from mantid._files import LoadEmptyInstrument, LoadMD, LoadNXSPE  # noqa: F401
from mantid._helpers import *  # noqa: F403
from mantid.api import AlgorithmFactory, AlgorithmManager, mtd
from mantid.kernel import Direction, config, logger


def _create_algorithm_function(name, version, algm_object):
    """Unlike Mantid's, it takes no output name from the variable that it is assigned to."""

    def function(InputWorkspace=None, **properties):
        algorithm = AlgorithmManager.create(name)
        for key, value in {"InputWorkspace": InputWorkspace, **properties}.items():
            if value is not None:
                algorithm.setProperty(key, value)
        algorithm.execute()
        workspaces = algorithm.workspace_properties(Direction.Output)
        outputs = {
            each.name: mtd[each.valueAsStr] if each in workspaces else each.value
            for each in algorithm.getProperties()
            if each.direction == Direction.Output and not (each in workspaces and each.workspace is None)
        }
        if not outputs:
            return None
        returns = collections.namedtuple(f"{name}_returns", outputs)(**outputs)
        return returns if len(returns) > 1 else returns[0]

    globals()[name] = function


def _load_plugins():
    for folder in filter(None, config["user.python.plugins.directories"].split(";")):
        for path in Path(folder).rglob("*.py"):
            try:
                runpy.run_path(str(path), run_name=path.stem)
            except Exception as error:
                logger.warning(f"Failed to load plugin {path}: {error}")
    for name in AlgorithmFactory.classes:
        _create_algorithm_function(name, 1, AlgorithmManager.create(name))


logger.notice("Welcome to Mantid's stand-in")
_load_plugins()
