"""Which axes are momentum transfer, and where they point."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from binstop.core.arrays import Floats, Vector
from binstop.grid.axis import Dimension
from binstop.grid.projection import HKL, basis, direction_of, ub_from
from binstop.grid.region import Region
from binstop.runs.provenance import Provenance

_MODULUS = re.compile(r"\|q\||mod_?q|q_?(mod|abs)?|abs_?q|momentum_?transfer")
_COMPONENT = re.compile(r"q_?(?P<frame>sample|lab)?_?(?P<axis>[xyz])")
_INDEX = re.compile(r"q?_?(?P<axis>[hkl])")
_UNIT_LENGTH = re.compile(r"in (\d*\.?\d+) A\^-1")
_PER_ANGSTROM = re.compile(r"Å|ang|\bA+\b|momentum", re.IGNORECASE)


class Frame(NamedTuple):
    indices: tuple[int, ...]
    """Of the dimensions that are Q in known units."""
    units: Floats
    """One unit of each of them in Å⁻¹, as rows."""
    kind: Literal["sample", "lab", "modulus", "unoriented"]
    """The frame of `units`. In the last, only their lengths and the angles between them are known."""
    lacking_lattice: tuple[int, ...]
    """The dimensions in reciprocal lattice units whose length is not known."""


def find_frame(
    dimensions: Sequence[Dimension], provenance: Provenance, region: Region, q_unit: Floats | None = None
) -> Frame:
    """The region's lattice serves where the data have none; `q_unit` is that of an `EventSource`."""
    if provenance.ub and provenance.q_axes:
        return Frame((0, 1, 2), basis(provenance.ub, provenance.q_axes, 3), "sample", ())
    ub, is_oriented = provenance.ub, bool(provenance.runs)  # Without runs, a UB matrix may be a bare lattice.
    if ub is None and region.lattice:
        ub, is_oriented = ub_from(region.lattice, region.u or HKL[0], region.v or HKL[1]), bool(region.u and region.v)
    units: dict[int, Floats] = {}
    frames, lacking = [], []
    for index, dimension in enumerate(dimensions):
        name = _bare(dimension.name)
        direction, length = _direction(dimension), _stated_length(dimension.units)
        if q_unit is not None and index < 3 and dimension.frame == "HKL":
            units[index], frame = q_unit[:, index], "sample"
        elif direction and ub:
            vector = np.array(ub) @ direction
            units[index] = vector * (length / np.linalg.norm(vector) if length else 2 * math.pi)
            frame = "sample" if is_oriented else ""
        elif length and (direction or dimension.units.startswith("in ")):
            units[index], frame = length * np.eye(3)[len(units) % 3], ""
        elif direction or dimension.frame == "HKL":
            lacking.append(index)
            continue
        elif (component := _COMPONENT.fullmatch(name)) and (length or not dimension.units):
            units[index], frame = (length or 1) * np.eye(3)["xyz".index(component["axis"])], component["frame"]
        elif _MODULUS.fullmatch(name) and (length or not dimension.units):
            units[index], frame = (length or 1) * np.eye(3)[0], "modulus"
        else:
            continue
        frames.append(frame)
    kinds: dict[tuple[str, ...], Literal["sample", "lab", "modulus"]] = {
        ("sample",) * 3: "sample",
        ("lab",) * 3: "lab",
        ("modulus",): "modulus",
    }
    rows = np.reshape(list(units.values()), (-1, 3))
    return Frame(tuple(units), rows, kinds.get(tuple(frames), "unoriented"), tuple(lacking))


def _bare(name: str) -> str:
    """In lower case, without the units that a table's header may add."""
    return re.split(r"[(\[]", name)[0].lower().replace(" ", "")


def _direction(dimension: Dimension) -> Vector | None:
    index = _INDEX.fullmatch(_bare(dimension.name))
    return HKL["hkl".index(index["axis"])] if index else direction_of(dimension.name.replace(" ", ""))


def _stated_length(units: str) -> float | None:
    """Of one unit in Å⁻¹, if its name says so: Mantid writes `in 1.413 A^-1` for a reciprocal lattice unit."""
    if stated := _UNIT_LENGTH.fullmatch(units):
        return float(stated[1])
    return 1.0 if _PER_ANGSTROM.search(units) else 0.1 if "nm" in units else None
