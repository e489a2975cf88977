"""The paper's algorithms in the running xApp: they pack what homes and delay bounds leave of a cell."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from xapp.allocation import Infeasible, Plan, Profile, allocate
from xapp.allocation.filling import fill
from xapp.allocation.grid import TILE, Ints, Longs, Masks, usable_masks
from xapp.allocation.measures import tiles_in
from xapp.allocation.strips.arrays import Floats
from xapp.planning.placement.algorithms import Allocator
from xapp.planning.placement.lanes import Lanes
from xapp.planning.rules import NO_RECTS


class Packing:
    def __init__(self, lanes: Lanes, algorithm: str | Allocator, time_limit: float) -> None:
        self._lanes, self._algorithm, self._time_limit = lanes, algorithm, time_limit
        self._laid: object = None  # the cells and strips that the next three are for
        self._profile: Profile
        self._capacity: Longs  # [cells, lanes]: before the strips were laid
        self._room: Longs  # [cells]: the tiles that the strips leave

    def around(self, laid_first: Mapping[int, Ints], wanted: Floats) -> tuple[dict[int, Ints], set[int]]:
        """These cells' whole maps, and those of the cells that the algorithm could not finish.

        laid_first: the strips of each, in lanes. wanted: [2, cell, slice], shares and promises.
        """
        cells = sorted(laid_first)
        strips = [laid_first[k] for k in cells]
        if (laid := (cells, [each.tobytes() for each in strips])) != self._laid:
            self._laid = laid
            self._reserve(cells, strips)
        in_lanes = np.zeros((2, *self._capacity.shape))
        in_lanes[:, np.arange(len(cells))[:, None], self._lanes.of[cells]] = wanted[:, cells]
        given = tiles_in(Plan.joined(self._profile, "", strips))
        demand, promised = _whole_tiles(np.maximum(in_lanes * self._capacity - given, 0), self._room)
        demand = np.maximum(demand, (in_lanes[0] > 0) & (given == 0))
        plan, unfinished = self._pack(self._profile.with_demand(demand), promised)
        maps = [np.concatenate([first, plan.rects_of(k)]) for k, first in enumerate(strips)]
        if len(self._lanes.slice_of) > wanted.shape[2]:
            for rects in maps:
                rects[:, 0] = self._lanes.slice_of[rects[:, 0]]
        return dict(zip(cells, maps, strict=True)), {cells[k] for k in unfinished}

    def _pack(self, profile: Profile, promised: Ints) -> tuple[Plan, list[int]]:
        if not isinstance(self._algorithm, str):
            least = np.minimum(profile.demand, np.maximum(promised, 1))
            maps = self._algorithm(profile, least, self._lanes.slice_of)
            plan = Plan.joined(profile, "", maps or [NO_RECTS] * len(least))
            return plan, np.flatnonzero((tiles_in(plan) < profile.demand).any(axis=1)).tolist()
        is_exact = self._algorithm == "exact"
        plan, unfinished = fill(profile, "hmf" if is_exact else self._algorithm, promised)
        if is_exact:
            with contextlib.suppress(Infeasible):  # it fits, but the time did not suffice to find that again
                plan = allocate(profile.with_demand(tiles_in(plan)), "exact", time_limit=self._time_limit)
        return plan, unfinished

    def _reserve(self, cells: Sequence[int], strips: Sequence[Ints]) -> None:
        cluster, index = self._lanes.profile, {k: number for number, k in enumerate(cells)}
        around = () if isinstance(self._algorithm, str) else cells  # the paper's take all for neighbours
        pairs = ((k, other) for k in around for other in cluster.neighbours_of(k).tolist() if k < other)
        whole = cluster.part(cells, [(index[k], index[other]) for k, other in pairs if other in index])
        numbers: dict[tuple[int, bytes], int] = {}
        usable: list[Masks] = []
        layout = []
        for row, rects in zip(whole.layout.tolist(), strips, strict=True):
            layout.append(numbers.setdefault((row, rects.tobytes()), len(numbers)))
            if len(usable) < len(numbers):
                usable.append(
                    whole.usable[row] & usable_masks(whole.channels, whole.slots, rects[:, 1:].tolist())
                )
        self._profile = whole.with_usable(np.array(usable), np.array(layout, np.int32))
        self._capacity = _places(whole.usable)[whole.layout][:, whole.numerology]
        self._room = _count_bits(self._profile.usable)[layout] // TILE


def _whole_tiles(tiles: Floats, room: Longs) -> tuple[Ints, Ints]:
    """Round the wanted and the promised tiles so that a cell's sum is kept, and is within its room."""
    promised = np.ceil(np.minimum(tiles[1], tiles[0]) - 1e-6)
    rest = np.maximum(tiles[0] - promised, 0)
    promised *= np.minimum(room / np.maximum(promised.sum(axis=1), 1), 1)[:, None]
    rest *= np.clip((room - promised.sum(axis=1)) / np.maximum(rest.sum(axis=1), 1e-9), 0, 1)[:, None]
    demand = np.diff(np.floor(np.cumsum(promised + rest, axis=1) + 0.5), prepend=0)
    return demand.astype(np.int32), promised.astype(np.int32)


def _places(usable: Masks) -> Longs:
    """[layouts, numerologies]: the aligned places for a tile."""
    counts = []
    for n in range(3):
        channels = usable[:, : usable.shape[1] >> n << n].reshape(len(usable), -1, 1 << n)
        free = np.bitwise_and.reduce(channels, axis=2)
        slots = np.bitwise_and.reduce([free >> np.uint64(tick) for tick in range(4 >> n)])
        counts.append(_count_bits(slots & np.uint64(sum(1 << tick for tick in range(0, 64, 4 >> n)))))
    return np.stack(counts, axis=1)


def _count_bits(masks: Masks) -> Longs:
    return np.asarray(np.unpackbits(masks.view(np.uint8), axis=1).sum(axis=1, dtype=np.int64))
