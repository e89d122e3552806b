"""Know a file by its content."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py

from binstop.core.errors import InputError
from binstop.grid.projection import ub_from
from binstop.grid.region import Region
from binstop.io import kept_spectra, md_events, md_histogram, nxspe, sqw
from binstop.io.histogram_file import HistogramFile
from binstop.io.kept_vanadium import with_vanadium
from binstop.io.nexus import reading, text
from binstop.io.source import EventSource
from binstop.io.spectra import Spectra, pixel_sources
from binstop.io.tables import open_table, table_source

_TO_MD = "ConvertToMD(QDimensions='Q3D', dEAnalysisMode='Direct', Q3DFrames='Q_sample') and SaveMD"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BINARY = {
    ".sqw": "is damaged, or from before version 2 of Horace's format. Read it in Horace 3 or 4, and save it again",
    ".nxspe": "is damaged: it does not begin as an NXSPE file does. Save it again",
}
"""What to say of a binary file that has such a name, and not the content."""


def open_data(path: Path, region: Region | None = None) -> EventSource | HistogramFile:
    """Read the header of any file that binstop takes, and name what it is if it takes none."""
    return open_all([path], region or Region())[0]


def open_all(
    paths: Sequence[Path], region: Region, psi: Sequence[float | None] = ()
) -> list[EventSource | HistogramFile]:
    """The files of one measurement, in this order. What each gives does not hang on the order.

    `psi` takes the place of the region's: an angle for each NXSPE file, or None for the file's own.
    """
    opened = [_open(path, region) for path in paths]
    runs = [each for each in opened if isinstance(each, Spectra)]
    psi = psi or region.psi or [None] * len(runs)
    if not runs and any(angle is not None for angle in psi):
        raise InputError("psi is for NXSPE files, and none is given. Leave it out.", option="psi")
    ub = ub_from(region.lattice, region.u, region.v) or runs[-1].ub if runs else None
    sources = iter(pixel_sources(nxspe.at_angles(runs, psi, ub), ub) if runs else ())
    return _with_common_limits([next(sources) if isinstance(each, Spectra) else each for each in opened])


def _open(path: Path, region: Region) -> EventSource | HistogramFile | Spectra:
    try:
        with path.open("rb") as raw:
            head = raw.read(16)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if _HDF5_SIGNATURE.startswith(head) or sqw.SIGNATURE.startswith(head):
        raise InputError(f"{path} is empty, or still being written. Try again later.")
    horace = head.startswith(sqw.SIGNATURE)
    if not (horace or head.startswith(_HDF5_SIGNATURE) or h5py.is_hdf5(path)):
        if path.suffix.lower() in _BINARY and b"\0" in head:
            raise InputError(f"{path} {_BINARY[path.suffix.lower()]}.")
        return table_source(open_table(path, columns=region.columns, weight=region.weight, error=region.error))
    if region.columns or region.weight or region.error:
        raise InputError(f"Columns can be chosen only in event tables, and {path} is none. Leave them out.")
    if horace:
        return sqw.open_sqw(path, region)
    with reading(path) as file:
        if md_events.GROUP in file:
            return with_vanadium(md_events.open_events(path, file, region.logs), file)
        if md_histogram.GROUP in file:
            return md_histogram.open_histogram(path, file, region.logs)
        if kept_spectra.GROUP in file:
            return kept_spectra.open_spectra(path, file)
        if (entry := nxspe.find_entry(file)) is not None:
            return nxspe.open_nxspe(path, entry, crystal=bool(region.lattice))
        raise InputError(f"{path} {_describe_other(file)}.")


def _with_common_limits(opened: list[EventSource | HistogramFile]) -> list[EventSource | HistogramFile]:
    """Where files differ in their own limits, an axis that all of them integrate is integrated whole."""
    limits = [set(each.default_bin) for each in opened if isinstance(each, EventSource)]
    if all(each == limits[0] for each in limits):
        return opened
    axes = set.intersection(*({entry.partition("=")[0] for entry in each} for each in limits))
    common = tuple(f"{axis}=-inf,inf" for axis in sorted(axes))
    return [replace(each, default_bin=common) if isinstance(each, EventSource) else each for each in opened]


def open_normalization(path: Path) -> HistogramFile:
    opened = open_data(path)
    if isinstance(opened, EventSource):
        raise InputError(
            f"The normalisation {path} holds events, not a histogram. Are data and normalisation the wrong way round?"
        )
    return opened


def _describe_other(file: h5py.File) -> str:
    entries = [entry for entry in file.values() if isinstance(entry, h5py.Group)]
    if any("workspace" in entry or "event_workspace" in entry for entry in entries):
        return f"is a Workspace2D or EventWorkspace, by detector. In Mantid, use LoadNexusProcessed, {_TO_MD}"
    groups = (group for entry in entries for group in entry.values() if group is not None)
    if any(text(group.attrs.get("NX_class", "")) == "NXevent_data" for group in groups):
        return f"is raw event NeXus. In Mantid, use LoadEventNexus, DgsReduction, SetGoniometer, {_TO_MD}"
    return "is HDF5, but holds no MD workspace. Save one with Mantid's SaveMD, or export an event table"
