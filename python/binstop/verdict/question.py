"""What is asked of a grid: its axes, and the resolution that their widths are held against."""

import math
from dataclasses import dataclass, replace

from binstop.core.options import Settings
from binstop.grid.axis import Axis
from binstop.grid.resolution import STEPS_PER_RESOLUTION, resolution_on, widest_passing
from binstop.histogram.histogram import Gridded
from binstop.runs.provenance import Provenance
from binstop.search.surface import Candidate


@dataclass(frozen=True)
class Question:
    """Tuples run over `axes`: the axes that are not integrated."""

    grid: tuple[Axis, ...]
    provenance: Provenance
    settings: Settings
    """With the resolution in numbers."""

    @classmethod
    def of(cls, data: Gridded, settings: Settings) -> "Question":
        resolution = resolution_on(data.axes, settings.resolution, data.provenance.estimates)
        return cls(data.axes, data.provenance, replace(settings, resolution=resolution if settings.resolution else ()))

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.grid if axis.size > 1)

    @property
    def is_judged(self) -> bool:
        return bool(self.settings.resolution)

    @property
    def resolution(self) -> tuple[float, ...]:
        """inf on an exempt axis, and on all if there is no resolution."""
        return self.settings.resolution or (math.inf,) * len(self.axes)

    @property
    def limited(self) -> tuple[bool, ...]:
        """Which axes are not exempt."""
        return tuple(map(math.isfinite, self.resolution))

    @property
    def resolution_cells(self) -> tuple[float, ...]:
        return tuple(limit / axis.step for axis, limit in zip(self.axes, self.resolution, strict=True))

    @property
    def blur_cells(self) -> tuple[float, ...]:
        """How wide the sharpest feature is. On an exempt axis the step is taken to be the usual one."""
        return tuple(limit + 0.5 if math.isfinite(limit) else STEPS_PER_RESOLUTION for limit in self.widest)

    @property
    def widest(self) -> tuple[float, ...]:
        """The largest multiples that meet the criterion."""
        return tuple(widest_passing(axis.step, limit) for axis, limit in zip(self.axes, self.resolution, strict=True))

    def bare(self) -> "Question":
        """Without what changes from one run to the next, and has no bearing on a tile."""
        grid = tuple(replace(axis, reach=None) for axis in self.grid)
        return Question(grid, Provenance(), replace(self.settings, initial_widths=(), feature=()))

    def is_met_by(self, candidate: Candidate) -> bool:
        return self.is_judged and all(m <= limit for m, limit in zip(candidate, self.widest, strict=True))
