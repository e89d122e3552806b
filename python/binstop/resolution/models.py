"""The energy resolution by PyChop: Mantid's own where Mantid is, else that of the package resins.

Both are under the GPL and slow to import, so they are optional, and imported only for a setting that they can model.
"""

import functools
import importlib.util
import math
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from binstop.core.arrays import Floats
from binstop.core.errors import InputError
from binstop.resolution.estimate import UnknownError
from binstop.resolution.instruments import NAMES
from binstop.resolution.setting import Setting

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
HIGHEST_TRANSFER = 0.95
"""As a share of the incident energy. Hardly a neutron arrives that has lost more."""

_NICKNAMES = {"sloppy": "s", "gd": "g", "gadolinium": "g", "relaxed": "r"}
_FREQUENCIES = {
    "CNCS": ("resolution_disk_frequency", "fermi_frequency"),
    "LET": ("resolution_frequency", "pulse_remover_frequency"),
}
"""As resins names them, for the instruments that have two."""


class Curve(NamedTuple):
    """The FWHM against the energy transfer, both in meV."""

    transfers: Floats
    widths: Floats
    source: str

    def at(self, transfers: ArrayLike) -> Floats:
        """On the side of energy gain this is the elastic width, which is finer than the true one."""
        return np.interp(np.asarray(transfers, float), self.transfers, self.widths)


class _Model(Protocol):
    title: str

    def packages(self) -> list[str]: ...

    def widths(
        self, package: str, frequencies: Sequence[float], incident_energy: float, transfers: Floats
    ) -> Floats: ...


class _PyChop:
    title = "Mantid's PyChop"

    def __init__(self, instrument: str) -> None:
        from pychop.Instruments import Instrument

        # Its instances share their settings, so each question is put to a new one.
        self._new = functools.partial(Instrument, instrument)

    def packages(self) -> list[str]:
        return list(self._new().getChopperNames())

    def widths(self, package: str, frequencies: Sequence[float], incident_energy: float, transfers: Floats) -> Floats:
        return np.ravel(self._new(package, list(frequencies)).getResolution(transfers, incident_energy))


class _Resins:
    title = "resins"

    def __init__(self, instrument: str) -> None:
        from resins import Instrument

        self._instrument = Instrument.from_default(instrument)
        self._frequencies = _FREQUENCIES.get(instrument, ("chopper_frequency",))

    def packages(self) -> list[str]:
        return list(self._instrument.possible_options_for_model("PyChop_fit")["chopper_package"])

    def widths(self, package: str, frequencies: Sequence[float], incident_energy: float, transfers: Floats) -> Floats:
        speeds = dict(zip(self._frequencies, frequencies, strict=False))
        function = self._instrument.get_resolution_function(
            "PyChop_fit", chopper_package=package, e_init=incident_energy, **speeds
        )
        return FWHM_PER_SIGMA * np.ravel(function.get_characteristics(transfers[:, np.newaxis])["sigma"])


def energy_curve(setting: Setting) -> Curve:
    """Where the package is not known, that of the finest which lets neutrons through: it stops last."""
    spectrometer, energy, (wanted, frequencies) = setting.spectrometer, setting.incident_energy, setting.chopper
    lacking = {
        f"--instrument (one of {NAMES})": spectrometer is None,
        "--chopper PACKAGE,HZ": not frequencies,
        "--ei": energy is None,
    }
    if spectrometer is None or energy is None or not frequencies:
        raise UnknownError(f"give {' and '.join(option for option, lacks in lacking.items() if lacks)}")

    model, offered = _open_model(spectrometer.name)
    packages = [package for package in offered if _key(package) in map(_key, wanted)]
    if not packages and setting.package_is_given and len(offered) > 1:
        raise InputError(
            f"{spectrometer.name} has no chopper package '{wanted[0]}'. Choose one of {', '.join(offered)}.",
            option="chopper",
        )
    candidates, transfers = packages or offered, np.linspace(0, HIGHEST_TRANSFER * energy, 96)
    speeds = f"{'/'.join(f'{each:g}' for each in frequencies)} Hz, Ei {energy:.4g} meV"
    curves, objection = {}, "no neutrons pass"
    for package in candidates:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                widths = model.widths(package, frequencies, energy, transfers)
        except Exception as error:  # Each model has errors of its own for a setting that it does not cover.
            objection = str(error).rstrip(". ") or objection
            continue
        if (np.isfinite(widths) & (widths > 0)).all():
            curves[package] = widths
    if not curves:
        raise UnknownError(f"check --chopper and --ei, since it refuses {spectrometer.name} at {speeds} ({objection})")

    finest = min(curves, key=lambda package: curves[package][0])
    parts = [spectrometer.name, *[f"package {finest}"] * (len(offered) > 1), speeds]
    source = f"The model of {model.title} for {', '.join(parts)}."
    if len(curves) > 1:
        source += f" That is the finest of the packages {', '.join(curves)}: name yours with --chopper."
    for name in _FREQUENCIES.get(spectrometer.name, ())[len(frequencies) :]:
        source += f" The {name.replace('_', ' ')} is the model's default: give it last in --chopper."
    return Curve(transfers, curves[finest], source)


def _key(package: str) -> str:
    plain = re.sub(r"[\W_]", "", package.lower())
    return _NICKNAMES.get(plain, plain)


def _open_model(instrument: str) -> tuple[_Model, list[str]]:
    """The model, and the packages that it knows."""
    problem = "install it with pip install 'binstop[resins]'"
    for is_there, kind in ((_find_pychop, _PyChop), (_find_resins, _Resins)):
        try:
            if is_there():
                model: _Model = kind(instrument)
                return model, model.packages()
        except Exception as error:  # A broken model must not keep the next, or the elastic line, from being tried.
            problem = f"mend {kind.title}, which fails to load ({error})"
    raise UnknownError(problem)


def _find_resins() -> bool:
    return importlib.util.find_spec("resins") is not None


def _find_pychop() -> bool:
    """PyPI has an unrelated package of this name. Only `import mantid` puts the folder of this one on the path."""
    for folder in (*sys.path, str(Path(sys.prefix, "scripts")), str(Path(sys.prefix, "Library/scripts"))):
        if Path(folder, "pychop/Instruments.py").is_file():
            if folder not in sys.path:
                sys.path.append(folder)
            return True
    return False
