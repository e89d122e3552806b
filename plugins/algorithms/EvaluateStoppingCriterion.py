"""Mantid runs this file when it starts. The algorithm itself is part of the binstop package."""

from mantid.api import AlgorithmFactory

from binstop.mantid.evaluate_stopping_criterion import EvaluateStoppingCriterion

AlgorithmFactory.subscribe(EvaluateStoppingCriterion)
