import numpy as np
import pytest

import binstop
from binstop.grid.plane import better_q_axes
from binstop.grid.projection import ub_from
from binstop.runs.geometry import rotation
from binstop.simulation.counted import Q_SAMPLE
from tests.savemd import write_events

CUBIC, HEXAGONAL = (4, 4, 4, 90, 90, 90), (3, 3, 7, 90, 90, 120)
UP = (0, 1, 0)


@pytest.mark.parametrize(
    ("lattice", "u", "v", "axes"),
    [
        (CUBIC, (0, 0, 1), (1, 1, 0), "1,1,0 0,0,1 1,-1,0"),
        (CUBIC, (1, 1, 1), (1, 1, -2), "1,1,0 0,0,1 1,-1,0"),
        (CUBIC, (1, -1, 0), (1, 1, -2), "1,0,-1 1,-2,1 1,1,1"),
        (HEXAGONAL, (1, 1, 0), (0, 0, 1), "1,1,0 0,0,1 1,-1,0"),
        (CUBIC, (1, 1, 0), (1, -1, 0), ""),
        (HEXAGONAL, (1, 0, 0), (0, 0, 1), ""),
        (HEXAGONAL, (1, 1, 0), (1, -1, 0), ""),
    ],
)
def test_two_axes_lie_in_the_plane_however_the_crystal_is_tilted(lattice, u, v, axes):
    ub = np.array(ub_from(lattice, u, v))
    assert " ".join(better_q_axes(rotation((1, 0, 1), 1.5) @ ub, UP)) == axes
    tilt = rotation((0, 0, 1), 30)
    assert better_q_axes(tilt @ ub, tilt @ UP) == better_q_axes(ub, UP)


def test_only_default_axes_get_the_note(tmp_path):
    points, ones = np.random.default_rng(0).uniform(0, 1, (50, 4)), np.ones(50)
    dimensions = (*Q_SAMPLE, Q_SAMPLE[0]._replace(name="DeltaE", frame=""))
    path = write_events(
        tmp_path / "run.nxs", dimensions, [(points, ones, ones)], ub=ub_from(CUBIC, (0, 0, 1), (1, 1, 0))
    )
    for q_axes, expected in (((), True), (("1,0,0", "0,1,0", "0,0,1"), False)):
        notes = binstop.load(path, q_axes=q_axes).provenance.notes
        assert any(note.endswith("--q-axes 1,1,0 0,0,1 1,-1,0") for note in notes) == expected
