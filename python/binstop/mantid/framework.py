"""What a running algorithm asks of Mantid: child algorithms, progress and cancelling."""

from typing import Any

from mantid import api

from binstop.core.progress import Progress

READING, SEARCHING = (0.0, 0.4), (0.4, 1.0)
"""The parts of the progress bar."""

_STEPS = 100


def run_child(parent: api.Algorithm, name: str, **properties: Any) -> api.Algorithm:
    """Run an algorithm whose outputs stay out of the workspace list. Properties that are None keep their default."""
    child = parent.createChildAlgorithm(name, enableLogging=False)
    for key, value in properties.items():
        if value is not None:
            child.setProperty(key, value)
    child.execute()
    return child


def reporter(algorithm: api.Algorithm, part: tuple[float, float]) -> Progress:
    """Progress on this part of the algorithm's bar. Once the user has cancelled, it raises KeyboardInterrupt."""

    def report(share: float, stage: str) -> None:
        # A Progress ignores a report that does not advance it, and then misses a cancel too. A new one never does.
        api.Progress(algorithm, *part, _STEPS).report(int(_STEPS * min(share, 1.0)), stage)

    return report
