"""The Mantid algorithms. The library's only importer of Mantid."""

# Importing simpleapi loads the plugins, which import this package's modules. It must be over before we import them.
from mantid import simpleapi
from mantid.api import AlgorithmFactory

from binstop.mantid.evaluate_stopping_criterion import EvaluateStoppingCriterion
from binstop.mantid.export import to_workspaces
from binstop.mantid.optimize_bin_widths import OptimizeBinWidthsMD

__all__ = ["register", "to_workspaces"]


def register() -> None:
    """Make both algorithms callable from `mantid.simpleapi` in this process, without any configuration."""
    for algorithm in (OptimizeBinWidthsMD, EvaluateStoppingCriterion):
        AlgorithmFactory.subscribe(algorithm)
        instance = algorithm()
        instance.initialize()
        # Subscribing makes no function, and Mantid has no public way to. Shiver and MSlice use this one too.
        simpleapi._create_algorithm_function(algorithm.__name__, instance.version(), instance)
