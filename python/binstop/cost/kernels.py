"""The numba twin of `sweep`, which explains it."""

import numpy as np

from binstop.core.arrays import Floats, Ints
from binstop.core.jit import compiled


@compiled
def sweep(
    tables: Floats,
    points: tuple[Ints, Ints, Ints, Ints],
    edges: tuple[Ints, Ints, Ints, Ints],
    owners: tuple[Ints, Ints, Ints, Ints],
    terms: Floats,
) -> None:
    """Add the terms of all bins to `terms`, differencing the 4D `tables` one axis at a time.

    The innermost loop runs over the bins of axis 2, which lie side by side in `rows`, so that it is vectorised.
    Position 0 of every axis is the tables' zero border and is never read.
    """
    _, points1, points2, points3 = points
    edges0, edges1, edges2, edges3 = edges
    bins2 = len(owners[2])
    slab = np.zeros((3, len(points1), len(points3), len(points2)))
    line = np.zeros(len(points2))
    rows = np.zeros((3, len(points3), bins2))
    sums = np.zeros((2, terms.shape[4], bins2))

    for bin0, owner0 in enumerate(owners[0]):
        if owner0 % 2:
            continue
        lower, upper = points[0][edges0[bin0]], points[0][edges0[bin0 + 1]]
        for table in range(3):
            for i in range(1, len(points1)):
                for j in range(1, len(points2)):
                    above, below = (
                        tables[table, upper, points1[i], points2[j]],
                        tables[table, lower, points1[i], points2[j]],
                    )
                    for k in range(1, len(points3)):
                        slab[table, i, k, j] = above[points3[k]] - below[points3[k]]

        for bin1, owner1 in enumerate(owners[1]):
            lower, upper = edges1[bin1], edges1[bin1 + 1]
            if owner1 % 2 or slab[2, upper, -1, -1] == slab[2, lower, -1, -1]:
                continue
            for table in range(3):
                for k in range(1, len(points3)):
                    for j in range(len(points2)):
                        line[j] = slab[table, upper, k, j] - slab[table, lower, k, j]
                    for j in range(bins2):
                        rows[table, k, j] = line[np.uint32(edges2[j + 1])] - line[np.uint32(edges2[j])]

            sums[:] = 0.0
            for bin3, owner3 in enumerate(owners[3]):
                if owner3 % 2 == 0:
                    _add_row(rows, edges3[bin3], edges3[bin3 + 1], sums[0, owner3 // 2], sums[1, owner3 // 2])
            for j, owner2 in enumerate(owners[2]):
                if owner2 % 2 == 0:
                    for term in range(2):
                        for k in range(terms.shape[4]):
                            terms[term, owner0 // 2, owner1 // 2, owner2 // 2, k] += sums[term, k, j]


@compiled
def _add_row(rows: Floats, lower: int, upper: int, noise: Floats, power: Floats) -> None:
    for j in range(len(noise)):
        signal = rows[0, upper, j] - rows[0, lower, j]
        exposure = rows[2, upper, j] - rows[2, lower, j]
        inverse = 1.0 / exposure if exposure > 0 else 0.0
        noise[j] += (rows[1, upper, j] - rows[1, lower, j]) * inverse
        power[j] += signal * signal * inverse
