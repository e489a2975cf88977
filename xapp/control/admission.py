"""Share each cell among its slices: guarantees first, then weighted max-min, never above a maximum."""

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.room import fits
from xapp.control.demand import LEAN_TILES, WANTED_TILES
from xapp.jit import kernel

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

# A slice's limits in one cell, in tiles. A short cell is shared in the order of the first five, then slack:
# promises come before the floor, or idle slices would take from them, and everyone's need before any slack.
DEDICATED, MINIMUM, GUARANTEED, FLOOR, MAXIMUM, GRANULE, NUMEROLOGY = range(7)
LIMIT_FIELDS = 7
_SLACK = MAXIMUM + 1
_BISECTIONS = 30


@kernel
def admit(
    estimates: Floats, limits: Ints, weights: Floats, room: Ints, plain_room: Ints, grants: Ints
) -> None:
    """Fill in the tiles that each slice gets in each cell, in whole granules. They can always be placed.

    A cell with `plain_room` of 0 or more takes shares, not positions, so only the sum of its tiles matters.
    """
    cells, slices = grants.shape
    goal, trial = np.empty(slices, np.int32), np.empty(slices, np.int32)
    for cell in range(cells):
        grant, limit = grants[cell], limits[cell]
        for index in range(slices):
            grant[index] = _claim(estimates[cell, index], limit[index], _SLACK)
        if _fit(grant, limit, room[cell], plain_room[cell]):
            continue
        grant.fill(0)
        for tier in range(_SLACK + 1):
            for index in range(slices):
                goal[index] = max(grant[index], _claim(estimates[cell, index], limit[index], tier))
            _fill(grant, goal, trial, limit, weights[cell], room[cell], plain_room[cell])


@kernel
def _claim(estimate: Floats, limit: Ints, tier: int) -> int:
    """What a slice asks for up to this tier."""
    tiles = int(estimate[LEAN_TILES if tier == MAXIMUM else WANTED_TILES])
    tiles = max(tiles, limit[FLOOR], limit[DEDICATED])
    if tier < MAXIMUM:
        tiles = min(tiles, limit[tier])
    granule = limit[GRANULE]
    return int(min(-(-tiles // granule), limit[MAXIMUM] // granule) * granule)


@kernel
def _fill(
    grant: Ints, goal: Ints, trial: Ints, limit: Ints, weights: Floats, room: Ints, plain: np.int32
) -> None:
    """Raise `grant` toward `goal` like water: whoever has least for its weight rises first. Lowers `goal`."""
    slices = len(grant)
    while not _fit(goal, limit, room, plain):
        low = high = 0.0
        for index in range(slices):
            high = max(high, goal[index] / weights[index])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            _pour(trial, middle, grant, goal, limit, weights)
            low, high = (middle, high) if _fit(trial, limit, room, plain) else (low, middle)
        _pour(grant, low, grant, goal, limit, weights)
        # The level has met a wall. Some slices may still grow, as one of another numerology can.
        lowest = -1
        for index in range(slices):
            if grant[index] < goal[index]:
                grant[index] += limit[index, GRANULE]
                blocked = not _fit(grant, limit, room, plain)
                grant[index] -= limit[index, GRANULE]
                if blocked:
                    goal[index] = grant[index]
                elif lowest < 0 or grant[index] / weights[index] < grant[lowest] / weights[lowest]:
                    lowest = index
        if lowest >= 0:
            grant[lowest] += limit[lowest, GRANULE]
    for index in range(slices):
        grant[index] = goal[index]


@kernel
def _pour(tiles: Ints, level: float, grant: Ints, goal: Ints, limit: Ints, weights: Floats) -> None:
    for index in range(len(grant)):
        granule = limit[index, GRANULE]
        tiles[index] = max(grant[index], int(min(level * weights[index], goal[index])) // granule * granule)


@kernel
def _fit(tiles: Ints, limit: Ints, room: Ints, plain: np.int32) -> bool:
    narrow = middle = wide = 0
    for index in range(len(tiles)):
        if limit[index, NUMEROLOGY] == 0:
            narrow += tiles[index]
        elif limit[index, NUMEROLOGY] == 1:
            middle += tiles[index]
        else:
            wide += tiles[index]
    return bool(narrow + middle + wide <= plain) if plain >= 0 else fits(room, narrow, middle, wide)
