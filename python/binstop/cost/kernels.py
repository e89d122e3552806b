"""The numba kernels behind `lanes` and `summed_area`, which explain them."""

import numpy as np
from numpy.typing import NDArray

from binstop.core.arrays import Floats, Ints
from binstop.core.jit import compiled

LANES = 32

# In records, the compiler sees loops of a fixed length over fixed offsets, and turns them into straight vector code.
SUMS = np.dtype([("signal", "f8", LANES), ("variance", "f8", LANES), ("exposure", "f8", LANES), ("seen", "f8", 8)])
"""`seen[0]` is the exposure of the stretch that all lanes cover. The rest of it fills a cache line."""
TERMS = np.dtype([("noise", "f8", LANES), ("power", "f8", LANES)])

Records = NDArray[np.void]
Four = tuple[Ints, Ints, Ints, Ints]


@compiled
def sweep(
    tables: Floats, offsets: Four, bins: Four, plane: Floats, slab: Records, sums: Records, terms: Floats
) -> None:
    """Add the terms of all bins to `terms`.

    `offsets` lead to each axis's points in the flat `tables`, and are negative at the zero border, which is never read.
    `sums` and `slab` come as zeros. The slab is a ring of as many rows as one bin of axis 1 can span, and two more.
    """
    offsets0, offsets1, offsets2, offsets3 = offsets
    bins0, bins1, bins2, bins3 = bins
    ring = len(slab) - 2
    border, row = slab[ring], slab[ring + 1]
    in_plane, in_slab = np.empty(len(offsets1), np.int64), np.empty(len(offsets1), np.int64)
    for i in range(len(offsets1)):
        in_plane[i] = in_slab[i] = -1

    for bin0 in range(len(bins0)):
        below, above = offsets0[bins0[bin0, 0]], offsets0[bins0[bin0, 1]]
        for start in range(0, len(bins3), LANES):
            lanes, turn = bins3[start : start + LANES], bin0 * len(bins3) + start
            lowest, highest, found = lanes[0, 0], 0, False
            for lane in range(len(lanes)):
                highest = max(highest, lanes[lane, 1])

            for bin1 in range(len(bins1)):
                lower, upper = bins1[bin1, 0], bins1[bin1, 1]
                lows = below, offsets1[lower], offsets2[0], offsets3[lowest]
                if _exposure(tables, lows, (above, offsets1[upper], offsets2[-1], offsets3[highest])) == 0:
                    continue
                found = True
                for i in (lower, upper):
                    if in_slab[i] != turn and offsets1[i] >= 0:
                        if in_plane[i] != bin0:
                            _difference(tables, below, above, offsets1[i], offsets2, offsets3, plane[i])
                        _spread(plane[i], offsets2[0] < 0, lanes, highest, slab[i % ring])
                        in_plane[i], in_slab[i] = bin0, turn
                _subtract(slab[upper % ring], slab[lower % ring] if offsets1[lower] >= 0 else border, row)
                _add_row(row, bins2, sums[bins1[bin1, 2]])
            if found:
                _collect(sums, lanes, terms[bins0[bin0, 2]])


@compiled
def _exposure(tables: Floats, lows: tuple[int, ...], highs: tuple[int, ...]) -> float:
    """The exposure of one box. Corners that differ on the last axes are taken together, so that no sum is rounded."""
    total = 0.0
    for side0 in range(2):
        part1 = 0.0
        for side1 in range(2):
            part2 = 0.0
            for side2 in range(2):
                at0, at1, at2 = (
                    highs[0] if side0 else lows[0],
                    highs[1] if side1 else lows[1],
                    highs[2] if side2 else lows[2],
                )
                if min(at0, at1, at2) >= 0:
                    at = at0 + at1 + at2
                    part2 = tables[2, at + highs[3]] - tables[2, at + lows[3]] - part2
            part1 = part2 - part1
        total = part1 - total
    return total


