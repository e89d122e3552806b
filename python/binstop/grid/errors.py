"""The refusal that more data can lift."""

from binstop.core.errors import InputError


class NothingMeasuredError(InputError):
    """No event lies in the region, so far. During an experiment that is a reason to wait."""
