"""A histogram that is never held whole: any box of its cells is made when it is asked for."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from binstop.core.arrays import Window, shape_of
from binstop.core.memo import Memo, fingerprint
from binstop.grid.axis import Axis
from binstop.histogram.histogram import Gridded, Histogram
from binstop.runs.exposure import Exposure
from binstop.runs.provenance import Provenance


class Store(Protocol):
    """It can be sent to another process."""

    def part(self, window: Window) -> Histogram: ...

    def holds(self, window: Window) -> bool:
        """False if the window is sure to have neither events nor exposure."""

    def fingerprint(self, window: Window) -> str:
        """Changes when the window's content may have."""


def _here(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    return map(work, items)


@dataclass(eq=False)
class Tiled(Gridded):
    axes: tuple[Axis, ...]
    provenance: Provenance
    store: Store
    has_exposure: bool
    tracing: Exposure | None = None
    map: Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]] = _here
    """Does work on tiles, here or on a cluster, and gives the outcomes in order."""
    screened: Callable[[], Histogram | None] | None = None
    memo: Memo | None = None

    @classmethod
    def of(cls, data: "Histogram | Tiled") -> "Tiled":
        if isinstance(data, Tiled):
            return data
        data = data.corrected()
        return cls(
            data.axes, data.provenance, _InMemory(data), data.exposure is not None, data.tracing, screened=data.screened
        )

    @property
    def is_normalized(self) -> bool:
        return self.has_exposure and self.provenance.exposure != "assumed"

    def part(self, window: Window) -> Histogram:
        part = self.store.part(window)
        part.provenance, part.tracing = self.provenance, self.tracing
        return part

    def recall(self, work: Callable[[Store, Window], Any], windows: Sequence[Window]) -> Iterator[Any]:
        """The outcomes of work on these parts of the store. A state reuses those of the parts that have not changed."""
        run = functools.partial(self.map, functools.partial(work, self.store))
        if self.memo is None:
            return run(windows)
        return self.memo.map(run, windows, [fingerprint(work, each, self.store.fingerprint(each)) for each in windows])

    def cropped(self, window: Window) -> "Tiled":
        def screened() -> Histogram | None:
            whole = self.screened() if self.screened else None
            return whole.part(window) if whole else None

        return replace(self, axes=self.axes_of(window), store=_Cropped(self.store, window), screened=screened)


Binned = Histogram | Tiled


class _InMemory(NamedTuple):
    histogram: Histogram

    def part(self, window: Window) -> Histogram:
        return self.histogram.part(window)

    def holds(self, window: Window) -> bool:
        return True

    def fingerprint(self, window: Window) -> str:
        return fingerprint(self.histogram.part(window).arrays)


class _Cropped(NamedTuple):
    store: Store
    window: Window

    def part(self, window: Window) -> Histogram:
        return self.store.part(self._shifted(window))

    def holds(self, window: Window) -> bool:
        return self.store.holds(self._shifted(window))

    def fingerprint(self, window: Window) -> str:
        return fingerprint(self.window, self.store.fingerprint(self._shifted(window)))

    def _shifted(self, window: Window) -> Window:
        starts = [outer.start + inner.start for outer, inner in zip(self.window, window, strict=True)]
        return tuple(slice(start, start + size) for start, size in zip(starts, shape_of(window), strict=True))
