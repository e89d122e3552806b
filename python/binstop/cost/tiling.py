"""Divide a grid into places, a few resolutions wide, and gather those into tiles that fit in memory."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Window, shape_of
from binstop.cost.summed_area import Span

_PLACE_RESOLUTIONS = 5
"""In a wider place a bright signal hides a faint one beside it. A narrower one is often flat along some axis, and
then never resolved."""
_EXEMPT_PLACE_CELLS = 24
_PLACES = 400
_CELLS_PER_PLACE = 1e5
"""Places are made larger where there would be more than `_PLACES`, and more than one for so many cells."""


class Tile(NamedTuple):
    """The bins whose first cell it owns are its bins. It holds a margin too, for them to reach into."""

    cuts: tuple[tuple[int, ...], ...]
    """On each axis, the edges of its places."""
    held: Window
    shape: tuple[int, ...]
    """Of the whole grid."""

    @property
    def own(self) -> Window:
        return tuple(slice(edges[0], edges[-1]) for edges in self.cuts)

    @property
    def spans(self) -> list[Span]:
        return [
            Span(0, own.stop - own.start, -own.start, n - own.start)
            for own, n in zip(self.own, self.shape, strict=True)
        ]

    def places(self) -> Iterator[Window]:
        return itertools.product(*(itertools.starmap(slice, itertools.pairwise(edges)) for edges in self.cuts))

    def alone(self, box: Window) -> list[Span]:
        """The spans that judge a box within the tile on its own."""
        ends = [(part.start - held.start, part.stop - held.start) for part, held in zip(box, self.held, strict=True)]
        return [Span(*each, *each) for each in ends]


def place_edges(shape: Sequence[int], resolution_cells: Sequence[float]) -> list[tuple[int, ...]]:
    """`resolution_cells` is inf on an exempt axis."""
    sides = np.array(
        [
            _PLACE_RESOLUTIONS * max(cells, 2) if math.isfinite(cells) else _EXEMPT_PLACE_CELLS
            for cells in resolution_cells
        ],
        float,
    )
    most = max(_PLACES, math.prod(shape) / _CELLS_PER_PLACE)
    while (counts := np.maximum(np.rint(shape / sides), 1)).prod() > most:
        sides *= 1.1
    return [
        tuple(np.linspace(0, size, int(count) + 1).round().astype(int).tolist())
        for size, count in zip(shape, counts, strict=True)
    ]


def tiles(edges: Sequence[Sequence[int]], largest: Sequence[int], cells: float) -> list[Tile]:
    """As few as hold at most this many cells each, margins included; but no tile is smaller than a place."""
    shape, counts = tuple(each[-1] for each in edges), [1] * len(edges)

    def along(axis: int) -> list[tuple[tuple[int, ...], slice]]:
        ends = np.linspace(0, len(edges[axis]) - 1, counts[axis] + 1).round().astype(int)
        groups = [tuple(edges[axis][first : last + 1]) for first, last in itertools.pairwise(ends)]
        return [(group, slice(group[0], min(group[-1] + largest[axis] - 1, shape[axis]))) for group in groups]

    while divisible := [axis for axis, count in enumerate(counts) if count < len(edges[axis]) - 1]:
        sides = [max(shape_of(tuple(held for _, held in along(axis)))) for axis in range(len(shape))]
        if math.prod(sides) <= cells:
            break
        longest = max(divisible, key=lambda axis: sides[axis] / largest[axis])
        counts[longest] = min(counts[longest] + 1 + counts[longest] // 16, len(edges[longest]) - 1)
    return [
        Tile(tuple(group for group, _ in parts), tuple(held for _, held in parts), shape)
        for parts in itertools.product(*map(along, range(len(shape))))
    ]
