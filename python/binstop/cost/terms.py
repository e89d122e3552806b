"""The two costs. Each gives a noise term and a power term, and the cost is `2·noise − power`."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats, Scratch
from binstop.core.progress import Progress, silent
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.sweep import Cuts, count_bins, sweep, sweep_compiled

ORIGINS = (0.0, 0.25, 0.5)
"""Where the first whole bin begins, as a fraction of its width, on all axes together."""

_TASK_BINS = 1 << 17
_MAX_TASKS = 16
_COMPILED_FROM_CELLS = 1 << 14


class Cost(Protocol):
    def __call__(self, multiples: Sequence[Sequence[int]], progress: Progress = silent) -> Floats:
        """Noise and power, stacked, for every combination of one multiple from each axis's list."""


class ExposureCost:
    """With K, V and N the signal, variance and exposure of a bin, over the bins with N > 0:

        noise = Σ V/N        power = Σ K²/N

    Up to a constant, `2·noise − power` is an unbiased estimate of the exposure-weighted squared error of the rate
    K/N. Partial bins at the ends are kept, so that every candidate is scored on the same region. The sums run
    over the tables' spans.
    """

    def __init__(self, tables: SummedAreaTables, origins: int = 3, threads: int | None = None) -> None:
        self._tables = tables
        self._origins = ORIGINS[:origins]
        self._threads = accelerator.Threads(threads)
        # On a small grid, importing numba takes longer than the whole search.
        kernels = accelerator.kernels("cost") if math.prod(tables.shape) >= _COMPILED_FROM_CELLS else None
        self._sweep = (
            partial(sweep_compiled, tables, kernels=kernels) if kernels else partial(sweep, tables, scratch=Scratch())
        )

    def __call__(self, multiples: Sequence[Sequence[int]], progress: Progress = silent) -> Floats:
        weights, tasks = [], []
        for origin, weight in self._distinct_origins(multiples).items():
            first, *others = cuts = self._cuts(multiples, origin)
            if not count_bins(cuts) or self._is_empty(cuts):
                continue
            pieces = min(math.ceil(count_bins(cuts) / _TASK_BINS), _MAX_TASKS)
            for part in first.split(math.ceil(len(first.owners) / pieces)):
                weights.append(weight)
                tasks.append([part, *others])

        run = self._threads.map if sum(map(count_bins, tasks)) > _TASK_BINS else map
        terms = np.zeros((2, *map(len, multiples)))
        for done, (weight, part_terms) in enumerate(zip(weights, run(self._sweep, tasks), strict=True), 1):
            terms += weight * part_terms
            progress(done / len(tasks), "Searching")
        return terms / len(self._origins)

    def _cuts(self, multiples: Sequence[Sequence[int]], origin: float) -> list[Cuts]:
        cuts = [Cuts.along(*axis, origin) for axis in zip(self._tables.spans, map(tuple, multiples), strict=True)]
        if any(each.points[0] < 0 or each.points[-1] > n for each, n in zip(cuts, self._tables.shape, strict=True)):
            raise ValueError(f"Bins of {self._tables.spans} reach beyond tables of {self._tables.shape} cells.")
        return cuts

    def _is_empty(self, cuts: Sequence[Cuts]) -> bool:
        box = tuple(
            slice(span.first, each.points[-1] + 1, max(1, each.points[-1] - span.first))
            for span, each in zip(self._tables.spans, cuts, strict=True)
        )
        exposure = self._tables.values[2][box]
        if min(exposure.shape) < 2:
            return True
        for _ in cuts:
            exposure = exposure[1] - exposure[0]
        return bool(exposure == 0)

    def _distinct_origins(self, multiples: Sequence[Sequence[int]]) -> Counter[float]:
        """Origins that shift even the widest bin by less than a cell are the first origin again."""
        widest = max(map(max, multiples))
        return Counter(origin if origin * widest >= 1 else 0.0 for origin in self._origins)


class PaperCost:
    """With k the counts of the whole bins, var their population variance and Δ the volume of a bin:

        noise = mean(k) / Δ²        power = var(k) / Δ²

    Leftover cells are dropped, and the variance and the exposure play no part. It is for whole grids only.
    """

    def __init__(self, tables: SummedAreaTables, origins: int = 3, cell_volume: float = 1.0) -> None:
        self._tables = tables
        self._origins = ORIGINS[:origins]
        self._cell_volume = cell_volume

    def __call__(self, multiples: Sequence[Sequence[int]], progress: Progress = silent) -> Floats:
        terms = np.empty((2, math.prod(map(len, multiples))))
        for index, candidate in enumerate(itertools.product(*multiples)):
            terms[:, index] = self._terms(candidate)
            progress((index + 1) / terms.shape[1], "Searching")
        return terms.reshape(2, *map(len, multiples))

    def _terms(self, candidate: Sequence[int]) -> Floats:
        moments = []
        for origin in self._origins:
            edges = [np.arange(int(origin * m), n + 1, m) for n, m in zip(self._tables.shape, candidate, strict=True)]
            if min(map(len, edges)) > 1:  # A shifted bin as wide as the axis does not fit.
                counts = np.concatenate([sums[0].ravel() for _, sums in self._tables.sums_in_slabs(edges)])
                moments.append((counts.mean(), counts.var()))
        return np.mean(moments, axis=0) / (self._cell_volume * math.prod(candidate)) ** 2
