"""The paper's heuristics on cells that may be too full for them: every cell gets a map all the same."""

import numpy as np

from xapp.allocation import heuristics, skyline
from xapp.allocation.grid import Ints
from xapp.allocation.measures import tiles_in
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile

_PACKING_ORDER = np.array([0, 2, 1])  # by numerology: squares fit best into what the other two leave


def fill(profile: Profile, algorithm: str, promised: Ints) -> tuple[Plan, list[int]]:
    """The heuristic's plan, and the cells that it could not finish.

    Such a cell goes without the tiles that found no place. If those were promised, or were all that a slice
    had, the cell is packed again by itself: a tile for each slice, then the promises, then the rest.
    """
    plan, unplaced = heuristics.pack_what_fits(profile, algorithm)
    needed = np.minimum(profile.demand, np.maximum(promised, 1))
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
    return plan, np.flatnonzero(unplaced).tolist()
