"""Import large libraries quickly. On a small grid they take longer than the analysis."""

import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """An import makes many objects and no garbage, so looking for some is wasted."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def deferred(*names: str) -> Iterator[None]:
    """Whoever imports these modules meanwhile, or functions from them, gets stand-ins that import them on first use."""
    stand_ins = {name: _StandIn(name) for name in names if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name in stand_ins:
            del sys.modules[name]


class _StandIn(ModuleType):
    def __getattr__(self, key: str) -> Any:
        if sys.modules.get(self.__name__) is not self:
            return getattr(importlib.import_module(self.__name__), key)
        if key.startswith("_"):
            raise AttributeError(key)

        def call(*arguments: Any, **options: Any) -> Any:
            if sys.modules.get(self.__name__) is self:
                raise ImportError(f"{self.__name__}.{key} is needed at once")
            return getattr(self, key)(*arguments, **options)

        return call
