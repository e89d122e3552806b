"""The library's options as Mantid properties: declared from them, and read back."""

import contextlib
import re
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
from binstop.core.options import Option
from binstop.mantid.vocabulary import BY_AXIS, camel_case, property_name, with_property_names
from binstop.monitor.options import GROUPS

_WITHOUT_PLAIN_PROPERTY = {"bin", "q_axes", "normalization", "columns", "weight", "error"}
"""The first three have MDNorm's properties, and the others concern text files."""
OPTIONS = {
    name: spec for group in GROUPS for name, spec in group.options().items() if name not in _WITHOUT_PLAIN_PROPERTY
}
_BAYESIAN = ("SearchMethod", PropertyCriterion.IsEqualTo, "Bayesian")
_ENABLED_WHEN = {
    "max_evaluations": _BAYESIAN,
    "initial_widths": _BAYESIAN,
    "seed": _BAYESIAN,
    "charge_fraction": ("PlannedCharge", PropertyCriterion.IsNotDefault),
    "u": ("Lattice", PropertyCriterion.IsNotDefault),
    "v": ("Lattice", PropertyCriterion.IsNotDefault),
    "skip_title": ("StateFile", PropertyCriterion.IsNotDefault),
    "resolution_at": ("StateFile", PropertyCriterion.IsNotDefault),
}
_SEPARATORS = {"feature": r"(?<=[\d.:f]),(?![^\[(]*[\])])(?=[^=]*=)", "resolution_at": r",(?=[^,:=]*:)"}
"""Mantid splits a text at every comma. Of options whose values hold commas, these are the ones between values."""


def declare_options(algorithm: Algorithm, group: str, options: Iterable[str]) -> None:
    for option in options:
        name = property_name(option)
        _declare(algorithm, name, OPTIONS[option])
        algorithm.setPropertyGroup(name, group)
        if option in _ENABLED_WHEN:
            algorithm.setPropertySettings(name, EnabledWhenProperty(*_ENABLED_WHEN[option]))


def _declare(algorithm: Algorithm, name: str, spec: Option) -> None:
    if spec.by_axis:
        algorithm.declareProperty(FloatArrayProperty(name), doc=f"{spec.help} Names and auto go in {BY_AXIS}.")
        algorithm.declareProperty(
            BY_AXIS,
            "",
            doc=f"In place of {name}: AXIS=VALUE for each axis in any order, such as DeltaE=1,0=0.06,1=0.1,2=inf, "
            "or auto for the estimate.",
        )
    elif spec.many:
        array = StringArrayProperty if spec.kind is str else FloatArrayProperty
        choices = f" Any of {', '.join(spec.choices)}." if spec.choices else ""
        algorithm.declareProperty(array(name), doc=spec.help + choices)
    elif spec.kind is str and not spec.choices:
        algorithm.declareProperty(name, "", doc=spec.help)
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
    """The `OPTIONS` that the user set, checked."""
    given = {}
    for option, spec in OPTIONS.items():
        if is_set(algorithm, name := property_name(option)):
            value = algorithm.getProperty(name).value
            if option in _SEPARATORS:
                value = re.split(_SEPARATORS[option], ",".join(value))
            elif spec.many:
                value = [spec.kind(item) for item in value]
            elif spec.kind is str and spec.choices:
                value = choice_of(spec, value)
            given[option] = spec.convert(name, value)
    if is_set(algorithm, BY_AXIS):
        if "resolution" in given:
            raise InputError("There is a TargetResolution. Give one of the two.", option=BY_AXIS)
        given["resolution"] = OPTIONS["resolution"].convert(BY_AXIS, algorithm.getPropertyValue(BY_AXIS))
    for group in GROUPS:
        group.pick(given)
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
        if error.option == "resolution" and is_set(algorithm, BY_AXIS):
            name = BY_AXIS
        return {name if algorithm.existsProperty(name) else "InputWorkspace": with_property_names(str(error))}
    return {}
