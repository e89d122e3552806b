"""The values by which programs mark a cell as masked or unmeasured."""

import numpy as np

from binstop.core.arrays import Bools, Floats

_HUGE = 1e19
"""Below the smallest of the usual marks (−1e20, ±1e30, 1e32, 1e100), and far above any intensity."""
_LARGE = 999


def is_marked(signal: Floats, error: Floats | None = None, *, squared: bool = False) -> Bools:
    """The rows whose signal or error is not finite or is huge, or whose error is negative.

    So are those with a whole number such as −1 or 9999 and an error of 0, which no measurement gives.
    """
    marked: Bools = ~(np.abs(signal) < _HUGE)
    if error is not None:
        marked |= ~((error >= 0) & (error < (_HUGE**2 if squared else _HUGE)))
        marked |= (error == 0) & (signal == np.rint(signal)) & ((signal < 0) | (signal >= _LARGE))
    return marked
