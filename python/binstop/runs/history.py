"""What an algorithm history says of the errors."""

from collections.abc import Iterable, Mapping

_IDENTITIES = ("", "1", "p1", "x,y,z")


def processing(history: Iterable[tuple[str, Mapping[str, str]]]) -> tuple[str, ...]:
    """The steps that share noise between cells, given each algorithm's name and properties."""
    steps = []
    for name, properties in history:
        if name == "SmoothMD":
            steps.append("smoothing")
        if name == "MDNorm" and properties.get("BackgroundWorkspace", "").strip():
            steps.append("background")
        if name == "MDNorm" and properties.get("SymmetryOperations", "").replace(" ", "").lower() not in _IDENTITIES:
            steps.append("symmetry")
    return tuple(dict.fromkeys(steps))
