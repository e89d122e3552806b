"""Mantid runs this file when it starts. The algorithm itself is part of the binstop package."""

from mantid.api import AlgorithmFactory
from mantid.kernel import logger

try:
    from binstop.mantid.evaluate_stopping_criterion import EvaluateStoppingCriterion
except ModuleNotFoundError as error:
    if error.name != "binstop":
        raise
    # All of a user's Mantids read the same properties, also those whose Python lacks binstop.
    logger.information("EvaluateStoppingCriterion is not loaded: binstop is not installed for this Mantid.")
else:
    AlgorithmFactory.subscribe(EvaluateStoppingCriterion)
