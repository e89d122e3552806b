"""Write small NXSPE and sqw files, from the descriptions of the formats."""

import struct
from dataclasses import dataclass, field

import h5py
import numpy as np

EDGES = np.linspace(4, 28, 49)
RINGS = np.linspace(10, 100, 91)


def write_nxspe(path, values, errors, *, edges=EDGES, polar=RINGS, azimuthal=0.0, psi=np.nan, ei=40.0, **more):
    """`more` are further datasets, with __ for the slash."""
    with h5py.File(path, "w") as file:
        entry = file.create_group("any name")
        entry["definition"] = "NXSPE"
        entry["definition"].attrs["version"] = "1.2"
        entry["NXSPE_info/fixed_energy"], entry["NXSPE_info/psi"] = [ei], [psi]
        entry["data/data"], entry["data/error"], entry["data/energy"] = values, errors, edges
        entry["data/polar"], entry["data/azimuthal"] = polar, np.broadcast_to(azimuthal, len(polar))
        for name, value in more.items():
            entry[name.replace("__", "/")] = value
    return path


def counted(rate, exposure=1.0, seed=0, background=0.0):
    """Intensities and errors as a reduction gives them, with a weight that varies by ring and energy."""
    rate = np.broadcast_to(rate, np.shape(rate) or (len(RINGS), len(EDGES) - 1))
    weight = np.outer(1.5 + np.sin(np.arange(len(rate))), np.linspace(1, 2, rate.shape[1])) / exposure
    counts = np.random.default_rng(seed).poisson((rate + background) / weight)
    return weight * counts - background, weight * np.sqrt(counts)


def _string(text):
    return struct.pack("<i", len(text)) + text.encode()


def _floats(*values):
    return np.hstack([np.ravel(value, order="F") for value in values]).astype("<f4").tobytes()


def _integers(*values):
    return np.hstack(values).astype("<i4").tobytes()


def _serialized(value):
    """A dict is an object, a list of dicts a struct array, and a tuple a cell."""
    if isinstance(value, dict):
        return b"\x20" + _serialized([value])
    if isinstance(value, list) and value and isinstance(value[0], dict):
        names = struct.pack("<BBI", 24, 1, len(value)) + _integers(len(value[0]), [len(name) for name in value[0]])
        return names + "".join(value[0]).encode() + _serialized(tuple(v for each in value for v in each.values()))
    if isinstance(value, tuple):
        return struct.pack("<BBI", 23, 1, len(value)) + b"".join(map(_serialized, value))
    if isinstance(value, str):
        return struct.pack("<BBI", 1, 1, len(value)) + value.encode()
    array = np.ravel(value, order="F")
    tag, dtype = (0, "?") if array.dtype == bool else (3, "<f8")
    return (struct.pack("<BBI", tag, 1, len(array)) if len(array) else bytes([tag, 0])) + array.astype(dtype).tobytes()


