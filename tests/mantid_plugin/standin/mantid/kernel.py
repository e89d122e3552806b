"""Properties, validators, the log and the configuration."""

import enum
import os
import re
import sys
from pathlib import Path

import numpy as np

Direction = enum.IntEnum("Direction", "Input Output InOut", start=0)
PropertyCriterion = enum.Enum("PropertyCriterion", "IsDefault IsNotDefault IsEqualTo IsNotEqualTo")
LogicOperator = enum.Enum("LogicOperator", "And Or")


def _read_configuration():
    values = {"Q.convention": "Inelastic", "user.python.plugins.directories": ""}
    for path in (Path.home() / ".mantid/Mantid.user.properties", Path(os.environ.get("MANTIDPROPERTIES", ""))):
        if path.is_file():
            values.update(re.findall(r"^\s*([\w.]+)\s*=[ \t]*(.*)", path.read_text().partition("`")[0], re.MULTILINE))
    return values


config = _read_configuration()


class Logger:
    """Writes to the process's stderr, as C++ does."""

    def __init__(self, name):
        self._name = name

    def notice(self, message, level="Notice"):
        if not isinstance(message, str):
            raise ValueError("A log message must be a string")
        print(f"{self._name}-[{level}] {message}", file=sys.__stderr__, flush=True)

    def warning(self, message):
        self.notice(message, "Warning")


logger = Logger("Python")


def StringListValidator(allowed):
    return lambda value: None if value in allowed else f'The value "{value}" is not in the list of allowed values'


def FloatArrayLengthValidator(length):
    return lambda value: None if len(value) == length else "Incorrect size"


class EnabledWhenProperty:
    def __init__(self, *arguments):
        self._arguments = arguments

    def isEnabled(self, algorithm):
        first, second, *rest = self._arguments
        if isinstance(first, EnabledWhenProperty):
            return (all if rest == [LogicOperator.And] else any)(each.isEnabled(algorithm) for each in (first, second))
        if second in (PropertyCriterion.IsDefault, PropertyCriterion.IsNotDefault):
            return algorithm.getProperty(first).isDefault == (second is PropertyCriterion.IsDefault)
        return ([algorithm.getPropertyValue(first)] == rest) == (second is PropertyCriterion.IsEqualTo)


def _builtin(kind, value):
    """Of numpy's scalars only float64 passes, being a float."""
    if isinstance(value, str):
        return {"1": True, "0": False}[value] if kind is bool else kind(value.strip())
    if not isinstance(value, {float: int | float, int: int, bool: int, str: str}[kind]):
        raise TypeError(f"No conversion from {type(value).__name__} to {kind.__name__}")
    return kind(value)


class Property:
    EMPTY_INT = 2**31 - 1
    EMPTY_DBL = sys.float_info.max / 2

    def __init__(self, name, default, validator=None, direction=Direction.Input):
        if type(default) not in (bool, int, float, str, list):
            raise ValueError(f"A property cannot have the default {default!r}")
        self.name, self.direction, self.documentation, self.getGroup, self.settings = name, direction, "", "", None
        self._default = self._value = default
        self._validator = validator

    @property
    def value(self):
        return self._value

    @property
    def valueAsStr(self):
        return str(self._value)

    @property
    def isDefault(self):
        return self._value == self._default

    def set(self, value):
        value = self._convert(value)
        if self._validator and (problem := self._validator(value)):
            raise ValueError(f"{self.name}: {problem}")
        self._value = value

    def _convert(self, value):
        return _builtin(type(self._default), value)


class _ArrayProperty(Property):
    def __init__(self, name, values=(), validator=None):
        super().__init__(name, list(values), validator)

    def _convert(self, value):
        if isinstance(value, np.ndarray):
            return value.astype(self.kind).ravel().tolist()
        if isinstance(value, str):
            value = value.split(",") if value else []
        return [_builtin(self.kind, item) for item in (value if isinstance(value, list | tuple) else [value])]


class FloatArrayProperty(_ArrayProperty):
    kind = float

    @property
    def value(self):
        return np.array(self._value, float)


class IntArrayProperty(_ArrayProperty):
    kind = int


class StringArrayProperty(_ArrayProperty):
    kind = str
