"""A measurement whose files know their runs and detectors.

Exposure ratios, bad detectors and a grown grid concern all runs at once. So the state keeps a copy of each file, and
every evaluation loads them together, exactly as `optimize` would.
"""

import contextlib
import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from binstop.core.atomic import replacing, share
from binstop.core.errors import InputError
from binstop.core.progress import Progress
from binstop.grid.errors import NothingMeasuredError
from binstop.grid.region import Region
from binstop.histogram.tiled import Binned
from binstop.io.formats import open_all
from binstop.io.loading import Loader
from binstop.io.source import EventSource
from binstop.monitor import storage
from binstop.monitor.arrival import Arrival
from binstop.monitor.identity import Change
from binstop.monitor.neutrons import Likeness, by_detector, likeness
from binstop.monitor.placement import Placement
from binstop.monitor.state import Entry
from binstop.monitor.sums import require_grid

_BLOCK = 1 << 20


class Copies:
    total = None
    """The state's file holds no sums of these."""

    def __init__(self, path: Path, placement: Placement, file: Path | None, progress: Progress) -> None:
        """`file` is the new run's, if there is one."""
        self._path = path
        self._file = file
        self._placement = placement
        self._progress = progress
        self._region = Region.pick(placement.options)
        self._cache = storage.runs_folder(path) / f"cache-{placement.measurement.number}"
        self._new: Entry | None = None

    def take(self, run: Arrival, entry: Entry) -> Entry:
        """Copy the run's file, unless the state has it."""
        file = self._file
        assert file
        digest = _digest_of(file)
        known = (old.copy for old in self._placement.measurement.entries if old.digest == digest)
        psi = self._region.psi[0] if self._region.psi else None
        self._new = entry = replace(entry, digest=digest, copy=next(known, file.name), psi=psi)
        copy = storage.copy_of(self._path, entry)
        if not copy.exists():
            storage.make_folder(self._path, copy.parent)
            with replacing(copy, shared=True) as target, file.open("rb") as source:
                shutil.copyfileobj(source, target, _BLOCK)
                if _digest_of(file) != digest:
                    raise InputError(f"{file} is still being written. Try again later.")
        if any(run.number for run in entry.runs):
            return entry
        return replace(entry, events=_digest_of_events(self._open(entry)))

    def _open(self, entry: Entry) -> EventSource:
        (source,) = open_all(self._files([entry]), self._region_for([entry]))
        assert isinstance(source, EventSource)
        return source

    def _files(self, entries: Sequence[Entry]) -> list[Path]:
        files = [storage.copy_of(self._path, entry) for entry in entries]
        if lost := [entry.copy for entry, file in zip(entries, files, strict=True) if not file.exists()]:
            raise InputError(
                f"The runs are judged together, but {', '.join(lost[:3])}{' and more' * (len(lost) > 3)} is missing "
                f"from {storage.runs_folder(self._path)}. Restore that folder, or add those files again."
            )
        return files

    def _region_for(self, entries: Sequence[Entry]) -> Region:
        """With the angle of every file, if that of any was given."""
        if all(entry.psi is None for entry in entries):
            return replace(self._region, psi=())
        angles = [entry.runs[0].angle if entry.psi is None else entry.psi for entry in entries]
        own = [angle for entry, angle in zip(entries, angles, strict=True) if entry.psi is None]
        if None in own or (len(own) > 1 and not any(own)):  # Files also write 0 for an unknown angle.
            raise InputError("Some runs were given their angle, and others have none. Give each its psi.", option="psi")
        return replace(self._region, psi=tuple(angle for angle in angles if angle is not None))

    def compare(self, old: Entry) -> Likeness:
        assert self._new
        if not old.copy:
            return Likeness.SEPARATE
        first, second = (by_detector(self._open(entry)) for entry in (old, self._new))
        return likeness(first, second)

    def load(self, change: Change) -> Binned:
        """What is to be judged."""
        measurement, settings = self._placement.measurement, self._placement.settings
        grid = measurement.grid if measurement.binned_for == settings.resolution else ()
        storage.make_folder(self._path, self._cache)
        entries = [entry for entry in change.entries if entry.copy]
        if not entries:
            raise NothingMeasuredError("No run is left.")
        region, files = self._region_for(entries), self._files(entries)
        data = Loader(region, settings, None, self._progress, grid or None, self._cache).load(files, [])
        require_grid(self._path, grid, data.axes)
        return data

    def save(self, change: Change) -> None:
        """Before the state is written."""

    def close(self) -> None:
        """After the state has been written, or has failed to be."""
        with contextlib.suppress(OSError):
            for path in sorted(self._cache.rglob("*")):
                share(path)
        if self._new:
            storage.discard(self._path, [self._new])


def _digest_of(file: Path) -> str:
    digest = hashlib.sha256()
    try:
        with file.open("rb") as source:
            while block := source.read(_BLOCK):
                digest.update(block)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from error
    return digest.hexdigest()[:32]


def _digest_of_events(source: EventSource) -> str:
    """Of the counts in each detector, whatever their order and their weights."""
    counts = by_detector(source).signal
    return hashlib.sha256(np.round(counts, 2).tobytes()).hexdigest()[:32] if counts.any() else ""
