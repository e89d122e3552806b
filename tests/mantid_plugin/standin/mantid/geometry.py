from types import SimpleNamespace

import numpy as np


class IMDDimension:
    """The limits are float32."""

    def __init__(self, name, units, frame, low, high, bins=1):
        self.name, self._units, self._frame, self._bins = name, units, frame, bins
        self._low, self._high = float(np.float32(low)), float(np.float32(high))

    def as_tuple(self):
        """Not Mantid's."""
        return SimpleNamespace(name=self.name, units=self._units, frame=self._frame)

    def getUnits(self):
        return self._units

    def getMDFrame(self):
        return SimpleNamespace(name=lambda: self._frame)

    def getMinimum(self):
        return self._low

    def getMaximum(self):
        return self._high

    def getNBins(self):
        return self._bins
