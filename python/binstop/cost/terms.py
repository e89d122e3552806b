"""The two costs. Each gives a noise term and a power term, and the cost is `2·noise − power`."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from binstop.core import accelerator
from binstop.core.arrays import Floats, Scratch
from binstop.core.progress import Progress, silent
from binstop.cost.lanes import plan_lanes
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.sweep import plan_sweep

Origins = tuple[float, ...]

ORIGINS = (0.0, 0.25, 0.5)
"""Where the first whole bin begins, as a fraction of its width, on all axes together."""

_COMPILED_FROM_BINS = 2_500_000
"""Over this many bins at each origin, NumPy loses about as much time as it takes to load numba and the kernels."""
_SEARCH_PASSES = 5
"""The single candidates of a Bayesian search together have about this many bins for each cell of the grid."""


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

    def __init__(self, tables: SummedAreaTables, origins: int | Origins = 3, threads: int | None = None) -> None:
        self._tables = tables
        self._origins = origins if isinstance(origins, tuple) else ORIGINS[:origins]
        self._threads = accelerator.Threads(threads)
        self._scratch = Scratch()

    def __call__(self, multiples: Sequence[Sequence[int]], progress: Progress = silent) -> Floats:
        terms, tables, lists = np.zeros((2, *map(len, multiples))), self._tables, [tuple(each) for each in multiples]
        if not tables.has_exposure([max(each) for each in lists]):
            return terms
        kernels = accelerator.kernels("cost") if _is_worth_compiling(tables, lists) else None
        plan = partial(plan_lanes, kernels=kernels) if kernels else partial(plan_sweep, scratch=self._scratch)
        origins = self._distinct_origins(lists)
        tasks = [(weight, task) for origin, weight in origins.items() for task in plan(tables, lists, origin)]

        run = self._threads.map if len(tasks) > len(origins) else map
        for done, part in enumerate(run(_weighted, tasks), 1):
            terms += part
            progress(done / len(tasks), "Searching")
        return terms / len(self._origins)

    def _distinct_origins(self, multiples: Sequence[Sequence[int]]) -> Counter[float]:
        """Origins that shift even the widest bin by less than a cell are the first origin again."""
        widest = max(map(max, multiples))
        return Counter(origin if origin * widest >= 1 else 0.0 for origin in self._origins)


def _weighted(task: tuple[int, Callable[[], Floats]]) -> Floats:
    weight, work = task
    return weight * work()


def _is_worth_compiling(tables: SummedAreaTables, multiples: Sequence[Sequence[int]]) -> bool:
    """A tile or a box is one of many, so the whole grid counts. It stands for a search, as a single candidate does.

    Whether numba happens to be loaded plays no part: the last digits of a result must not depend on what ran before.
    """
    sizes = [max(size, span.end - span.start) for size, span in zip(tables.shape, tables.spans, strict=True)]
    share = math.prod(sum(1 / multiple for multiple in each) for each in multiples)
    is_box = sizes != [span.stop - span.first for span in tables.spans]
    if is_box or all(len(each) == 1 for each in multiples):
        share = max(share, _SEARCH_PASSES)
    return math.prod(sizes) * share >= _COMPILED_FROM_BINS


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
