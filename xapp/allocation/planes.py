"""Kernels that compare cells, on plans painted as bit planes.

`planes` is [cells, depth, channels] masks of slots: first those in use, then one for each binary digit of
their slice's index. Two cells agree on an sRB where none of their planes differ. `rects` and `offsets` are
a plan's, and `demand` is [cells, slices] tiles.
"""

import numpy as np

from xapp.allocation.bits import ALL, NONE, popcount, span
from xapp.allocation.grid import TILE, Ints, Longs, Masks
from xapp.allocation.steps import step
from xapp.jit import kernel


@kernel
def paint(rects: Ints, offsets: Ints, low: int, planes: Masks, flips: Masks) -> None:
    """Paint the channels from `low` on. Each rectangle flips its slots on at one edge and off at the other.

    flips: [channels + 1, depth] zeros, as scratch.
    """
    cells, depth, channels = planes.shape
    for cell in range(cells):
        for r in range(offsets[cell], offsets[cell + 1]):
            mask = span(rects[r, 2], rects[r, 4])
            first = np.uint64(min(max(rects[r, 1] - low, 0), channels))
            end = np.uint64(min(max(rects[r, 1] + rects[r, 3] - low, 0), channels))
            code = 2 * rects[r, 0] + 1  # the lowest digit marks the slots as used
            for plane in range(depth):
                flip = mask * np.uint64(code >> plane & 1)
                flips[first, plane] ^= flip
                flips[end, plane] ^= flip
        for plane in range(depth):
            held = NONE
            for f in range(channels):
                held ^= flips[f, plane]
                planes[cell, plane, f], flips[f, plane] = held, NONE


@kernel
def count_common(planes: Masks, by_demand: Longs, shared: Longs, common: Masks) -> None:
    """Add to shared[s, n] the sRBs that the n + 1 cells which demand most of slice s all give to it.

    by_demand: [slices, cells], the cells by falling demand. common: [channels], scratch.
    """
    cells, depth, channels = planes.shape
    for s in range(len(by_demand)):
        for f in range(channels):
            common[f] = ALL
        for n in range(cells):
            cell, count = by_demand[s, n], 0
            for plane in range(depth):
                flip = NONE if (2 * s + 1) >> plane & 1 else ALL
                for f in range(channels):
                    common[f] &= planes[cell, plane, f] ^ flip
            for f in range(channels):
                count += popcount(common[f])
            shared[s, n] += count
            if not count:
                break


@kernel
def count_tied(demand: Ints, by_demand: Longs, shared: Longs) -> tuple[int, int]:
    """From `count_common`'s counts, the tied sRBs and their bound. Each counts for one level only."""
    cells, total, bound = len(demand), 0, 0
    for s in range(len(by_demand) if cells > 1 else 0):
        counted = below = 0
        for n in range(cells - 1, 0, -1):
            level = demand[by_demand[s, n], s]
            if level > below:
                counted += min(TILE * (level - below), shared[s, n] - counted)
            below = level
        total += counted
        bound += TILE * below
    return total, bound


@step
def _compare(planes: Masks, a: int, b: int, agree: Masks) -> tuple[int, int]:
    """The sRBs that two cells give to the same slice, and those that both use. `agree` is scratch."""
    same = both = 0
    for f in range(len(agree)):
        agree[f] = planes[a, 0, f] & planes[b, 0, f]
        both += popcount(agree[f])
    for plane in range(1, planes.shape[1]):
        for f in range(len(agree)):
            agree[f] &= ~(planes[a, plane, f] ^ planes[b, plane, f])
    for f in range(len(agree)):
        same += popcount(agree[f])
    return same, both


@kernel
def count_linked(
    planes: Masks, demand: Ints, clique: bool, offsets: Ints, near: Ints, agree: Masks
) -> tuple[int, int, int]:
    """Linked sRBs, their bound, and conflicts. `offsets` and `near` list a profile's neighbours."""
    linked = bound = conflicts = 0
    for a in range(planes.shape[0]):
        for i in range(a if clique else offsets[a + 1] - offsets[a]):
            b = i if clique else near[offsets[a] + i]
            if b < a:
                same, both = _compare(planes, a, b, agree)
                linked += same
                conflicts += both - same
                for s in range(demand.shape[1]):
                    bound += TILE * min(demand[a, s], demand[b, s])
    return linked, bound, conflicts
