"""The outcome of a check that fired."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    message: str
    holds: bool = True
    """Whether it turns a stop into the decision `check`, until it is accepted by name."""
