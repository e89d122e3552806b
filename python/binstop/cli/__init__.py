"""The `binstop` command."""

from binstop.cli.entry import main

__all__ = ["main"]
