"""Write groups and values as Mantid does: texts of fixed length, and every number in an array."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from binstop.core.atomic import replacing

_COMPRESSED_FROM = 1000


@contextlib.contextmanager
def creating(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """A file that appears only when it is whole. It is built in memory, as HDF5 copes badly with a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        yield file
    with replacing(Path(path)) as target:
        target.write(image.getbuffer())


def group(parent: h5py.Group, name: str, kind: str, /, **attributes: Any) -> h5py.Group:
    return _labelled(parent.create_group(name), NX_class=kind, **attributes)


def put(parent: h5py.Group, name: str, value: Any, /, **attributes: Any) -> None:
    data = np.atleast_1d(_stored(value))
    compression = "gzip" if data.size >= _COMPRESSED_FROM else None
    _labelled(parent.create_dataset(name, data=data, compression=compression, shuffle=bool(compression)), **attributes)


def put_all(parent: h5py.Group, /, **values: Any) -> None:
    for name, value in values.items():
        put(parent, name, value)


def _labelled(node: Any, /, **attributes: Any) -> Any:
    node.attrs.update({name: _stored(value) for name, value in attributes.items()})
    return node


def _stored(value: Any) -> Any:
    """NeXus has no empty text, and Mantid writes a blank for one."""
    if isinstance(value, str):
        return np.bytes_((value or " ").encode())
    return np.int32(value) if isinstance(value, int) else value
