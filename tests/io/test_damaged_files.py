"""Files that are cut or garbled give a result or a clear refusal, whatever sizes their headers claim."""

import struct
import tracemalloc

import h5py
import numpy as np
import pytest

from binstop import InputError, load
from binstop.io.formats import open_data
from binstop.io.source import EventSource
from tests.reduced import EDGES, Sqw, counted, write_nxspe

TRIALS = 30
CLAIMS = [struct.pack("<i", value) for value in (-1, 0, 2**31 - 1, 2**24, 60_000)] + [struct.pack("<f", np.nan)]


def whole(kind, path):
    if kind == "nxspe":
        write_nxspe(path, *counted(np.full((6, 8), 9.0)), edges=EDGES[:9], polar=np.arange(20, 26), psi=3)
    else:
        Sqw(image=(1, 1, 1)).write(path, abs(kind), Sqw().pixels(20)[0] if kind > 0 else None)
    return path.read_bytes()


def damaged(content, random):
    kind, data = random.integers(4), bytearray(content)
    if kind == 0:
        return data[: random.integers(len(data))]
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    for place in random.choice(used, random.integers(1, 4)):
        data[place : place + (4 if kind == 1 else 1)] = CLAIMS[random.integers(6)] if kind == 1 else random.bytes(1)
    return data[: len(content)]


def read_whole(path):
    opened = open_data(path)
    if not isinstance(opened, EventSource):
        return opened.read("auto")
    return list(opened.chunks()), opened.geometries and opened.geometries()


def gives_a_result(work, *arguments):
    try:
        work(*arguments)
    except InputError:
        return False
    return True


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["nxspe", 2, 3.3, 4, -2, -4], ids=str)
def test_cut_and_garbled(tmp_path, kind):
    """A negative version stands for the image alone."""
    path, intact, random = tmp_path / "damaged", tmp_path / "intact", np.random.default_rng(1)
    content, outcomes = whole(kind, intact), set()
    for trial in range(TRIALS):
        path.write_bytes(damaged(content, random))
        tracemalloc.start()
        readable = gives_a_result(read_whole, path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20e6
        outcomes.add(readable and gives_a_result(load, [path, intact][: 1 + trial % 2]))
    assert outcomes == {True, False}


@pytest.mark.parametrize("shape", [(10**9, 10**6), (10**6, 10**4), (0, 5)])
def test_arrays_that_are_claimed_but_not_stored(tmp_path, shape):
    path = write_nxspe(tmp_path / "hollow.nxspe", *counted(1.0))
    shapes = {"data": shape, "error": shape, "polar": shape[:1], "azimuthal": shape[:1], "energy": shape[1:]}
    with h5py.File(path, "a") as file:
        for name, claimed in shapes.items():
            del file["any name/data"][name]
            file["any name/data"].create_dataset(name, claimed, "f8")
    with pytest.raises(InputError, match=r"hollow\.nxspe is .*damaged.* claims"):
        load(path)


@pytest.mark.parametrize("size", [0, 200, 2**40])
def test_a_garbled_heap_of_texts_does_not_hang(tmp_path, size):
    data = bytearray(whole("nxspe", tmp_path / "heap.nxspe"))
    struct.pack_into("<Q", data, data.index(b"GCOL") + 24, size)
    (tmp_path / "heap.nxspe").write_bytes(data)
    with pytest.raises(InputError, match="texts are garbled"):
        load(tmp_path / "heap.nxspe")
