"""The layout of versions 2 and 3.x: one field after another, in float32 and int32."""

import math
from functools import partial

import numpy as np

from binstop.io.sqw.contents import PIXEL_COLUMNS, Contents, Image, Pixels, RunHeader
from binstop.io.sqw.cursor import Cursor
from binstop.runs.geometry import Detectors

VERSIONS = (2.0, 3.0, 3.1, 3.2, 3.21, 3.3)

_WITH_ENERGY_LISTS = (3.2, 3.21)
_DIRECT = 1


def read_contents(cursor: Cursor, version: float, has_pixels: bool) -> Contents:
    if not has_pixels:
        return Contents(image=_image(cursor))
    _skip_strings(cursor, 3)
    runs = tuple(_run(cursor, version) for _ in range(cursor.integer()))
    _skip_strings(cursor, 2)
    count = cursor.integer()
    detectors = partial(_detectors, cursor.skip(6 * count, 4), count)
    image = _image(cursor)
    cursor.skip(9, 4)  # The pixels' range, and a spare integer.
    rows = cursor.integer("<i8")
    pixels = Pixels(cursor.skip(rows, 4 * PIXEL_COLUMNS), rows)
    if version >= 3:
        _require_trailer(cursor)
    return Contents(image=image, runs=runs, pixels=pixels, detectors=detectors)


def _skip_strings(cursor: Cursor, count: int) -> None:
    for _ in range(count):
        cursor.skip(cursor.integer(), 1)


def _labels(cursor: Cursor) -> tuple[str, ...]:
    rows, length = cursor.integer(), cursor.integer()
    if rows != 4:
        raise ValueError(f"it labels {rows} axes")
    letters = cursor.field("u1", rows * length)
    return tuple(letters[row::rows].tobytes().decode(errors="replace").strip() for row in range(rows))


def _run(cursor: Cursor, version: float) -> RunHeader:
    name, _, identifier = cursor.string().partition("$id$")
    _skip_strings(cursor, 1)
    energies = cursor.floats(cursor.integer() if version in _WITH_ENERGY_LISTS else 1)
    direct = cursor.integer() == _DIRECT and len(energies) == 1
    _, _, u, v = cursor.floats(12).reshape(4, 3)
    angles, edges = np.degrees(cursor.floats(5)), cursor.floats(cursor.integer())
    _, *columns, _, _ = cursor.floats(24).reshape(6, 4)  # An offset, the matrix, and the lengths of its axes.
    _labels(cursor)
    return RunHeader(
        name=name,
        identifier=int(identifier) if identifier.isdecimal() else None,
        incident_energy=float(energies[0]) if direct else None,
        u=u,
        v=v,
        angles=angles,
        edges=edges,
        to_hkl=np.transpose(columns)[:3],
    )


def _detectors(position: int, count: int, cursor: Cursor) -> Detectors | None:
    cursor.seek(position)
    numbers, distances, polar, azimuthal = (cursor.floats(count) for _ in range(4))
    return Detectors.from_angles(numbers, polar, azimuthal, distances) if count else None


def _image(cursor: Cursor) -> Image:
    _skip_strings(cursor, 3)
    lattice, offset, directions = cursor.floats(6), cursor.floats(4), cursor.floats(16).reshape(4, 4)[:3, :3]
    cursor.skip(4, 4)  # The lengths of the axes.
    labels, plotted = _labels(cursor), cursor.integer()
    limits, bins = np.full((4, 2), np.nan), [1] * 4
    integrated = cursor.field("<i4", 4 - plotted) - 1
    limits[integrated] = cursor.floats(2 * len(integrated)).reshape(-1, 2)
    for axis in cursor.field("<i4", plotted) - 1:
        edges = cursor.floats(cursor.integer())
        limits[axis], bins[axis] = edges[[0, -1]], len(edges) - 1
    cursor.skip(plotted, 4)  # The order in which they are shown.
    return Image(
        lattice=lattice,
        directions=directions,
        labels=labels,
        offset=offset,
        limits=limits,
        bins=tuple(bins),
        position=cursor.skip(math.prod(bins), 4 + 4 + 8),
        dtype="<f4",
    )


def _require_trailer(cursor: Cursor) -> None:
    """Version 3 ends with the length of its last field."""
    room = cursor.size - cursor.position - 4
    cursor.seek(cursor.size - 4)
    if not 0 < cursor.integer() <= room:
        raise EOFError("its end is missing")
