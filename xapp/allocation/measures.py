"""How good a plan is: ties between cells, free space within them, and gaps in service."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from xapp.allocation import free_space, moves, planes
from xapp.allocation.grid import TILE, Ints, Masks
from xapp.allocation.profile import Profile

# Above this many cells, counting each sRB's holders is quicker than comparing every pair of a clique.
_LARGEST_PAIRWISE_CLIQUE = 64
_MOST_WORDS = 2**23  # of bit planes at once, 64 MiB; a larger plan is painted a part of the band at a time


class Maps(Protocol):
    """What is measured of a `Plan`."""

    profile: Profile
    rects: Ints
    offsets: Ints

    def matched_to(self, profile: Profile) -> "Maps": ...


def tiles_in(plan: Maps) -> Ints:
    """[cells, slices]: the tiles that a plan's rectangles hold."""
    cells, slices = plan.profile.demand.shape
    owners = np.repeat(np.arange(cells) * slices, np.diff(plan.offsets)) + plan.rects[:, 0]
    areas = np.bincount(owners, plan.rects[:, 3] * plan.rects[:, 4], cells * slices)
    return (areas // TILE).astype(np.int32).reshape(cells, slices)


class Measures:
    """One plan's measures, each computed when it is called. Most return the value and its upper bound."""

    def __init__(self, plan: Maps) -> None:
        self._plan = plan
        self._profile = profile = plan.profile
        self._depth = 1 + max(len(profile.slice_ids) - 1, 0).bit_length()
        self._window = _MOST_WORDS // (self._depth * max(len(profile.cell_ids), 1))
        fits = self._window >= profile.channels
        self._planes = _painted(plan, self._depth, 0, profile.channels) if fits else None

    def ttr(self) -> tuple[int, int]:
        """The paper's total tied sRBs (algorithm 4)."""
        demand = self._profile.demand
        by_demand = np.argsort(-demand.T, axis=1).copy()
        shared = np.zeros(by_demand.shape, np.int64)
        for painted in self._windows():
            planes.count_common(painted, by_demand, shared, _words(painted.shape[2]))
        return planes.count_tied(demand, by_demand, shared)

    def linked(self) -> tuple[int, int, int]:
        """Over neighbour pairs: sRBs given to the same slice, their bound, sRBs given to different ones."""
        profile = self._profile
        if profile.clique and len(profile.cell_ids) > _LARGEST_PAIRWISE_CLIQUE:
            return self._linked_by_counting()
        graph = profile.clique, profile.neighbour_offsets, profile.neighbours
        linked = bound = conflicts = 0
        for painted in self._windows():
            same, bound, other = planes.count_linked(
                painted, profile.demand, *graph, _words(painted.shape[2])
            )
            linked, conflicts = linked + same, conflicts + other
        return linked, bound, conflicts

    def lcus(self, across_uplink: bool = False) -> tuple[int, int]:
        """Each cell's largest 4-connected free region, summed, and all free sRBs.

        across_uplink: pass over the slots that are reserved in the whole band. Under TDD they cut even an
        empty cell into bursts, though a slice can use the same PRBs in all of them.
        """
        profile, most = self._profile, 32 * self._profile.channels
        skipped = (
            ~np.bitwise_or.reduce(profile.usable, axis=1) if across_uplink else _words(len(profile.usable))
        )
        scratch = np.empty(most, np.uint64), np.empty((2, most), np.int64)
        return free_space.largest_free(self._in_use(), profile.usable, profile.layout, skipped, *scratch)

    def spare(self) -> tuple[int, int]:
        """Aligned tiles that still fit, for each numerology alone, summed over the three."""
        profile = self._profile
        return free_space.spare_tiles(
            self._in_use(), profile.usable, profile.layout, _words(profile.channels + 3)
        )

    def gap_misses(self) -> int:
        """(cell, slice) pairs that wait longer than the slice's max_gap."""
        plan, gaps = self._plan, self._profile.max_gap
        return free_space.gap_misses(plan.rects, plan.offsets, gaps, plan.profile.slots, _words(len(gaps)))

    def moved(self, previous: Maps) -> tuple[int, int]:
        """Tiles that are no longer where `previous` had them, and the tiles that could have stayed."""
        plan, profile = self._plan, self._profile
        before = previous.matched_to(profile)
        anywhere, layout = ~_words(profile.channels)[None], np.zeros_like(profile.layout)
        maps = (before.rects, before.offsets), (plan.rects, plan.offsets)
        stayed, held = moves.compare(*maps, anywhere, layout, len(profile.slice_ids))
        could = int(np.minimum(held[0], profile.demand).sum())
        return could - stayed, could

    def to_dict(self, across_uplink: bool = False) -> dict[str, int]:
        names = "ttr ttr_bound linked linked_bound conflicts lcus lcus_bound spare spare_bound gap_misses"
        values = (*self.ttr(), *self.linked(), *self.lcus(across_uplink), *self.spare(), self.gap_misses())
        return dict(zip(names.split(), map(int, values), strict=True))

    def _windows(self) -> Iterator[Masks]:
        if self._planes is not None:
            yield self._planes
            return
        channels = self._profile.channels
        for low in range(0, channels, self._window):
            yield _painted(self._plan, self._depth, low, min(self._window, channels - low))

    def _in_use(self) -> Masks:
        return _painted(self._plan, 1, 0, self._profile.channels) if self._planes is None else self._planes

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


def _painted(plan: Maps, depth: int, low: int, channels: int) -> Masks:
    painted = np.empty((len(plan.offsets) - 1, depth, channels), np.uint64)
    planes.paint(plan.rects, plan.offsets, low, painted, np.zeros((channels + 1, depth), np.uint64))
    return painted


def _words(count: int) -> Masks:
    return np.zeros(count, np.uint64)
