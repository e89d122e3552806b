"""Vanadium that was added to a copy of an event file. The events are divided by it as they are read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.errors import InputError
from binstop.io.md_events import GROUP
from binstop.io.md_runs import read_geometries
from binstop.io.source import EventSource, Reader
from binstop.runs.events import Chunk
from binstop.runs.geometry import Geometry

_GROUP = "binstop_vanadium"


def add_vanadium(path: Path, numbers: Ints, counts: Floats) -> None:
    """`counts` has a value for each of these detectors. They must include all that the runs do not mask."""
    with h5py.File(path, "r+") as file:
        for geometry in filter(None, read_geometries(file[GROUP])):
            known = np.r_[numbers, geometry.masked]
            if geometry.detectors and len(lacking := np.setdiff1d(geometry.detectors.numbers, known)):
                raise InputError(
                    f"The vanadium lacks {len(lacking):,} of the data's detectors, from number {lacking[0]} on. Give "
                    "vanadium of the whole instrument, or mask those detectors in the data."
                )
        if not (usable := np.isfinite(counts) & (counts > 0)).any():
            raise InputError("The vanadium has no counts. Give it integrated, with one value for each detector.")
        ordered, order = np.unique(numbers, return_index=True)
        efficiency = np.where(usable, counts / np.median(counts[usable]), 0.0)[order]
        file.create_group(_GROUP).update(numbers=ordered, efficiency=efficiency)


def with_vanadium(source: EventSource, file: h5py.File) -> EventSource:
    """Detectors without vanadium counts are masked."""
    if _GROUP not in file or source.geometries is None:
        return source
    numbers, efficiency = file[_GROUP]["numbers"][()], file[_GROUP]["efficiency"][()]
    return replace(
        source,
        readers=tuple(partial(_divided, reader, numbers, efficiency) for reader in source.readers),
        geometries=partial(_masked, source.geometries, numbers[efficiency == 0]),
    )


def _divided(reader: Reader, numbers: Ints, efficiency: Floats) -> Iterator[Chunk]:
    for chunk in reader():
        assert chunk.detector is not None
        rows = np.searchsorted(numbers, chunk.detector).clip(max=len(numbers) - 1)
        kept = (numbers[rows] == chunk.detector) & (efficiency[rows] > 0)
        events, factors = chunk.take(kept), efficiency[rows[kept]]
        yield events._replace(signal=events.signal / factors, variance=events.variance / factors**2)


def _masked(geometries: Callable[[], Sequence[Geometry | None]], numbers: Ints) -> list[Geometry | None]:
    return [each and replace(each, masked=np.union1d(each.masked, numbers)) for each in geometries()]
