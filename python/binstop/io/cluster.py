"""Do work part by part, here or on a Dask cluster. The only importer of dask."""

import collections
import concurrent.futures
import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from binstop.core.errors import InputError
from binstop.core.memo import Memo, fingerprint
from binstop.core.progress import Progress, silent
from binstop.histogram.histogram import Histogram
from binstop.histogram.sparse import Packed

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

_FAN_IN = 4
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_AHEAD = 4
"""How many tasks for each thread of the cluster are under way, which bounds the outcomes that wait in its memory."""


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


class Workers(NamedTuple):
    """The tasks only read files, or write new ones, so Dask can safely run one again when its worker dies."""

    client: Any = None
    """A `distributed.Client`, or None to work here."""
    progress: Progress = silent
    memo: Memo | None = None
    """For files that never change."""

    def recall(
        self,
        work: Callable[[_Item], _Outcome],
        items: Sequence[_Item],
        stage: str,
        valid: Callable[[_Outcome], bool] = lambda outcome: True,
    ) -> Iterator[_Outcome]:
        """As `map`, but without doing again what the memo holds."""
        if self.memo is None:
            return self.map(work, items, stage)
        keys = [fingerprint(work, item) for item in items]
        return self.memo.map(lambda rest: self.map(work, rest, stage), items, keys, valid)

    def map(self, work: Callable[[_Item], _Outcome], items: Sequence[_Item], stage: str) -> Iterator[_Outcome]:
        """The outcomes, in order."""
        self.progress(0.0, stage)
        for done, outcome in enumerate(self._remotely(work, items) if self.client else map(work, items), 1):
            yield outcome
            self.progress(done / len(items), stage)

    def _remotely(self, work: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> Iterator[_Outcome]:
        with self._connected() as threads:
            # The work may carry much data, which is then sent once. A task, unlike scattered data, outlives a worker.
            shared = self.client.submit(_Holder(work), pure=False)
            waiting: collections.deque[Any] = collections.deque()
            for item in items:
                waiting.append(self.client.submit(_apply, shared, _Holder(item), pure=False))
                if len(waiting) > _AHEAD * threads:
                    yield self._result(waiting.popleft())
            while waiting:
                yield self._result(waiting.popleft())

    def sum(self, work: Callable[[_Item], Histogram], items: Sequence[_Item], stage: str) -> Histogram:
        """The sum of a histogram for each item, on the cluster. Sparse histograms travel sparse, and are added up in a
        fixed tree, so that the total does not depend on who finishes first."""
        with self._connected():
            level = [
                self.client.submit(lambda item: Packed.of(work(item())), _Holder(item), pure=False) for item in items
            ]
            waiting = collections.deque(level)
            while len(level) > 1:
                level = [
                    self.client.submit(_add, *level[i : i + _FAN_IN], pure=False) for i in range(0, len(level), _FAN_IN)
                ]
            while waiting:  # Each future is dropped as it ends, which lets the workers free a part once it is added.
                self._wait(waiting.popleft())
                self.progress(1 - len(waiting) / len(items), stage)
            total: Packed = self._result(level[0])
        return total.unpack()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[int]:
        """Gives the cluster's number of threads, and words its failures."""
        from distributed import KilledWorker

        try:
            yield self._threads()
        except KilledWorker as error:
            raise InputError(
                "Workers died again and again on the same part. Give them more memory, or binstop a smaller budget."
            ) from error
        except InputError:
            raise
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, concurrent.futures.CancelledError | OSError):
                raise
            raise InputError(f"The Dask scheduler was lost ({error}). Start it again, or do without.") from error

    def _threads(self) -> int:
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"The Dask scheduler has had no worker for {_WORKER_SECONDS} s. Start some, or do without it."
            ) from error
        return int(sum(self.client.nthreads().values()))

    def _wait(self, future: Any) -> None:
        from distributed import wait

        while not future.done():
            try:
                with self.client.as_current():
                    wait(future, timeout=_CONNECT_SECONDS)
            except TimeoutError:
                self._threads()

    def _result(self, future: Any) -> Any:
        self._wait(future)
        return future.result()


class _Holder:
    """Hides a value from Dask, which would look for tasks inside tuples and dataclasses."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __call__(self) -> Any:
        return self._value


def _apply(work: Callable[[Any], Any], item: _Holder) -> Any:
    return work(item())


def _add(first: Packed, *others: Packed) -> Packed:
    total = first.unpack()
    for other in others:
        total += other.unpack()
    return Packed.of(total)
