"""The cells of a whole grid, worked on one tile at a time. A grid that fits in memory is one tile."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple, TypeVar

from binstop.core.arrays import Window, shape_of, within
from binstop.core.memo import fingerprint
from binstop.core.progress import Progress, silent
from binstop.cost.cells import Cells
from binstop.cost.census import Census
from binstop.cost.summed_area import SummedAreaTables
from binstop.cost.tiling import Tile
from binstop.histogram.tiled import Store, Tiled

_Outcome = TypeVar("_Outcome")


class Summed(NamedTuple):
    """A tile, ready to be worked on."""

    tile: Tile
    cells: Cells
    tables: SummedAreaTables

    @property
    def alone(self) -> SummedAreaTables:
        """The tables of its own cells, as if there were no others."""
        return self.tables.within(self.tile.alone(self.tile.own))


@dataclass(frozen=True)
class _Reader:
    """All that a worker needs. Windows run over the axes that are not integrated."""

    store: Store
    free: tuple[bool, ...]
    variance_scale: float
    floor: float = 0.0
    left_out: tuple[Window, ...] = ()

    def widened(self, window: Window) -> Window:
        parts = iter(window)
        return tuple(next(parts) if free else slice(0, 1) for free in self.free)

    def census(self, tile: Tile) -> Census:
        boxes = [within(box, tile.own) for box in self.left_out]
        cells = Cells(self.store.part(self.widened(tile.own)), free=self.free, floor=0.0, left_out=boxes)
        return Census.of(cells, tile.own, tile.shape, boxes)

    def summed(self, tile: Tile) -> Summed:
        part, boxes = self.store.part(self.widened(tile.held)), [within(box, tile.held) for box in self.left_out]
        cells = Cells(part, self.variance_scale, free=self.free, floor=self.floor, left_out=boxes)
        return Summed(tile, cells, SummedAreaTables(cells, tile.spans))

    def apply(self, tile: Tile, work: Callable[[Summed], _Outcome]) -> _Outcome:
        return work(self.summed(tile))


class TiledCells:
    """Take the `census` first: it sets the exposure floor, and finds the tiles that are worth any work.

    Attributes
    ----------
    variances
        Of each tile that has anything measured in it or in its margin.
    """

    def __init__(self, data: Tiled, tiles: Sequence[Tile], variance_scale: float, progress: Progress = silent) -> None:
        self.is_whole = len(tiles) == 1
        self.variances: dict[int, float] = {}
        self.tiles = tiles
        self._data = data
        self._progress = progress
        self._reader = _Reader(data.store, tuple(axis.size > 1 for axis in data.axes), variance_scale)

    def census(self) -> Census:
        total, holding = Census.empty(self.tiles[0].shape), []
        for index, tile in enumerate(self.tiles):
            if self.is_whole or self._reader.store.holds(self._reader.widened(tile.own)):
                holding.append(index)
            elif not self._data.has_exposure:  # Empty cells then count as measured.
                total.measured += math.prod(shape_of(tile.own))
        measured, self.variances = [], {}
        for index, census in zip(
            holding, self._map(_Reader.census, holding, "Summing", attrgetter("own")), strict=True
        ):
            total += census
            self.variances[index] = census.variance_sum
            measured += [self.tiles[index]] * bool(census.magnitude or census.variance_sum)
        total.require_usable()
        # Bins without events add nothing to either term, but a bin of an empty tile may reach into a full one.
        self.variances = {
            index: self.variances.get(index, 0.0)
            for index, tile in enumerate(self.tiles)
            if self.is_whole or any(_overlap(tile.held, other.own) for other in measured)
        }
        self._reader = replace(self._reader, floor=total.floor())
        total.exposures = [each[[each.argmin(), each.argmax()]] for each in total.exposures if len(each)]
        return total

    def leave_out(self, boxes: Sequence[Window]) -> None:
        self._reader = replace(self._reader, left_out=(*self._reader.left_out, *boxes))
        vars(self).pop("whole", None)

    @functools.cached_property
    def whole(self) -> Summed:
        """The one tile, which is kept."""
        return self._reader.summed(self.tiles[0])

    def each(
        self, work: Callable[[Summed], _Outcome], indices: Sequence[int], stage: str, *, remember: bool = False
    ) -> Iterator[_Outcome]:
        """The outcomes on these tiles, in order. With `remember`, a state reuses those of unchanged tiles."""
        if self.is_whole:
            return (work(self.whole) for _ in indices)
        return self._map(
            functools.partial(_Reader.apply, work=work), indices, stage, attrgetter("held") if remember else None
        )

    def _map(
        self,
        work: Callable[[_Reader, Tile], _Outcome],
        indices: Sequence[int],
        stage: str,
        rests_on: Callable[[Tile], Window] | None,
    ) -> Iterator[_Outcome]:
        """An outcome is remembered if it is known which cells it `rests_on`."""

        def run(tiles: Sequence[Tile]) -> Iterator[_Outcome]:
            self._progress(0.0, stage)
            for done, outcome in enumerate(self._data.map(functools.partial(work, reader), tiles), 1):
                self._progress(done / len(tiles), stage)
                yield outcome

        reader, tiles = self._reader, [self.tiles[index] for index in indices]
        if not (rests_on and self._data.memo):
            return run(tiles)
        task = fingerprint(work, {name: value for name, value in vars(reader).items() if name != "store"})
        keys = [fingerprint(task, tile, reader.store.fingerprint(reader.widened(rests_on(tile)))) for tile in tiles]
        return self._data.memo.map(run, tiles, keys)


def _overlap(first: Window, second: Window) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))