@dataclass
class Sqw:
    """A cut through a cubic crystal whose a is π Å, so that Q is twice HKL unless it is realigned."""

    psi: tuple = (10.0, 20.0)
    identifiers: tuple = (1, 2)
    realignments: tuple = (np.eye(3), np.eye(3))
    """For each run, from the stored Q to the true one. Version 4 has only the first."""
    directions: tuple = ((1, 1, 0), (-1, 1, 0), (0, 0, 1))
    projection: dict = field(default_factory=dict)
    """Version 4's fields, in place of those that `directions` gives."""
    offset: tuple = (0, 0, 0, 0)
    limits: tuple = ((0, 1), (-0.5, 0.5), (-0.1, 0.1), (4, 28))
    bins: tuple = (5, 1, 1, 6)
    image: tuple = (0.0, 0.0, 0)
    """The mean, its variance and the number of pixels."""

    def pixels(self, count, seed=0):
        """Rows as they are stored, spread evenly over the cut; and their HKL."""
        random = np.random.default_rng(seed)
        runs, bins = random.integers(len(self.psi), size=count), random.integers(len(EDGES) - 1, size=count)
        hkl = random.uniform(*np.transpose(self.limits[:3]), (count, 3)) @ self.directions + self.offset[:3]
        q = np.einsum("nij,nj->ni", np.linalg.inv(self.realignments)[runs], 2 * hkl)
        energy, counts = (EDGES[bins] + EDGES[bins + 1]) / 2, random.poisson(0.5, count)
        where = np.take(self.identifiers, runs), random.integers(1, 4, count), bins + 1
        return np.column_stack([q, energy, *where, 2 * counts, 4 * counts]).astype("<f4"), hkl

    def write(self, path, version, rows=None, repeats=1):
        """Without `rows`, the image alone."""
        count = None if rows is None else len(rows) * repeats
        start = _string("horace") + struct.pack("<dii", version, rows is not None, sum(n > 1 for n in self.bins))
        with path.open("wb") as file:
            file.write(start + (self._version4(count, len(start)) if version >= 4 else self._version2(version, count)))
            for _ in range(0 if rows is None else repeats):
                file.write(rows.tobytes())
            if 3 <= version < 4 and rows is not None:
                file.write(_string("trailer") + _integers(7))
        return path

    def _arrays(self, dtype):
        arrays = zip(self.image, (dtype, dtype, "<i8"), strict=True)
        return b"".join(np.broadcast_to(array, self.bins).astype(kind).tobytes("F") for array, kind in arrays)

    def _version2(self, version, count):
        lattice, labels = [np.pi] * 3 + [90] * 3, _integers(4, 1) + b"abcE"
        plotted, integrated = ([i for i, n in enumerate(self.bins) if (n > 1) == free] for free in (True, False))
        image = _string("") * 3 + _floats(lattice, self.offset, _with_energy(np.transpose(self.directions)), [1] * 4)
        image += labels + _integers(len(plotted), np.add(integrated, 1))
        image += _floats([], *(self.limits[i] for i in integrated)) + _integers(np.add(plotted, 1))
        for i in plotted:
            image += _integers(self.bins[i] + 1) + _floats(np.linspace(*self.limits[i], self.bins[i] + 1))
        image += _integers(np.arange(len(plotted)) + 1) + self._arrays("<f4")
        if count is None:
            return image
        head = _string("") * 3 + _integers(len(self.psi))
        for index, (psi, turn) in enumerate(zip(self.psi, self.realignments, strict=True)):
            named = f"$id${self.identifiers[index]}" * (version == 3.3)
            head += _string(f"MER{1001 + index}.nxspe{named}") + _string("") + _integers(1) * (version in (3.2, 3.21))
            head += _floats(40) + _integers(1) + _floats(lattice, [1, 0, 0, 0, 1, 0], np.radians(psi), [0] * 4)
            head += _integers(len(EDGES)) + _floats(EDGES, [0] * 4, _with_energy(turn / 2), [1] * 4) + labels
        head += _string("") * 2 + _integers(3) + _floats([1, 2, 3], [2.5] * 3, [20, 30, 40], [0] * 9)
        return head + image + _floats([0] * 8) + struct.pack("<iq", 1, count)

    def _version4(self, count, start):
        projection = {"serial_name": "line_proj", "alatt": [np.pi] * 3, "angdeg": [90] * 3, "offset": list(self.offset)}
        projection |= dict(zip("uvw", map(list, self.directions), strict=True)) | {"type": "ppp", "nonorthogonal": True}
        axes = {"label": tuple("abcE"), "img_range": np.transpose(self.limits), "nbins_all_dims": list(self.bins)}
        blocks = {
            ("data", "metadata"): _serialized({"axes": axes, "proj": projection | self.projection}),
            ("data", "nd_data"): _integers(4, self.bins) + self._arrays("<f8"),
        }
        if count is not None:
            runs = [
                {"filename": f"MER{1001 + index}.nxspe", "run_id": identifier, "efix": 40, "emode": 1, "en": EDGES}
                | {"psi": psi, "u": [1, 0, 0], "v": [0, 1, 0], "angular_is_degree": True}
                | dict.fromkeys(("omega", "dpsi", "gl", "gs"), 0)
                for index, (identifier, psi) in enumerate(zip(self.identifiers, self.psi, strict=True))
            ]
            bank = {"id": [1, 2, 3], "x2": [2.5] * 3, "phi": [20, 30, 40], "azim": [0] * 3}
            blocks["", "detpar"] = _serialized({"unique_objects": ({"det_bank": bank},)})
            blocks["experiment_info", "expdata"] = _serialized({"array_dat": runs})
            blocks["pix", "metadata"] = _serialized({"npix": count, "alignment_matr": self.realignments[0]})
            blocks["pix", "data_wrap"] = struct.pack("<iQ", 9, count)
        names = [_string("data_block") + _string(name) + _string(part) for name, part in blocks]
        size = sum(len(name) + 16 for name in names) + 4
        table, position = _integers(size, len(blocks)), start + 4 + size
        for name, block in zip(names, blocks.values(), strict=True):
            table += name + struct.pack("<QQ", position, len(block) + 36 * (count or 0) * name.endswith(b"data_wrap"))
            position += len(block)
        return table + b"".join(blocks.values())


def _with_energy(matrix):
    whole = np.eye(4)
    whole[:3, :3] = matrix
    return whole
