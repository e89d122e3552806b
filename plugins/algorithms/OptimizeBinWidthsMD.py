"""Mantid runs this file when it starts. The algorithm itself is part of the binstop package."""

from mantid.api import AlgorithmFactory

from binstop.mantid.optimize_bin_widths import OptimizeBinWidthsMD

AlgorithmFactory.subscribe(OptimizeBinWidthsMD)