@compiled
def _difference(tables: Floats, below: int, above: int, at: int, offsets2: Ints, offsets3: Ints, out: Floats) -> None:
    """The difference along axis 0, at one point of axis 1 and all points of the last two."""
    kept = 1.0 if below >= 0 else 0.0
    for j in range(len(offsets2)):
        if offsets2[j] >= 0:
            upper, lower = above + at + offsets2[j], max(below, 0) + at + offsets2[j]
            for k in range(len(offsets3)):
                high, low = np.uint64(upper + offsets3[k]), np.uint64(lower + offsets3[k])
                for table in range(3):
                    out[j, k, table] = tables[table, high] - kept * tables[table, low]


@compiled
def _spread(plane: Floats, first: int, lanes: Ints, highest: int, out: Records) -> None:
    """The difference along axis 3, with one bin in each lane."""
    for j in range(first, len(out)):
        sums = out[j]
        for lane in range(len(lanes)):
            lower, upper = np.uint32(lanes[lane, 0]), np.uint32(lanes[lane, 1])
            sums.signal[lane] = plane[j, upper, 0] - plane[j, lower, 0]
            sums.variance[lane] = plane[j, upper, 1] - plane[j, lower, 1]
            sums.exposure[lane] = plane[j, upper, 2] - plane[j, lower, 2]
        sums.seen[0] = plane[j, highest, 2] - plane[j, lanes[0, 0], 2]


@compiled
def _subtract(uppers: Records, lowers: Records, row: Records) -> None:
    """The difference along axis 1."""
    for j in range(len(row)):
        upper, lower, out = uppers[j], lowers[j], row[j]
        for lane in range(LANES):
            out.signal[lane] = upper.signal[lane] - lower.signal[lane]
            out.variance[lane] = upper.variance[lane] - lower.variance[lane]
            out.exposure[lane] = upper.exposure[lane] - lower.exposure[lane]
        out.seen[0] = upper.seen[0] - lower.seen[0]


@compiled
def _add_row(row: Records, bins: Ints, sums: Records) -> None:
    """The difference along axis 2, and the terms of the finished bins."""
    for index in range(len(bins)):
        lower, upper = row[np.uint32(bins[index, 0])], row[np.uint32(bins[index, 1])]
        out = sums[np.uint32(bins[index, 2])]
        if upper.seen[0] != lower.seen[0]:
            for lane in range(LANES):
                signal = upper.signal[lane] - lower.signal[lane]
                exposure = upper.exposure[lane] - lower.exposure[lane]
                inverse = 1.0 / exposure if exposure > 0 else 0.0
                out.noise[lane] += (upper.variance[lane] - lower.variance[lane]) * inverse
                out.power[lane] += signal * signal * inverse


@compiled
def _collect(sums: Records, lanes: Ints, terms: Floats) -> None:
    """Move the sums of the lanes that are in use to the multiples that they belong to."""
    for i in range(sums.shape[0]):
        for j in range(sums.shape[1]):
            each = sums[i, j]
            for lane in range(len(lanes)):
                owner = np.uint32(lanes[lane, 2])
                terms[i, j, owner, 0] += each.noise[lane]
                terms[i, j, owner, 1] += each.power[lane]
            for lane in range(LANES):
                each.noise[lane] = each.power[lane] = 0.0


@compiled
def accumulate(table: Floats, quantum: float) -> None:
    """The twin of `summed_area._accumulate`, for a 4D table, in one pass. All sums are exact, so any order will do."""
    _, size1, size2, size3 = table.shape
    line, plane = np.empty(size3), np.empty((size2, size3))
    for i in range(1, len(table)):
        plane[:] = 0.0
        for j in range(1, size1):
            line[:] = 0.0
            for k in range(1, size2):
                row, before, across, running = table[i, j, k], table[i - 1, j, k], plane[k], 0.0
                for l in range(1, size3):
                    running += np.rint(row[l] / quantum) * quantum
                    line[l] += running
                    across[l] += line[l]
                    row[l] = across[l] + before[l]
