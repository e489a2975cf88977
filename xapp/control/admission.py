"""Share each cell among its slices: guarantees first, then weighted max-min, never above a maximum."""

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.room import fits
from xapp.jit import inline, kernel

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

# A slice's limits in one cell, in tiles.
DEDICATED, FLOOR, MINIMUM, GUARANTEED, MAXIMUM, GRANULE = range(6)
LIMIT_FIELDS = 6
_BISECTIONS = 30


@kernel
def admit(wanted: Floats, limits: Ints, weights: Floats, kinds: Ints, room: Ints, plain_room: Ints) -> Ints:
    """The tiles that each slice gets in each cell, in whole granules. The result can always be placed.

    `kinds` are the slices' numerologies in each cell. A cell with `plain_room` of 0 or more takes shares,
    not positions, so only the sum of its tiles matters.
    """
    cells, slices = wanted.shape
    grants = np.zeros((cells, slices), np.int32)
    asked, goal, trial = np.empty(slices, np.int32), np.empty(slices, np.int32), np.empty(slices, np.int32)
    for cell in range(cells):
        limit = limits[cell]
        for index in range(slices):
            tiles = max(int(wanted[cell, index]), limit[index, FLOOR], limit[index, DEDICATED])
            granule = limit[index, GRANULE]
            asked[index] = min(-(-tiles // granule), limit[index, MAXIMUM] // granule) * granule
        if _fit(asked, kinds[cell], room[cell], plain_room[cell]):
            grants[cell] = asked
            continue
        # Promises come before the floor, or idle slices would take from them.
        for tier in (DEDICATED, MINIMUM, GUARANTEED, FLOOR, MAXIMUM):
            for index in range(slices):
                granule = limit[index, GRANULE]
                promised = -(-limit[index, tier] // granule) * granule
                goal[index] = max(grants[cell, index], min(asked[index], promised))
            _fill(grants[cell], goal, trial, limit, weights[cell], kinds[cell], room[cell], plain_room[cell])
    return grants


@kernel
def largest_demands(room: Ints, most: int) -> Ints:
    """For each cell and numerology, the tiles that one slice could have alone."""
    largest = np.zeros((len(room), 3), np.int32)
    kinds = np.arange(3).astype(np.int32)
    tiles = np.zeros(3, np.int32)
    for cell in range(len(room)):
        for kind in range(3):
            low, high = 0, most
            while low < high:
                tiles[kind] = middle = (low + high + 1) // 2
                low, high = (middle, high) if _fit(tiles, kinds, room[cell], -1) else (low, middle - 1)
            largest[cell, kind], tiles[kind] = low, 0
    return largest


@kernel
def _fill(
    grant: Ints, goal: Ints, trial: Ints, limit: Ints, weights: Floats, kinds: Ints, room: Ints, plain: int
) -> None:
    """Raise `grant` toward `goal` like water: whoever has least for its weight rises first. Lowers `goal`."""
    while not _fit(goal, kinds, room, plain):
        low, high = 0.0, 0.0
        for index in range(len(grant)):
            high = max(high, goal[index] / weights[index])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            _pour(trial, middle, grant, goal, limit, weights)
            low, high = (middle, high) if _fit(trial, kinds, room, plain) else (low, middle)
        _pour(grant, low, grant, goal, limit, weights)
        # The level has met a wall. Slices that can still grow, as another numerology may, go on rising.
        first = True
        for index in np.argsort((grant + limit[:, GRANULE]) / weights, kind="mergesort"):
            if grant[index] < goal[index]:
                grant[index] += limit[index, GRANULE]
                if not _fit(grant, kinds, room, plain):
                    grant[index] -= limit[index, GRANULE]
                    goal[index] = grant[index]
                elif not first:
                    grant[index] -= limit[index, GRANULE]
                first = False
    grant[:] = goal


@inline
def _pour(tiles: Ints, level: float, grant: Ints, goal: Ints, limit: Ints, weights: Floats) -> None:
    for index in range(len(grant)):
        granule = limit[index, GRANULE]
        share = int(min(level * weights[index], goal[index])) // granule * granule
        tiles[index] = max(grant[index], share)


@kernel
def _fit(tiles: Ints, kinds: Ints, room: Ints, plain: int) -> bool:
    narrow = middle = wide = 0
    for index in range(len(tiles)):
        if kinds[index] == 0:
            narrow += tiles[index]
        elif kinds[index] == 1:
            middle += tiles[index]
        else:
            wide += tiles[index]
    return narrow + middle + wide <= plain if plain >= 0 else fits(room, narrow, middle, wide)
