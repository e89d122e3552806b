"""The paper-sized problem, in memory and as files."""

import functools

import numpy as np

from binstop.simulation import Scan
from tests.savemd import write_events, write_pair

SHAPE = (70, 64, 64, 64)
EVENTS = 1_700_000


class Problem:
    """Its parts are made when they are first needed: some groups use only the folder."""

    def __init__(self, folder, shape=SHAPE):
        self.folder = folder
        self._shape = shape

    @functools.cached_property
    def scan(self):
        return Scan("magnons", self._shape)

    @functools.cached_property
    def histogram(self):
        return self.scan.measure(EVENTS, np.random.default_rng(0))

    @property
    def resolution(self):
        return "--resolution", ",".join(map(str, self.scan.resolution))

    def events(self, count, seed=0):
        random = np.random.default_rng(seed)
        return self.scan.events(self.scan.measure(count, random), random)

    def event_file(self, count):
        """Large files repeat 10 million events: they are for timing the reading, not for a verdict."""
        repeats = max(1, round(count / 1e7))
        return write_events(
            self.folder / f"{count}.nxs", self.scan.axes, [self.events(count / repeats)] * repeats, extra_columns=3
        )

    @functools.cached_property
    def norm_file(self):
        return write_pair(self.folder, "paper", self.histogram)[1]
