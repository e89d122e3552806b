"""From what is known of a measurement to an estimate for each of its axes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binstop.core.arrays import Bools, Floats
from binstop.core.limits import MAGNITUDE
from binstop.grid.axis import Dimension
from binstop.grid.region import Region, elastic_cut
from binstop.resolution import momentum
from binstop.resolution.elastic import elastic_width
from binstop.resolution.estimate import INTEGRATED, Estimate, UnknownError
from binstop.resolution.frame import Frame, find_frame
from binstop.resolution.instruments import NAMES
from binstop.resolution.measured import Measured
from binstop.resolution.models import HIGHEST_TRANSFER, energy_curve
from binstop.resolution.setting import Setting, read_setting
from binstop.runs.geometry import wavenumber

_POINTS = 1500
_WIDEST_LINE = 0.2
"""As a share of the incident energy. A wider peak is the sample's own."""
_MEV = ("", "mev", "deltae", "energy transfer")


class _Energy(NamedTuple):
    value: float | None
    basis: str
    at: Callable[[Floats], Floats] | None = None
    """The FWHM at these transfers, in meV."""


def estimate_widths(measured: Measured, region: Region) -> tuple[Estimate, ...]:
    """One for each dimension. Only the options that are meant for the estimate can make it fail."""
    dimensions = region.with_energy(measured.dimensions)
    measured = replace(measured, dimensions=dimensions)
    setting = read_setting(measured.provenance.runs, measured.geometries, region)
    axis = next((index for index, dimension in enumerate(dimensions) if dimension.is_energy), None)
    with np.errstate(all="ignore"):
        frame = find_frame(dimensions, measured.provenance, region, measured.q_unit)
        found: dict[int, tuple[float | None, str]] = dict.fromkeys(
            frame.lacking_lattice, (None, "The length of its unit is not known: give --lattice.")
        )
        energy = _Energy(None, "") if axis is None else _energy(measured, setting, axis)
        try:
            widths, basis = _momentum(measured, setting, frame, axis, energy)
            found |= {index: (_rounded(width, 2), basis) for index, width in zip(frame.indices, widths, strict=True)}
        except UnknownError as error:
            found |= dict.fromkeys(frame.indices, (None, str(error)))
    if axis is not None:
        found[axis] = energy.value, energy.basis
    other = None, "It is not known as Q or as energy: give its resolution yourself, or inf."
    return tuple(
        _finished(dimension, *((None, INTEGRATED) if binning.integrate else found.get(index, other)))
        for index, (dimension, binning) in enumerate(zip(dimensions, measured.binnings, strict=True))
    )


def _finished(dimension: Dimension, value: float | None, basis: str) -> Estimate:
    if value is not None and value <= dimension.grain:
        basis += (
            f" The data's own bins are {dimension.grain:.3g} wide, so no width can pass it: reduce the data more "
            "finely, or give a wider resolution."
        )
    return Estimate(dimension.name, value, basis)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _in_mev(measured: Measured, axis: int) -> bool:
    return measured.dimensions[axis].units.lower() in _MEV


def _energy(measured: Measured, setting: Setting, axis: int) -> _Energy:
    try:
        if not _in_mev(measured, axis):
            raise UnknownError("convert the axis to meV")
        curve = energy_curve(setting)
    except UnknownError as error:
        return _fitted_energy(measured, setting, axis, f"For the instrument's model, {error}.")
    low, high = np.clip(measured.limits(axis), 0, curve.transfers[-1])
    transfers = np.linspace(low, high, 200)
    widths = curve.at(transfers)
    place = f"At {transfers[widths.argmin()]:.4g} meV, where the region is finest; elastic {curve.widths[0]:.3g} meV."
    return _Energy(_rounded(widths.min(), 3), f"{curve.source} {place}", curve.at)


def _fitted_energy(measured: Measured, setting: Setting, axis: int, advice: str) -> _Energy:
    incident = setting.incident_energy if _in_mev(measured, axis) else None
    try:
        if measured.profile is None:
            raise UnknownError("The elastic line was not fitted")
        width = elastic_width(measured.profile(axis), _WIDEST_LINE * incident if incident else math.inf)
    except (UnknownError, np.linalg.LinAlgError) as error:
        return _Energy(None, f"{error}. {advice}")
    basis = (
        "A Gaussian fitted to the elastic line. This errs on the wide side, which stops early: the sample widens the "
        f"line, and the resolution is finer at higher energy transfer. {advice}"
    )
    if incident is None:
        return _Energy(_rounded(width, 3), basis)
    # No chopper spectrometer's width falls faster than (Ef / Ei)^1.5.
    return _Energy(_rounded(width, 3), basis, lambda transfers: width * np.minimum(1 - transfers / incident, 1) ** 1.5)


