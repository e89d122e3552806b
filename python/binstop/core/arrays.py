"""Array types, and the loop that keeps temporaries small on large grids."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

_SLAB_CELLS = 1 << 18


def slabs(shape: tuple[int, ...]) -> Iterator[slice]:
    """Slices along the first axis that cover an array of this shape in cache-sized pieces."""
    rows = max(1, _SLAB_CELLS // max(1, math.prod(shape[1:])))
    for first in range(0, shape[0], rows):
        yield slice(first, min(first + rows, shape[0]))
