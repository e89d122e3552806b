"""The estimate in Q, along axes of every kind."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binstop.grid.axis import Dimension
from binstop.grid.projection import basis, projected, ub_from
from binstop.resolution.elastic import Profile
from binstop.resolution.estimate import Estimate, as_option
from binstop.runs.geometry import Detectors, Geometry, rotation, wavenumber
from tests.resolution.cases import ENERGY, POWDER, estimated, run

EI, LINE = 60.0, 2.0
UB = ub_from([3, 4.5, 7, 80, 100, 115], [1, 0.2, 0], [0, 1, 0.3])
Q_AXES = ((1.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, -1.0, 0.0))
CRYSTAL = projected([ENERGY] * 4, Q_AXES)
MERLIN = run("MERLIN", ei=EI)
POSE = rotation([0, 1, 0], 35) @ rotation([0, 0, 1], 20)


def line(_):
    energies = np.linspace(-10, 40, 400)
    intensity = 10 + 1e4 * np.exp(-4 * math.log(2) * (energies / LINE) ** 2)
    return Profile(energies, intensity, intensity)


def scattered(polar, azimuthal, *, mosaic=0.0, count=40_000):
    """Q_sample of elastic scattering into one pixel of MERLIN: the nominal, and that of neutrons drawn one by one."""
    random = np.random.default_rng(0)

    def spread(width, columns=1):
        return random.normal(0, width / 2.35482, (count, columns))

    direction = Detectors.from_angles([0], [polar], [azimuthal]).directions[0]
    incoming = np.c_[spread(math.radians(0.5), 2), np.ones(count)]
    outgoing = 2.5 * direction + spread(0.68 * math.hypot(0.025, 0.01), 3)
    outgoing /= np.linalg.norm(outgoing, axis=1, keepdims=True)
    q = wavenumber(EI) * incoming - wavenumber(EI + spread(LINE)) * outgoing
    q += np.cross(spread(math.radians(mosaic), 3), q)
    return wavenumber(EI) * ([0, 0, 1] - direction) @ POSE, q @ POSE


def values(estimates):
    return [estimate.value for estimate in estimates]


@pytest.mark.parametrize(("polar", "azimuthal", "mosaic"), [(15, 0, 0), (60, 170, 0), (110, 20, 2.0)])
@pytest.mark.parametrize("convention", ["Inelastic", "Crystallography"])
def test_skew_axes_get_the_spread_of_neutrons_along_them(polar, azimuthal, mosaic, convention):
    nominal, neutrons = scattered(polar, azimuthal, mosaic=mosaic)
    to_axes = np.linalg.inv(basis(UB, Q_AXES, 3)) * (1 if convention == "Inelastic" else -1)
    estimates = estimated(
        CRYSTAL,
        MERLIN,
        options={"mosaic": mosaic, "bin": ["DeltaE=-1,1,40"]},
        provenance={"ub": UB, "q_axes": Q_AXES, "q_convention": convention},
        points=np.array([[*nominal @ to_axes, 0.0]]),
        geometries=[Geometry(incident_energy=EI, rotations=np.array([np.eye(3), POSE]))],
        profile=line,
    )
    assert values(estimates[:3]) == pytest.approx(2.35482 * (neutrons @ to_axes).std(axis=0), rel=0.06)
    assert "first-order estimate" in estimates[0].basis


@pytest.mark.parametrize("polar", [10, 60, 130])
def test_a_powder_gets_the_spread_of_the_modulus(polar):
    nominal, neutrons = scattered(polar, 0)
    points, options = np.array([[np.linalg.norm(nominal), 0.0]]), {"mosaic": 3, "bin": ["DeltaE=-1,1,40"]}
    estimate = estimated(POWDER, MERLIN, options=options, points=points, profile=line)[0]
    assert estimate.value == pytest.approx(2.35482 * np.linalg.norm(neutrons, axis=1).std(), rel=0.06)


def test_the_names_of_axes_serve_like_a_projection():
    by_name = estimated(CRYSTAL, MERLIN, provenance={"ub": UB})
    assert by_name == estimated(CRYSTAL, MERLIN, provenance={"ub": UB, "q_axes": Q_AXES})
    options = {"lattice": [3, 4.5, 7, 80, 100, 115], "u": [1, 0.2, 0], "v": [0, 1, 0.3]}
    assert by_name == estimated(CRYSTAL, MERLIN, options=options)
    assert all(values(by_name[:3]))


def test_units_scale_the_estimate():
    def width(name, units, **options):
        return estimated([Dimension(name, units), ENERGY], MERLIN, options=options)[0].value

    per_angstrom = width("Qx", "1/Angstrom")
    assert width("Qx", "1/nm") == pytest.approx(10 * per_angstrom)
    assert width("[H,0,0]", "in 2.000 A^-1") == pytest.approx(per_angstrom / 2, rel=0.05)
    assert width("H", "r.l.u.", lattice=[math.pi] * 3 + [90] * 3) == pytest.approx(per_angstrom / 2, rel=0.05)
    assert width("|Q|", "furlongs") is None


def test_another_instrument_needs_only_its_detectors_or_its_divergence():
    detectors = Detectors.from_angles([0], [30], [0], [4.0])
    estimate = estimated(POWDER, run("IN5"), geometries=[Geometry(incident_energy=5, detectors=detectors)])[0]
    assert estimate.value == pytest.approx(0.005, rel=0.5)
    assert "errs on the fine side: the divergence (--divergence)" in estimate.basis
    assert estimated(POWDER, options={"ei": 5, "divergence": 2})[0].value > 3 * estimate.value


@pytest.mark.parametrize(
    ("dimension", "runs", "options", "advice"),
    [
        (POWDER[0], [run("MERLIN")], {}, "give the incident energy (--ei)."),
        (POWDER[0], [run("IN5", ei=5)], {}, "or --divergence"),
        (POWDER[0], [MERLIN], {"bin": ["0=50,1,60"]}, "cannot reach the region"),
        (POWDER[0], [MERLIN], {"bin": ["0=1,2"]}, "Integrated"),
        (Dimension("[H,H,0]", "r.l.u."), [MERLIN], {}, "give --lattice"),
        (Dimension("T", "K"), [MERLIN], {}, "give its resolution yourself"),
    ],
)
def test_nothing_is_guessed(dimension, runs, options, advice):
    estimate = estimated([dimension, ENERGY], *runs, options=options)[0]
    assert (estimate.value, advice in estimate.basis) == (None, True)


def test_an_estimate_that_the_bins_of_the_data_cannot_pass_says_so():
    fine, coarse = (estimated([POWDER[0]._replace(grain=grain), ENERGY], MERLIN)[0] for grain in (0.01, 0.2))
    assert ("own bins" in fine.basis, "own bins are 0.2 wide" in coarse.basis) == (False, True)


@given(
    st.floats(),
    st.floats(),
    st.lists(st.floats(), min_size=9, max_size=9),
    st.lists(st.floats(), min_size=4, max_size=4),
)
def test_garbled_headers_give_a_number_or_none(energy, speed, matrix, point):
    estimates = estimated(
        CRYSTAL,
        run("HYSPEC", ei=energy, fermispeed=speed),
        provenance={"ub": tuple(map(tuple, np.reshape(matrix, (3, 3))))},
        points=np.array([point]),
        geometries=[Geometry(incident_energy=energy, rotations=np.reshape(matrix, (1, 3, 3)))],
    )
    assert all(value is None or 0 < value < math.inf for value in values(estimates))


def test_the_option_names_axes_that_can_be_typed():
    names = ["[H,-H,0]", "|Q|", "a, b", "2", "x", "x", "unknown", "DeltaE"]
    estimates = [Estimate(name, None if name == "unknown" else 0.5, "") for name in names]
    assert as_option(estimates) == "[H,-H,0]=0.5,|Q|=0.5,2=0.5,3=0.5,4=0.5,5=0.5,DeltaE=0.5"
