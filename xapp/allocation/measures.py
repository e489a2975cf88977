"""How good a plan is: ties between cells, free space within them, and gaps in service.

A plan is painted once, as bit planes: for each cell and channel, one mask of the slots in use and one for
each binary digit of their slice's index. Two cells agree on an sRB where none of their planes differ.
"""

from typing import TYPE_CHECKING

import numpy as np

from xapp.allocation.bits import ALL, EVERY_FOURTH, EVERY_SECOND, NONE, ONE, popcount, span, trailing_zeros
from xapp.allocation.grid import TILE, Ints, Longs, Masks
from xapp.jit import inline, kernel

if TYPE_CHECKING:
    from xapp.allocation.plan import Plan

# Above this many cells, counting each sRB's holders is quicker than comparing every pair of a clique.
_LARGEST_PAIRWISE_CLIQUE = 64


class Measures:
    """One plan's measures, each computed when it is called. Most return the value and its upper bound."""

    def __init__(self, plan: "Plan") -> None:
        self._plan = plan
        self._profile = profile = plan.profile
        digits = max(len(profile.slice_ids) - 1, 0).bit_length()
        self._planes = np.empty((len(profile.cell_ids), 1 + digits, profile.channels), np.uint64)
        _paint(plan.rects, plan.offsets, self._planes)

    def ttr(self) -> tuple[int, int]:
        """The paper's total tied sRBs (algorithm 4)."""
        demand = self._profile.demand
        return _tied(self._planes, demand, np.argsort(-demand.T, axis=1).copy())

    def linked(self) -> tuple[int, int, int]:
        """Over neighbour pairs: sRBs given to the same slice, their bound, sRBs given to different ones."""
        profile = self._profile
        if profile.clique and len(profile.cell_ids) > _LARGEST_PAIRWISE_CLIQUE:
            return self._linked_by_counting()
        return _linked(
            self._planes, profile.demand, profile.clique, profile.neighbour_offsets, profile.neighbours
        )

    def lcus(self) -> tuple[int, int]:
        """Each cell's largest 4-connected free region, summed, and all free sRBs."""
        return _largest_free(self._planes, self._profile.usable, self._profile.layout)

    def spare(self) -> tuple[int, int]:
        """Aligned tiles that still fit, for each numerology alone, summed over the three."""
        return _spare(self._planes, self._profile.usable, self._profile.layout)

    def gap_misses(self) -> int:
        """(cell, slice) pairs that wait longer than the slice's max_gap."""
        return _gap_misses(self._plan.rects, self._plan.offsets, self._profile.max_gap, self._profile.slots)

    def moved(self, previous: "Plan") -> tuple[int, int]:
        """Tiles that are no longer where `previous` had them, and the tiles that could have stayed."""
        before = previous.matched_to(self._profile)
        planes = np.empty_like(self._planes)
        _paint(before.rects, before.offsets, planes)
        return _moved(self._planes, planes, self._profile.demand, before.rects, before.offsets)

    def to_dict(self) -> dict[str, int]:
        names = "ttr ttr_bound linked linked_bound conflicts lcus lcus_bound spare spare_bound gap_misses"
        values = (*self.ttr(), *self.linked(), *self.lcus(), *self.spare(), self.gap_misses())
        return dict(zip(names.split(), map(int, values), strict=True))

    def _linked_by_counting(self) -> tuple[int, int, int]:
        """An sRB that n cells of a clique hold is shared by n (n - 1) / 2 pairs."""
        profile, rects = self._profile, self._plan.rects

        def pairs(rects: Ints) -> int:
            steps = np.zeros((profile.channels + 1, profile.slots + 1), np.int64)
            _, f, t, width, length = rects.T
            for x, y, sign in (
                (f, t, 1),
                (f + width, t, -1),
                (f, t + length, -1),
                (f + width, t + length, 1),
            ):
                np.add.at(steps, (x, y), sign)
            holders = steps.cumsum(axis=0).cumsum(axis=1)
            return int((holders * (holders - 1)).sum()) // 2

        same = sum(pairs(rects[rects[:, 0] == s]) for s in np.unique(rects[:, 0]))
        larger_cells = np.arange(len(profile.cell_ids))[::-1]
        bound = TILE * int((larger_cells @ np.sort(profile.demand, axis=0)).sum())
        return same, bound, pairs(rects) - same


