"""Open NeXus files, and read the dimensions of Mantid's event and histogram files."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import h5py
import numpy as np

from binstop.core.errors import InputError
from binstop.grid.axis import Dimension

_NUM_EVENTS_NORMALIZATION = 2


@contextlib.contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file. Whatever shows it to be broken, now or while it is read, becomes an InputError."""
    try:
        with _opened(path) as file:
            yield file
    except InputError:
        raise
    except BlockingIOError as error:
        raise InputError(
            f"{path} is open for writing in another program. Try again when that has closed it."
        ) from error
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, ElementTree.ParseError) as error:
        raise InputError(
            f"{path} is truncated, damaged or still being written ({error}). Try again later, or save it again."
        ) from error


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """HDF5 refuses a file that this process has open in another way, unless it gets the bytes without their name."""
    with contextlib.ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking="best-effort")
        except OSError as error:
            if "already open for write" in str(error):
                raise BlockingIOError from error
            if "locking" not in str(error) and "already open" not in str(error):
                raise
            file = h5py.File(stack.enter_context(path.open("rb")), "r")
        yield stack.enter_context(file)


def text(value: Any) -> str:
    """An attribute or dataset of text, in whichever of HDF5's forms."""
    item = np.asarray(value).ravel()[0]
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


class Declared(NamedTuple):
    """A dimension as its XML declares it. The limits have only four decimals."""

    dimension: Dimension
    low: float
    high: float
    bins: int


def declared_dimensions(workspace: h5py.Group) -> list[Declared]:
    declared = []
    for index in range(int(workspace["dimensions"][0])):
        node = ElementTree.fromstring(text(workspace.attrs[f"dimension{index}"]))
        name, units, frame, low, high, bins = (
            node.findtext(tag, "") for tag in ("Name", "Units", "Frame", "LowerBounds", "UpperBounds", "NumberOfBins")
        )
        if re.fullmatch(r"Q\d", units):  # Files of 2012 have the ID and the units swapped.
            units = node.get("ID", "")
        declared.append(Declared(Dimension(name, units, frame), float(low), float(high), int(bins)))
    return declared


def is_shown_per_event(workspace: h5py.Group, dataset: str) -> bool:
    """Whether Mantid would display the signal divided by the number of events, as it does for detector pixels."""
    return dataset in workspace and int(workspace[dataset][0]) == _NUM_EVENTS_NORMALIZATION
