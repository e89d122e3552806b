"""Reasons to doubt a verdict. Each message says what was seen, why it matters and what to do."""

from binstop.verdict.checks.check import Check

__all__ = ["Check"]
