"""What the name of a reduced file says of its run, by the habits of the facilities."""

import re

_INSTRUMENTS = ("ARCS", "CNCS", "HYSPEC", "LET", "MAPS", "MARI", "MERLIN", "SEQUOIA")
_DECIMAL = r"(\d+(?:[p.]\d+)?)"
_TEMPERATURES = (rf"[_-]T?{_DECIMAL}K(?![A-Za-z\d])", rf"^CNCS_\d+_-?[\dp]+_{_DECIMAL}(?:\.nxspe)?$")


def number_in(name: str) -> str | None:
    """The first word that is four digits or more, after any letters: MER62984_59.9meV_1to1, ARCS_1234, map11014.spe."""
    numbers = (re.fullmatch(r"[A-Za-z]*(\d{4,12})(?:\.[A-Za-z].*)?", word) for word in re.split(r"[_\-\s]", name))
    return next((str(int(number[1])) for number in numbers if number and int(number[1])), None)


def instrument_in(name: str) -> str:
    """From the first three letters or more of its name, before the run's number."""
    prefix = re.match(r"([A-Z]{3,})_?\d", name.upper())
    return next((each for each in _INSTRUMENTS if prefix and each.startswith(prefix[1])), "")


def temperature_in(name: str) -> float | None:
    """In K, as in MER1234_5K or CNCS_<run>_<angle>_<temperature>, where p may stand for the point."""
    found = (re.search(pattern, name) for pattern in _TEMPERATURES)
    return next((float(each[1].replace("p", ".")) for each in found if each), None)
