"""The library's options as Mantid properties: declared from them, and read back."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mantid.api import Algorithm
from mantid.kernel import (
    EnabledWhenProperty,
    FloatArrayProperty,
    Property,
    PropertyCriterion,
    StringArrayProperty,
    StringListValidator,
)

from binstop.core.errors import InputError
from binstop.core.options import Option, Rule, Settings

_OPTIONS = Settings.options() | Rule.options()
_RENAMED = {
    "resolution": "TargetResolution",
    "search": "SearchMethod",
    "accept": "AcceptChecks",
    "norm": "NormalizationWorkspace",
    "bin": "Dimension0Binning",
    "q_axes": "QDimension0",
}
_BAYESIAN = ("SearchMethod", PropertyCriterion.IsEqualTo, "Bayesian")
_ENABLED_WHEN = {
    "max_evaluations": _BAYESIAN,
    "initial_widths": _BAYESIAN,
    "seed": _BAYESIAN,
    "charge_fraction": ("PlannedCharge", PropertyCriterion.IsNotDefault),
}


def camel_case(name: str) -> str:
    return "".join(word[0].upper() + word[1:] for word in name.replace("-", "_").split("_"))


def property_name(option: str) -> str:
    """A property's own name is left as it is."""
    return _RENAMED.get(option, camel_case(option))


def declare_options(algorithm: Algorithm, group: str, options: Iterable[str]) -> None:
    for option in options:
        name = property_name(option)
        _declare(algorithm, name, _OPTIONS[option])
        algorithm.setPropertyGroup(name, group)
        if option in _ENABLED_WHEN:
            algorithm.setPropertySettings(name, EnabledWhenProperty(*_ENABLED_WHEN[option]))


def _declare(algorithm: Algorithm, name: str, spec: Option) -> None:
    if spec.many:
        array = StringArrayProperty if spec.kind is str else FloatArrayProperty
        choices = f" Any of {', '.join(spec.choices)}." if spec.choices else ""
        algorithm.declareProperty(array(name), doc=spec.help + choices)
    elif spec.kind is str:
        validator = StringListValidator([camel_case(choice) for choice in spec.choices])
        algorithm.declareProperty(name, camel_case(spec.default), validator, doc=spec.help)
    else:
        empty = Property.EMPTY_INT if spec.kind is int else Property.EMPTY_DBL
        algorithm.declareProperty(name, empty if spec.default is None else spec.default, doc=spec.help)


def is_set(algorithm: Algorithm, name: str) -> bool:
    """Mantid cannot tell a property that was left alone from one that was set to its default."""
    return algorithm.existsProperty(name) and not algorithm.getProperty(name).isDefault


def given_options(algorithm: Algorithm) -> dict[str, Any]:
    """The fields of `Settings` and `Rule` that the user set, checked."""
    given = {}
    for option, spec in _OPTIONS.items():
        if is_set(algorithm, name := property_name(option)):
            value = algorithm.getProperty(name).value
            if spec.many:
                value = [spec.kind(item) for item in value]
            elif spec.kind is str:
                value = choice_of(spec, value)
            given[option] = spec.convert(name, value)
    return given


def choice_of(spec: Option, text: str) -> Any:
    """The library's word for an entry of a drop-down list, or None if it has none."""
    return next((choice for choice in spec.choices if camel_case(choice) == text), None)


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Lay any InputError at this property."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), option=name) from error


def issues(algorithm: Algorithm, check: Callable[[], object]) -> dict[str, str]:
    """What `validateInputs` returns. Mantid would ignore a message under a name that is no property."""
    try:
        check()
    except InputError as error:
        name = property_name(error.option or "InputWorkspace")
        return {name if algorithm.existsProperty(name) else "InputWorkspace": str(error)}
    return {}