@kernel
def _paint(rects: Ints, offsets: Ints, planes: Masks) -> None:
    """Rectangles do not overlap, so each flips its slots on at one edge and off at the other."""
    cells, depth, channels = planes.shape
    flips = np.zeros((channels + 1, depth), np.uint64)
    for cell in range(cells):
        for r in range(offsets[cell], offsets[cell + 1]):
            mask = span(rects[r, 2], rects[r, 4])
            first = min(np.uint64(rects[r, 1]), np.uint64(channels))
            end = min(np.uint64(rects[r, 1] + rects[r, 3]), np.uint64(channels))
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
def _tied(planes: Masks, demand: Ints, by_demand: Longs) -> tuple[int, int]:
    cells, depth, channels = planes.shape
    common = np.empty(channels, np.uint64)
    shared = np.empty(cells + 1, np.int64)  # sRBs that the n cells of highest demand all hold
    total = bound = 0
    for s in range(demand.shape[1] if cells > 1 else 0):
        for f in range(channels):
            common[f] = ALL
        deepest = 0
        while deepest < cells and (deepest == 0 or shared[deepest] > 0):
            cell = by_demand[s, deepest]
            for plane in range(depth):
                flip = NONE if (2 * s + 1) >> plane & 1 else ALL
                for f in range(channels):
                    common[f] &= planes[cell, plane, f] ^ flip
            count = 0
            for f in range(channels):
                count += popcount(common[f])
            deepest += 1
            shared[deepest] = count
        counted = 0
        for n in range(deepest, 1, -1):
            levels = demand[by_demand[s, n - 1], s] - (demand[by_demand[s, n], s] if n < cells else 0)
            if levels:
                counted += min(TILE * levels, shared[n] - counted)
        total += counted
        bound += TILE * demand[by_demand[s, 1], s]
    return total, bound


@kernel
def _compare(planes: Masks, a: int, others: Masks, b: int, agree: Masks) -> tuple[int, int]:
    """The sRBs that two cells give to the same slice, and those that both use."""
    same = both = 0
    for f in range(len(agree)):
        agree[f] = planes[a, 0, f] & others[b, 0, f]
        both += popcount(agree[f])
    for plane in range(1, planes.shape[1]):
        for f in range(len(agree)):
            agree[f] &= ~(planes[a, plane, f] ^ others[b, plane, f])
    for f in range(len(agree)):
        same += popcount(agree[f])
    return same, both


@kernel
def _linked(planes: Masks, demand: Ints, clique: bool, offsets: Ints, near: Ints) -> tuple[int, int, int]:
    agree = np.empty(planes.shape[2], np.uint64)
    linked = bound = conflicts = 0
    for a in range(planes.shape[0]):
        for i in range(a if clique else offsets[a + 1] - offsets[a]):
            b = i if clique else near[offsets[a] + i]
            if b < a:
                same, both = _compare(planes, a, planes, b, agree)
                linked += same
                conflicts += both - same
                for s in range(demand.shape[1]):
                    bound += TILE * min(demand[a, s], demand[b, s])
    return linked, bound, conflicts


@kernel
def _moved(planes: Masks, before: Masks, demand: Ints, rects: Ints, offsets: Ints) -> tuple[int, int]:
    agree = np.empty(planes.shape[2], np.uint64)
    held = np.empty(demand.shape[1], np.int64)
    stayed = could = 0
    for cell in range(planes.shape[0]):
        stayed += _compare(planes, cell, before, cell, agree)[0]
        for s in range(len(held)):
            held[s] = 0
        for r in range(offsets[cell], offsets[cell + 1]):
            held[rects[r, 0]] += rects[r, 3] * rects[r, 4] // TILE
        for s in range(len(held)):
            could += min(held[s], demand[cell, s])
    return could - stayed // TILE, could


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _largest_free(planes: Masks, usable: Masks, layout: Ints) -> tuple[int, int]:
    """Union-find over runs of free slots; equal channels side by side count as one wide channel."""
    channels = planes.shape[2]
    runs = np.empty(32 * channels, np.uint64)
    parent = np.empty(32 * channels, np.int64)
    size = np.empty(32 * channels, np.int64)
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
                run = free & ~(free + (free & (~free + ONE)))  # the carry clears the lowest run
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
def _spare(planes: Masks, usable: Masks, layout: Ints) -> tuple[int, int]:
    channels = planes.shape[2]
    free = np.zeros(channels + 3, np.uint64)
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
def _gap_misses(rects: Ints, offsets: Ints, max_gap: Ints, slots: int) -> int:
    served = np.zeros(len(max_gap), np.uint64)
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
