"""Read small fields of an HDF5 file that may be damaged.

Text of variable length is where the HDF5 library trusts a file most: a garbled type crashes it, and a garbled heap,
where such text is kept, makes it loop for ever. So both are looked at first.
"""

import functools
import re
import struct
from pathlib import Path
from typing import Any

import h5py

_MAX_BYTES = 100_000
_HEAP = re.compile(rb"GCOL\x01...(.{8})", re.DOTALL)
_SEARCHED_BYTES = 1 << 21
"""At each end of the file. The large arrays lie between."""
_HEADER = struct.Struct("<H6xQ")
"""Of an object in a heap: its index, which is 0 for the free space at the end, and its size."""


class Fields:
    """The numbers and short texts below one group. A missing one is None, and a damaged one raises ValueError."""

    def __init__(self, group: h5py.Group) -> None:
        self._group = group

    def dataset(self, place: str) -> Any:
        dataset = self._group.get(place)
        return dataset[()] if isinstance(dataset, h5py.Dataset) and self._is_safe(dataset.id) else None

    def attribute(self, place: str, name: str) -> Any:
        attributes: Any = getattr(self._group.get(place), "attrs", {})
        return attributes[name] if name in attributes and self._is_safe(attributes.get_id(name)) else None

    def _is_safe(self, field: Any) -> bool:
        kind = field.get_type()
        if not 0 < field.get_space().get_simple_extent_npoints() * kind.get_size() < _MAX_BYTES:
            return False
        if isinstance(kind, h5py.h5t.TypeStringID):
            if kind.is_variable_str() and not self._heaps_are_sound:
                raise ValueError("its texts are garbled")
            return True
        return isinstance(kind, h5py.h5t.TypeIntegerID | h5py.h5t.TypeFloatID)

    @functools.cached_property
    def _heaps_are_sound(self) -> bool:
        with Path(self._group.file.filename).open("rb") as raw:
            start = raw.read(_SEARCHED_BYTES)
            raw.seek(max(len(start), raw.seek(0, 2) - _SEARCHED_BYTES))
            return all(_is_sound(end, heap) for end in (start, raw.read()) for heap in _HEAP.finditer(end))


def _is_sound(data: bytes, heap: re.Match[bytes]) -> bool:
    """Whether each of its objects leads on to the next."""
    position, stop = heap.end(), min(heap.start() + int.from_bytes(heap[1], "little"), len(data))
    while position + _HEADER.size <= stop:
        index, size = _HEADER.unpack_from(data, position)
        if size > 1 << 32 or (index == 0 and size < _HEADER.size):
            return False
        position += _HEADER.size + -(-size // 8) * 8 if index else size
    return True
