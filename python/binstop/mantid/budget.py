"""The memory that binstop takes inside Mantid, whose workspaces already fill some."""

from collections.abc import Mapping
from typing import Any

import psutil

from binstop.core import memory

_CEILING = 0.6
"""Of the memory, with the workspaces. Facilities end a reduction, or clear a live session, at 70%."""
_LEAST = 0.05


def with_budget(options: Mapping[str, Any]) -> dict[str, Any]:
    """Unless the user gave one: the usual half of what the process may use, or what is left below the ceiling."""
    allowed = memory.allowed()
    left = _CEILING * allowed - psutil.Process().memory_info().rss
    return {"memory": f"{max(min(left, allowed / 2), _LEAST * allowed) / 1e6:.0f}MB", **options}
