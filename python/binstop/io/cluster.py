"""Spread the reading over a Dask cluster. The only importer of dask."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from binstop.core.errors import InputError
from binstop.core.progress import Progress
from binstop.histogram.histogram import Histogram
from binstop.histogram.sparse import Packed

_Item = TypeVar("_Item")
_Total = TypeVar("_Total")

_FAN_IN = 4
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install binstop with the extra 'cluster'.") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from error
    with client:
        yield client


def map_reduce(
    client: Any,
    work: Callable[[_Item], _Total],
    items: Sequence[_Item],
    join: Callable[..., _Total],
    progress: Progress,
) -> _Total:
    """Join the outcomes on the workers, in a fixed tree, so that the total does not depend on who finishes first.

    The tasks only read files, so Dask can safely run one again when its worker dies.
    """
    from distributed import KilledWorker, as_completed

    level = client.map(work, items, pure=False)
    waiting = as_completed(level, loop=client.loop)
    while len(level) > 1:
        level = [client.submit(join, *level[i : i + _FAN_IN], pure=False) for i in range(0, len(level), _FAN_IN)]
    try:
        # Each future is dropped as it ends, which lets the workers free a part once it is added.
        for done, _ in enumerate(waiting, 1):
            progress(done / len(items), "Reading")
        total: _Total = level[0].result()
    except KilledWorker as error:
        raise InputError(
            "Workers died again and again on the same part. Give them more memory, or shrink the grid."
        ) from error
    return total


def sum_histograms(
    client: Any, work: Callable[[_Item], Histogram], items: Sequence[_Item], progress: Progress
) -> Histogram:
    """The sum of a histogram for each item. Sparse histograms travel sparse."""
    return map_reduce(client, lambda item: Packed.of(work(item)), items, _add, progress).unpack()


def _add(first: Packed, *others: Packed) -> Packed:
    total = first.unpack()
    for other in others:
        total += other.unpack()
    return Packed.of(total)
