"""Kernels that measure each cell by itself: its free space, and its gaps in service.

planes[cell, 0] holds each channel's slots in use; `usable` and `layout` are the profile's.
"""

import numpy as np

from xapp.allocation.bits import EVERY_FOURTH, EVERY_SECOND, NONE, ONE, popcount, span, trailing_zeros
from xapp.allocation.grid import TILE, Ints, Longs, Masks
from xapp.jit import inline, kernel


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def largest_free(
    planes: Masks, usable: Masks, layout: Ints, skipped: Masks, runs: Masks, trees: Longs
) -> tuple[int, int]:
    """Union-find over runs of free slots; equal channels side by side count as one wide channel.

    skipped: [layouts], slots that a run passes over without counting them.
    runs, trees: [32 x channels] and [2, 32 x channels], scratch for each run's slots, parent and size.
    """
    channels, parent, size = planes.shape[2], trees[0], trees[1]
    total = bound = 0
    for cell in range(planes.shape[0]):
        row = layout[cell]
        best = count = earlier = f = 0
        while f < channels:
            free = usable[row, f] & ~planes[cell, 0, f]
            first = f
            f += 1
            while f < channels and usable[row, f] & ~planes[cell, 0, f] == free:
                f += 1
            current = count
            while free:
                run = free & ~((free | skipped[row]) + (free & (~free + ONE)))  # the carry clears the lowest
                free ^= run
                runs[count], parent[count], size[count] = run, count, popcount(run) * (f - first)
                bound += size[count]
                for other in range(earlier, current):
                    if runs[other] & run:
                        root = _root(parent, other)
                        if root != count:
                            parent[root] = count
                            size[count] += size[root]
                best = max(best, size[count])
                count += 1
            earlier = current
        total += best
    return total, bound


@kernel
def spare_tiles(planes: Masks, usable: Masks, layout: Ints, free: Masks) -> tuple[int, int]:
    """free: [channels + 3] zeros, as scratch."""
    channels = planes.shape[2]
    total = bound = 0
    for cell in range(planes.shape[0]):
        row = layout[cell]
        area = 0
        for f in range(channels):
            free[f] = usable[row, f] & ~planes[cell, 0, f]
            area += popcount(free[f])
            pairs = free[f] & free[f] >> ONE
            total += popcount(pairs & pairs >> np.uint64(2) & EVERY_FOURTH)
        for f in range(0, channels, 4):
            low, high = free[f] & free[f + 1], free[f + 2] & free[f + 3]
            squares = (low & low >> ONE & EVERY_SECOND) | (high & high >> ONE & EVERY_SECOND) << ONE
            total += popcount(squares) + popcount(low & high)
        bound += 3 * (area // TILE)
    return total, bound


@kernel
def gap_misses(rects: Ints, offsets: Ints, max_gap: Ints, slots: int, served: Masks) -> int:
    """For a plan's `rects` and `offsets`. max_gap: [slices]. served: [slices] zeros, as scratch."""
    misses = 0
    for cell in range(len(offsets) - 1):
        for r in range(offsets[cell], offsets[cell + 1]):
            served[rects[r, 0]] |= span(rects[r, 2], rects[r, 4])
        for s in range(len(max_gap)):
            mask, served[s] = served[s], NONE
            if max_gap[s] < 0 or not mask:
                continue
            first = last = trailing_zeros(mask)
            longest = 0
            while mask:
                longest = max(longest, trailing_zeros(mask) - last - 1)
                last = trailing_zeros(mask)
                mask &= mask - ONE
            misses += max(longest, first + slots - last - 1) > max_gap[s]
    return misses
