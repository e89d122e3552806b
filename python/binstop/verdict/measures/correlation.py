"""How much of their noise neighbouring cells share, whatever their error bars say.

Fourth differences along one axis leave little but noise. Two rows of cells that lie side by side then agree only if
smoothing has spread the same neutrons over both. Summing over a smoothed axis can make the scatter of the cells look
right again, but cannot hide this.
"""

import math

import numpy as np

from binstop.core.arrays import Floats
from binstop.cost.cells import Cells
from binstop.verdict.measures.rows import LENGTH, OVERLAP, SIGNIFICANCE, fourth_differences, rows_of_cells

_SHARE = 0.1
"""Of the rows that a noise ratio takes. That tells a correlation to 0.01."""
_MIN_PAIRS = 50


def correlation_sums(cells: Cells, share: float) -> Floats:
    """For the neighbours along each axis: Σ products, Σ squares and Σ squared products. They add up over tiles."""
    occupied, sums = cells.occupied(), np.zeros((len(cells.shape), 3))
    for axis in range(len(sums)):
        rows = rows_of_cells(occupied, axis, LENGTH, _SHARE * share)
        own, places = fourth_differences(cells.at(rows)), np.unravel_index(rows[0], cells.shape)
        for across in set(range(len(sums))) - {axis}:
            inside = places[across] + 1 < cells.shape[across]
            beside = fourth_differences(cells.at(rows[:, inside] + math.prod(cells.shape[across + 1 :])))
            sums[across] += _sums(own[:, inside], beside)
    return sums


def shared_noise(sums: Floats) -> float:
    """The factor on a wide bin's variance: 1 + 2·c for a correlation c on each axis, if that is clear on one or all."""
    products, _, spreads = np.vstack([sums, sums.sum(axis=0)]).T
    if not np.any(products > SIGNIFICANCE * np.sqrt(OVERLAP * spreads)):
        return 1.0
    return math.prod(1 + 2 * product / squares for product, squares, _ in sums.tolist() if product > 0)


def _sums(own: Floats, beside: Floats) -> Floats:
    """Of the fainter half, which has next to no structure."""
    measured = (own[2] > 0) & np.isfinite(beside[0])
    if np.count_nonzero(measured) < _MIN_PAIRS:
        return np.zeros(3)
    own, beside = own[:, measured], beside[:, measured]
    _, _, due, brightness = own + beside
    weights = (brightness <= np.median(brightness)) / (due + np.quantile(due, 0.8))
    products = weights * own[0] * beside[0]
    return np.array([products.sum(), weights @ own[0] ** 2, products @ products])
