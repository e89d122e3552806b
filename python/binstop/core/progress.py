"""How long work tells of its progress, and is interrupted."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share of the current stage that is done, and the stage's name. It may raise to interrupt."""


def silent(share: float, stage: str) -> None:
    """Progress that goes nowhere."""
