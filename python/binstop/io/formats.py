"""Know a file by its content."""

from collections.abc import Sequence
from pathlib import Path

import h5py

from binstop.core.errors import InputError
from binstop.grid.region import Region
from binstop.io import md_events, md_histogram
from binstop.io.md_histogram import HistogramFile
from binstop.io.nexus import reading, text
from binstop.io.source import EventSource
from binstop.io.tables import open_table, table_source

_TO_MD = "ConvertToMD(QDimensions='Q3D', dEAnalysisMode='Direct', Q3DFrames='Q_sample') and SaveMD"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def open_data(path: Path, region: Region | None = None) -> EventSource | HistogramFile:
    """Read the header of any file that binstop takes, and name what it is if it takes none."""
    region = region or Region()
    try:
        with path.open("rb") as raw:
            head = raw.read(16)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if _HDF5_SIGNATURE.startswith(head):
        raise InputError(f"{path} is empty, or still being written. Try again later.")
    if head[4:10] == b"horace":
        raise InputError(
            f"{path} is a Horace .sqw or .dnd file. "
            "In Mantid, convert an .sqw file that holds pixels with LoadSQW and SaveMD."
        )
    if not (head.startswith(_HDF5_SIGNATURE) or h5py.is_hdf5(path)):
        return table_source(open_table(path, columns=region.columns, weight=region.weight, error=region.error))
    if region.columns or region.weight or region.error:
        raise InputError(f"Columns can be chosen only in event tables, and {path} is none. Leave them out.")
    with reading(path) as file:
        if md_events.GROUP in file:
            return md_events.open_events(path, file, region.logs)
        if md_histogram.GROUP in file:
            return md_histogram.open_histogram(path, file, region.logs)
        raise InputError(f"{path} {_describe_other(file)}.")


def open_all(paths: Sequence[Path], region: Region) -> list[EventSource | HistogramFile]:
    """The files of one measurement, in this order."""
    return [open_data(path, region) for path in paths]


def open_normalization(path: Path) -> HistogramFile:
    opened = open_data(path)
    if isinstance(opened, EventSource):
        raise InputError(
            f"The normalisation {path} holds events, not a histogram. Are data and normalisation the wrong way round?"
        )
    return opened


def _describe_other(file: h5py.File) -> str:
    entries = [entry for entry in file.values() if isinstance(entry, h5py.Group)]
    if any("NXSPE_info" in entry for entry in entries):
        return f"is an NXSPE file: one run, by detector. In Mantid, use LoadNXSPE, SetUB, SetGoniometer, {_TO_MD}"
    if any("workspace" in entry or "event_workspace" in entry for entry in entries):
        return f"is a Workspace2D or EventWorkspace, by detector. In Mantid, use LoadNexusProcessed, {_TO_MD}"
    groups = (group for entry in entries for group in entry.values() if group is not None)
    if any(text(group.attrs.get("NX_class", "")) == "NXevent_data" for group in groups):
        return f"is raw event NeXus. In Mantid, use LoadEventNexus, DgsReduction, SetGoniometer, {_TO_MD}"
    return "is HDF5, but holds no MD workspace. Save one with Mantid's SaveMD, or export an event table"
