"""The library's messages name options as the command does. In Mantid they name the properties."""

import contextlib
import re
from collections.abc import Iterator

from binstop.core.errors import InputError
from binstop.monitor.options import GROUPS

BY_AXIS = "ResolutionByAxis"
"""The resolution as text. TargetResolution takes numbers alone, as any array of numbers does in Mantid."""

_RENAMED = {
    "resolution": "TargetResolution",
    "search": "SearchMethod",
    "accept": "AcceptChecks",
    "norm": "NormalizationWorkspace",
    "bin": "Dimension0Binning",
    "q_axes": "QDimension0",
}
_FLAGS = {option.replace("_", "-") for group in GROUPS for option in group.options()} | {"norm"}
_MENTION = re.compile(
    r"'binstop [^']*'"  # A whole command stays one.
    r"|--q-axes (?P<axes>\S+,\S+ \S+,\S+ \S+,\d+)"
    r"|--(?P<flag>[a-z][a-z-]*)(?: (?P<value>'[^']*'|\S*[=:,]\S*[^\s,.]))?"
    r"|\b(?P<word>max-multiple|num-events)\b(?!')"
)


def camel_case(name: str) -> str:
    return "".join(word[0].upper() + word[1:] for word in name.replace("-", "_").split("_"))


def property_name(option: str) -> str:
    """A property's own name is left as it is."""
    return _RENAMED.get(option, camel_case(option))


def with_property_names(text: str) -> str:
    return _MENTION.sub(_as_property, text)


def _as_property(mention: re.Match[str]) -> str:
    if mention["axes"]:
        return ", ".join(f"QDimension{index}='{axis}'" for index, axis in enumerate(mention["axes"].split()))
    if mention["word"]:
        return camel_case(mention["word"])
    if mention["flag"] not in _FLAGS:
        return mention[0]
    if not mention["value"]:
        return property_name(mention["flag"].replace("-", "_"))
    name = BY_AXIS if mention["flag"] == "resolution" else property_name(mention["flag"].replace("-", "_"))
    return name + "='" + mention["value"].strip("'") + "'"


@contextlib.contextmanager
def naming_properties() -> Iterator[None]:
    """For an InputError while an algorithm runs, which Mantid cannot mark on a property."""
    try:
        yield
    except InputError as error:
        raise InputError(with_property_names(str(error)), option=error.option) from error
