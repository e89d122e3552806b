"""Axes as users name them."""

from collections.abc import Sequence

from binstop.core.errors import InputError


def find_axis(key: str, names: Sequence[str], option: str) -> int:
    def loose(name: str) -> str:
        return name.replace(" ", "").casefold()

    matches = [i for i, name in enumerate(names) if name == key] or [
        i for i, name in enumerate(names) if loose(name) == loose(key)
    ]
    if len(matches) == 1:
        return matches[0]
    if key.isdecimal() and int(key) < len(names):
        return int(key)
    problem = "More than one axis is called" if matches else "There is no axis"
    raise InputError(f"{problem} '{key}'. The axes, by index and name, are {list_axes(names)}.", option=option)


def list_axes(names: Sequence[str]) -> str:
    return ", ".join(f"{index} {name}" for index, name in enumerate(names))
