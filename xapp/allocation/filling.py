"""The paper's heuristics on cells that may be too full for them: every cell gets a map all the same."""

import numpy as np

from xapp.allocation import heuristics, skyline
from xapp.allocation.grid import TILE, Ints
from xapp.allocation.measures import tiles_in
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.allocation.strips.arrays import ROUNDING, Floats

_PACKING_ORDER = np.array([0, 2, 1])  # by numerology: squares fit best into what the other two leave


def whole_tiles(profile: Profile, wanted: Floats, promised: Floats) -> tuple[Ints, Ints]:
    """[cells, slices]: the demand, rounded so that a cell's sum is kept and fits; and what of it is needed.

    A slice that wants anything needs one tile, and its promise.
    """
    srbs = np.unpackbits(profile.usable.view(np.uint8), axis=1).sum(axis=1, dtype=np.int64)
    room = srbs[profile.layout, None] // TILE
    promised = np.ceil(np.minimum(promised, wanted) - ROUNDING)
    rest = np.maximum(wanted - promised, 0)
    promised *= np.minimum(room / np.maximum(promised.sum(axis=1, keepdims=True), 1), 1)
    left = room - promised.sum(axis=1, keepdims=True)
    rest *= np.clip(left / np.maximum(rest.sum(axis=1, keepdims=True), ROUNDING), 0, 1)
    rounded = np.diff(np.floor(np.cumsum(promised + rest, axis=1) + 0.5), prepend=0)
    demand = np.maximum(rounded, wanted > 0).astype(np.int32)
    return demand, np.minimum(demand, np.maximum(promised, 1)).astype(np.int32)


def fill(profile: Profile, algorithm: str, needed: Ints) -> Plan:
    """The heuristic's plan, without the tiles that found no place.

    A cell that so lacks tiles that are needed is packed again by itself: a tile for each slice, then what is
    needed, then the rest.
    """
    plan, unplaced = heuristics.pack_what_fits(profile, algorithm)
    harmed = np.flatnonzero((tiles_in(plan) < needed).any(axis=1)).tolist() if unplaced.any() else []
    if harmed:
        cells = [plan.rects_of(cell) for cell in range(len(unplaced))]
        order = np.argsort(_PACKING_ORDER[profile.numerology], kind="stable")
        for cell in harmed:
            levels = 0, 1, np.maximum(needed[cell, order], 1), profile.demand[cell, order]
            steps = [np.broadcast_arrays(order, *levels[step : step + 2]) for step in range(3)]
            schedule = np.ascontiguousarray(np.concatenate(steps, axis=1).T, np.int32)
            cells[cell] = skyline.place(profile, schedule, slice(cell, cell + 1))[0]
        plan = Plan.joined(profile, algorithm, cells)
    return plan
