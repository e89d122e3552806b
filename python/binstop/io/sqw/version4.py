"""The layout of version 4: a table of blocks, most of which hold one serialised MATLAB object."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from binstop.core.arrays import Floats
from binstop.io.sqw.contents import PIXEL_COLUMNS, Contents, Image, Pixels, RunHeader, b_matrix
from binstop.io.sqw.cursor import Cursor
from binstop.runs.geometry import Detectors

VERSIONS = (4.0,)

_DIRECT = 1
_Fields = dict[str, Any]


def read_contents(cursor: Cursor, has_pixels: bool) -> Contents:
    blocks = _blocks(cursor)
    image = _image(cursor, blocks)
    if not has_pixels:
        return Contents(image=image)
    alignment = _object(cursor, blocks["pix/metadata"]).get("alignment_matr", ())
    records = _object(cursor, blocks["experiment_info/expdata"])
    to_hkl = np.linalg.inv(b_matrix(image.lattice))
    runs = tuple(_run(record, to_hkl, alignment) for record in records.get("array_dat", [records]))
    cursor.seek(blocks["pix/data_wrap"])
    if (columns := cursor.integer()) != PIXEL_COLUMNS:
        raise ValueError(f"its pixels have {columns} columns")
    rows = cursor.integer("<u8")
    return Contents(
        image=image,
        runs=runs,
        pixels=Pixels(cursor.skip(rows, 4 * PIXEL_COLUMNS), rows),
        detectors=partial(_detectors, blocks["/detpar"]) if "/detpar" in blocks else None,
    )


def _blocks(cursor: Cursor) -> dict[str, int]:
    """Where each block begins."""
    _, count = cursor.integer(), cursor.integer()
    extents = {}
    for _ in range(count):
        _, name, part = cursor.string(), cursor.string(), cursor.string()
        extents[f"{name}/{part}"] = cursor.integer("<u8"), cursor.integer("<u8")
    cursor.seek(max(map(sum, extents.values())))
    return {name: position for name, (position, _) in extents.items()}


def _object(cursor: Cursor, position: int) -> _Fields:
    cursor.seek(position)
    return dict(cursor.value()[0])


def _matrix(values: Any) -> Floats:
    """The part in Q of a column-major matrix of three or four rows."""
    return np.reshape(values, (math.isqrt(len(values)), -1)).T[:3, :3].astype(float)


def _run(fields: _Fields, to_hkl: Floats, alignment: Any) -> RunHeader:
    """A crystal that was realigned before version 4 keeps a matrix of its own, which is not triangular."""
    if len(alignment):
        to_hkl = to_hkl @ _matrix(alignment)
    elif len(own := fields.get("u_to_rlu", ())) and np.abs(np.tril(_matrix(own), -1)).max() > 1e-6:
        to_hkl = _matrix(own)
    angles = np.array([fields[name][0] for name in ("psi", "omega", "dpsi", "gl", "gs")], float)
    identifier, energies = np.array(fields.get("run_id", ()), float), fields["efix"]
    return RunHeader(
        name=str(fields["filename"]),
        identifier=int(identifier[0]) if len(identifier) and np.isfinite(identifier[0]) else None,
        incident_energy=float(energies[0]) if fields["emode"][0] == _DIRECT and len(energies) == 1 else None,
        u=np.array(fields["cu" if "cu" in fields else "u"], float),
        v=np.array(fields["cv" if "cv" in fields else "v"], float),
        angles=angles if any(fields.get("angular_is_degree", ())) else np.degrees(angles),
        edges=np.array(fields["en"], float),
        to_hkl=to_hkl,
    )


def _image(cursor: Cursor, blocks: dict[str, int]) -> Image:
    metadata = _object(cursor, blocks["data/metadata"])
    (axes,), (projection,) = metadata["axes"], metadata["proj"]
    lattice = np.concatenate([projection["alatt"], projection["angdeg"]], dtype=float)
    bins = tuple(int(count) for count in np.reshape(axes["nbins_all_dims"], 4))
    cursor.seek(blocks["data/nd_data"])
    if math.prod(cursor.field("<u4", cursor.integer()).tolist()) != math.prod(bins):
        raise ValueError("its image does not fit its axes")
    return Image(
        lattice=lattice,
        directions=_directions(projection, b_matrix(lattice)),
        labels=tuple(map(str, axes["label"])),
        offset=np.reshape(projection["offset"], 4).astype(float),
        limits=np.reshape(axes["img_range"], (4, 2)).astype(float),
        bins=bins,
        position=cursor.skip(math.prod(bins), 3 * 8),
        dtype="<f8",
    )


def _directions(projection: _Fields, b: Floats) -> Floats | None:
    """The HKL of one unit along each axis of a straight projection.

    u, v and w are made orthogonal in turn, unless they are declared not to be. The type then gives each its length:
    r makes its largest index 1, a makes it 1 Å⁻¹ long, and p leaves it.
    """
    if projection["serial_name"] == "ubmat_proj":
        return _matrix(projection["u_to_rlu"]).T
    if projection["serial_name"] not in ("line_proj", "ortho_proj"):
        return None
    u, v = b @ projection["u"], b @ projection["v"]
    normal = np.cross(u, v) / np.linalg.norm(np.cross(u, v))
    w = b @ projection["w"] if len(projection.get("w", ())) else normal
    vectors = np.column_stack([u, v, w if w @ normal > 0 else -w])
    if not any(projection.get("nonorthogonal", ())):
        units, lengths = np.linalg.qr(vectors)
        vectors = units * np.diag(lengths)
    directions = np.linalg.solve(b, vectors).T
    scales = {"r": np.abs(directions).max(axis=1), "a": np.linalg.norm(vectors, axis=0), "p": np.ones(3)}
    return directions / np.reshape([scales[kind][i] for i, kind in enumerate(projection["type"].lower())], (3, 1))


def _detectors(position: int, cursor: Cursor) -> Detectors | None:
    """The one table of all runs. Later releases of Horace nest it, as banks, in containers of objects."""
    cursor.seek(position)
    try:
        banks = list(_banks(cursor.value()))
    except ValueError:
        return None
    if not banks:
        return None
    numbers = np.concatenate([bank["group" if "group" in bank else "id"] for bank in banks])
    detectors = Detectors.from_angles(numbers, *(np.concatenate([bank[key] for bank in banks]) for key in _PLACE))
    return detectors if 0 < len(numbers) == len(detectors.numbers) else None


_PLACE = ("phi", "azim", "x2")


def _banks(value: Any) -> Iterator[_Fields]:
    if isinstance(value, dict) and all(key in value for key in _PLACE):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _banks(inner)
