"""The refusal that more data can lift."""

from binstop.core.errors import InputError


class NothingMeasuredError(InputError):
    """So far the events miss the region, or span too little of it. During an experiment that is a reason to wait."""
