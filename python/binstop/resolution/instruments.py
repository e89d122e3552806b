"""The spectrometers that have a model, and how their logs give the chopper's settings."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from binstop.core.errors import InputError
from binstop.runs.provenance import Run


class Chopper(NamedTuple):
    packages: tuple[str, ...] = ()
    """The slit package, or the setting of the disks' slots: each that it may be, or none if it may be any."""
    frequencies: tuple[float, ...] = ()
    """In Hz: of the chopper that sets the resolution, then of CNCS's Fermi chopper or LET's pulse remover."""

    @classmethod
    def parse(cls, text: str) -> "Chopper":
        """`PACKAGE,HZ[,HZ]`, where the package or the frequencies may be left out."""
        parts = [part.strip() for part in text.split(",") if part.strip()]
        packages = tuple(part for part in parts[:1] if part[0].isalpha())
        try:
            frequencies = tuple(map(float, parts[len(packages) :]))
        except ValueError:
            frequencies = (math.nan,)
        if not parts or len(frequencies) > 2 or not all(0 < each < math.inf for each in frequencies):
            raise InputError(
                f"Write the chopper as PACKAGE,HZ or PACKAGE,HZ,HZ, such as G,600, not '{text}'.", option="chopper"
            )
        return cls(packages, frequencies)

    def before(self, logged: "Chopper") -> "Chopper":
        """These settings, completed by the logged ones."""
        return Chopper(self.packages or logged.packages, self.frequencies + logged.frequencies[len(self.frequencies) :])


def _number(run: Run, log: str) -> float:
    value = run.log(log)
    return value if isinstance(value, float) else math.nan


def _speeds(run: Run, *logs: str) -> tuple[float, ...]:
    """Up to the first that is not logged. Choppers are set in multiples of 10 Hz, and their logs drift a little."""
    speed = round(abs(_number(run, logs[0])), -1) if logs else math.nan
    return (speed, *_speeds(run, *logs[1:])) if speed > 0 else ()


def _fermi(run: Run) -> Chopper:
    package = run.log("fermi_type")
    speeds = (_speeds(run, log) for log in ("fermi_speed", "fermispeed", "chopper_speed"))
    return Chopper((package,) if isinstance(package, str) else (), next(filter(None, speeds), ()))


def _one_of_two(run: Run, *places: tuple[bool, tuple[str, ...]]) -> Chopper:
    """A table carries two Fermi choppers. For each: whether it is in the beam, and the packages that it takes."""
    for index, (in_beam, packages) in enumerate(places, 1):
        if in_beam and _number(run, "vchtrans") != 2:
            return Chopper(packages, _speeds(run, f"speed{index}"))
    return _fermi(run)


def _arcs(run: Run) -> Chopper:
    table = _number(run, "chtrans")
    return _one_of_two(run, (table < 1, ("ARCS-700-1.5-AST", "ARCS-700-0.5-AST")), (table > 400, ("ARCS-100-1.5-AST",)))


def _sequoia(run: Run) -> Chopper:
    table = _number(run, "chtrans")
    return _one_of_two(run, (table > 0, ("SEQ-700-3.5-AST",)), (table < -400, ("SEQ-100-2.0-AST",)))


def _cncs(run: Run) -> Chopper:
    modes = {1.0: ("High Flux",), 3.0: ("Intermediate",), 0.0: ("High Resolution",)}
    return Chopper(modes.get(_number(run, "doublediskmode"), ()), _speeds(run, "speedrequest4", "speedrequest1"))


def _let(run: Run) -> Chopper:
    slots = str(run.log("chopper5_slits")).lower()
    modes = tuple(
        mode for mode in ("High Flux", "Intermediate", "High Resolution") if mode.lower().split()[-1] in slots
    )
    return Chopper(modes, _speeds(run, "chopper5_disk1_speed", "chopper3_speed"))


class Spectrometer(NamedTuple):
    name: str
    flight_path: float
    """From the sample to the detectors, in metres."""
    divergence: tuple[float, float] | None
    """The beam's horizontal and vertical FWHM in degrees, as far as it is known."""
    logged_chopper: Callable[[Run], Chopper] = _fermi
    divergence_is_limit: bool = False
    """Whether the true one may be well below it."""


SPECTROMETERS = (
    Spectrometer("ARCS", 3.0, (0.6, 0.6), _arcs),
    Spectrometer("CNCS", 3.5, None, _cncs),
    Spectrometer("HYSPEC", 4.5, (0.8, 4.0), divergence_is_limit=True),
    Spectrometer("LET", 3.5, (1.8, 2.4), _let),
    Spectrometer("MAPS", 6.0, (0.4, 0.4)),
    Spectrometer("MARI", 4.0, (0.6, 0.6)),
    Spectrometer("MERLIN", 2.5, (0.5, 0.5)),
    Spectrometer("SEQUOIA", 5.5, None, _sequoia),
)
NAMES = ", ".join(spectrometer.name for spectrometer in SPECTROMETERS)


def find_spectrometer(name: str) -> Spectrometer | None:
    """By its name, or by the three letters that begin the names of its files."""
    word = re.split(r"[\W_]", name.strip().upper())[0]
    return next((each for each in SPECTROMETERS if word in (each.name, each.name[:3])), None)