def _momentum(
    measured: Measured, setting: Setting, frame: Frame, axis: int | None, energy: _Energy
) -> tuple[Floats, str]:
    """The median over the region of the FWHM along each axis of the frame."""
    incident = setting.incident_energy
    lacking = [
        *["the incident energy (--ei)"] * (incident is None),
        *[f"--instrument (one of {NAMES}) or --divergence"] * (not (setting.flight_path or setting.divergence)),
    ]
    if lacking or incident is None:
        raise UnknownError(f"For an estimate in Q, give {', and '.join(lacking)}.")
    if not (frame.indices and (np.abs(frame.units) < MAGNITUDE).all() and frame.units.any(axis=1).all()):
        raise UnknownError("The file's lattice is not usable.")
    axis = axis if axis is not None and _in_mev(measured, axis) else None
    coordinates, transfers = _places(measured, frame, axis, energy.value, incident)
    sign = -1 if measured.provenance.q_convention == "Crystallography" else 1
    q, final = sign * coordinates @ frame.units, incident - transfers
    if frame.kind == "unoriented":
        poses, reached = np.broadcast_to(np.eye(3), (len(q), 3, 3)), np.ones(len(q), bool)
    else:
        poses, reached = _poses(measured, frame, q, incident, final)
    spread = np.zeros(len(q)) if energy.at is None else energy.at(transfers)
    ellipsoids = momentum.ellipsoids(setting, q, poses, final, spread)[reached]
    if frame.kind == "unoriented":
        ellipsoids = np.trace(ellipsoids, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] / 3 * np.eye(3)
    # A coordinate is the product of Q with the dual of its unit, which on skew axes is not along that unit.
    duals = np.linalg.pinv(frame.units)
    widths = np.sqrt(np.median(((ellipsoids @ duals) * duals).sum(axis=1), axis=0)) if reached.any() else np.zeros(1)
    if not (np.isfinite(widths) & (widths > 0)).all():
        raise UnknownError(f"Neutrons of {incident:.4g} meV cannot reach the region. Check its limits and --ei.")
    return widths, _momentum_basis(setting, frame, energy)


def _places(
    measured: Measured, frame: Frame, axis: int | None, resolution: float | None, incident: float
) -> tuple[Floats, Floats]:
    """The coordinates in Q, and the energy transfers, of events in the region; else of points all over it."""
    limits = np.array([measured.limits(index) for index in range(len(measured.dimensions))])
    columns = list(frame.indices)
    if axis is not None:
        limits[axis] = np.clip(limits[axis], -incident, HIGHEST_TRANSFER * incident)
        cut = elastic_cut(measured.dimensions[axis], measured.binnings[axis], resolution or math.inf)
        if cut is not None and limits[axis, 0] < cut < limits[axis, 1]:
            limits[axis, 0] = cut
    points = np.empty((0, len(limits))) if measured.points is None else measured.points
    points = points[:: 1 + len(points) // (20 * _POINTS)]
    points = points[(np.isfinite(points) & (points >= limits[:, 0]) & (points <= limits[:, 1])).all(axis=1)]
    if not len(points):
        reach = 2 * wavenumber(incident) * np.linalg.norm(np.linalg.pinv(frame.units), axis=0)[:, np.newaxis]
        limits[columns] = np.where(np.isfinite(limits[columns]), limits[columns], reach * [-1, 1])
        points = limits[:, 0] + np.random.default_rng(0).random((_POINTS, len(limits))) * np.diff(limits).T
    points = points[:: 1 + len(points) // (_POINTS + 1)].astype(float)
    return points[:, columns], np.zeros(len(points)) if axis is None else points[:, axis]


def _poses(measured: Measured, frame: Frame, q: Floats, incident: float, final: Floats) -> tuple[Floats, Bools]:
    """Those of the runs, if they explain the points; else those of a full turn."""
    known = [np.eye(3)[np.newaxis]]
    if frame.kind == "sample":
        known = [each.rotations for each in measured.geometries if np.isfinite(each.rotations).all()] or known
    rotations, ki, kf = np.concatenate(known), float(wavenumber(incident)), wavenumber(final)
    poses, reached = momentum.find_poses(q, ki, kf, rotations[:: 1 + len(rotations) // 720])
    return (
        (poses, reached) if reached.mean() > 0.8 else momentum.find_poses(q, ki, kf, momentum.full_turn(rotations[0]))
    )


def _momentum_basis(setting: Setting, frame: Frame, energy: _Energy) -> str:
    horizontal, vertical = setting.divergence or (0.0, 0.0)
    terms = {
        "the divergence (--divergence)": setting.divergence
        and f"a divergence of {horizontal:g}°" + f" ({vertical:g}° vertically)" * (vertical != horizontal),
        "the pixels' size": setting.flight_path
        and f"{1e3 * momentum.PIXEL:g} mm pixels at {setting.flight_path:.3g} m, a {1e3 * momentum.SAMPLE:g} mm sample",
        "the energy resolution": energy.at and "the energy resolution",
    }
    if frame.kind != "modulus":
        terms["the mosaic (--mosaic)"] = setting.mosaic and f"a mosaic of {setting.mosaic:g}°"
    used = ", ".join(str(text) for text in terms.values() if text)
    basis = f"A first-order estimate, the region's median, from Ei {setting.incident_energy:.4g} meV, {used}."
    if frame.kind == "unoriented":
        basis += " It is averaged over directions, since the crystal's orientation is not known."
    if (own := setting.spectrometer) and own.divergence_is_limit and setting.divergence == own.divergence:
        basis += " That divergence is an upper limit, which errs on the wide side: give yours with --divergence."
    if left_out := [name for name, text in terms.items() if not text]:
        basis += f" Left out, which errs on the fine side: {', '.join(left_out)}."
    return basis
