"""How the spectrometer was set: from the user's options first, then from the runs."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from binstop.core.errors import InputError
from binstop.core.limits import MAGNITUDE
from binstop.grid.region import Region
from binstop.resolution.instruments import NAMES, Chopper, Spectrometer, find_spectrometer
from binstop.runs.geometry import Geometry
from binstop.runs.logs import NOMINAL_ENERGY, positive
from binstop.runs.provenance import Run

_SAME_ENERGY = 1.05
"""Fitted incident energies of one setting differ by less than this factor."""


class Setting(NamedTuple):
    """None where neither the options nor the runs say."""

    spectrometer: Spectrometer | None
    incident_energy: float | None
    chopper: Chopper
    package_is_given: bool
    flight_path: float | None
    divergence: tuple[float, float] | None
    mosaic: float


def read_setting(runs: Sequence[Run], geometries: Sequence[Geometry], region: Region) -> Setting:
    """Of runs at several incident energies, the lowest counts: it resolves best."""
    spectrometer = _spectrometer(runs, region.instrument)
    # A diffractometer logs a nominal energy too: the centre of its band.
    logs = ("ei", *NOMINAL_ENERGY) if spectrometer or region.divergence is not None else ("ei",)
    energies = [positive(run.log(*logs)) for run in runs]
    logged = _first_of_lowest(energies)
    run = runs[energies.index(logged)] if logged else next(iter(runs), Run())
    given = Chopper() if region.chopper is None else Chopper.parse(region.chopper)
    own_divergence = spectrometer.divergence if spectrometer else None
    return Setting(
        spectrometer,
        region.ei or logged or _first_of_lowest(positive(each.incident_energy) for each in geometries),
        given.before(spectrometer.logged_chopper(run)) if spectrometer else given,
        bool(given.packages),
        spectrometer.flight_path if spectrometer else _flight_path(geometries),
        own_divergence if region.divergence is None else (region.divergence, region.divergence),
        region.mosaic or 0.0,
    )


def _spectrometer(runs: Sequence[Run], given: str | None) -> Spectrometer | None:
    if given is None:
        return next(filter(None, map(find_spectrometer, dict.fromkeys(run.instrument for run in runs))), None)
    if (spectrometer := find_spectrometer(given)) is None:
        raise InputError(
            f"There is no model of '{given}', only of {NAMES}. For another instrument, leave it out and give the "
            "divergence.",
            option="instrument",
        )
    return spectrometer


def _first_of_lowest(energies: Iterable[float | None]) -> float | None:
    """The first, so that the estimate stays as it is when more such runs arrive."""
    known = [energy for energy in energies if energy and 1 / MAGNITUDE < energy < MAGNITUDE]
    limit = _SAME_ENERGY * min(known, default=math.inf)
    return next((energy for energy in known if energy <= limit), None)


def _flight_path(geometries: Sequence[Geometry]) -> float | None:
    """Files that lack the distances give 0 or 1 m for them."""
    tables = (each.detectors.distances for each in geometries if each.detectors)
    medians = (float(np.median(table)) for table in tables if table is not None and len(table))
    return next((median for median in medians if 1 < median < math.inf), None)
