"""Skyline, HSF, IMA and HMF: four orders in which tiles go to the skyline packer.

From Oussakel, Owezarski, Berthou and Houssin, "Toward Radio Access Network Slicing Enforcement in Multi-Cell
5G System" (doi:10.1007/s10922-022-09694-0), algorithms 1 to 3. Where the paper leaves an order open, the
slice that the profile lists first goes first.
"""

import numpy as np

from xapp.allocation import skyline
from xapp.allocation.checks import LARGEST
from xapp.allocation.feasibility import refusal, shortfall_bounds
from xapp.allocation.grid import Ints
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.errors import InputError
from xapp.jit import kernel

HEURISTICS = ("skyline", "hsf", "ima", "hmf")
MOST_RECTANGLES = 30_000_000  # 600 MB


def pack(profile: Profile, algorithm: str) -> Plan:
    """The plan, or `Infeasible`. That names a cell which no algorithm can place, if there is one."""
    if algorithm in ("ima", "hmf") and has_too_many_rounds(profile):
        raise InputError(
            f"{algorithm} would cut so many different demands into more than {MOST_RECTANGLES:,} rectangles; "
            "use weave, or split the network"
        )
    plan, unplaced = pack_what_fits(profile, algorithm)
    if np.count_nonzero(unplaced):
        failed = np.flatnonzero(unplaced).tolist()
        cell = next((cell for cell in failed if shortfall_bounds(profile, cell)[0]), failed[0])
        raise refusal(profile, cell, algorithm, int(unplaced[cell]))
    return plan


def has_too_many_rounds(profile: Profile) -> bool:
    """IMA and HMF give a cell a rectangle in each round, and take a round for each different demand."""
    cells, slices = profile.demand.shape
    if cells * cells * slices <= MOST_RECTANGLES:
        return False
    levels = np.sort(profile.demand, axis=0)
    return bool(np.cumsum(np.diff(levels, axis=0, prepend=0) > 0, axis=0).sum() > MOST_RECTANGLES)


def pack_what_fits(profile: Profile, algorithm: str) -> tuple[Plan, Ints]:
    """The heuristic's plan without the tiles that found no place, and each cell's count of those."""
    rects, offsets, unplaced = skyline.place(profile, schedule(profile.demand, algorithm))
    return Plan(profile, algorithm, rects, offsets), unplaced


def schedule(demand: Ints, algorithm: str) -> Ints:
    """The heuristic's order for [cells, slices] demands, as `skyline.place` takes it."""
    if algorithm in ("ima", "hmf"):
        levels = demand.T.copy()
        levels.sort()
        return _rounds(levels, algorithm == "hmf")
    steps = np.zeros((demand.shape[1], 3), np.int32)
    totals = demand.sum(axis=0)
    steps[:, 0] = np.argsort(-totals, kind="stable") if algorithm == "hsf" else np.arange(len(totals))
    steps[:, 2] = LARGEST
    return steps


@kernel
def _rounds(levels: Ints, highest_minimum_first: bool) -> Ints:
    """Each round gives every slice its smallest remaining demand, in every cell that still wants any.

    That is the step from one of the slice's sorted demands, `levels`, to the next. Within a round IMA takes
    the slices by falling total demand, and HMF by falling step. `levels` is [slices, cells], and the answer
    is a schedule for `skyline.place`.
    """
    slices, cells = levels.shape
    schedule = np.empty((slices * cells, 3), np.int32)
    totals, keys = np.zeros(slices, np.int64), np.empty(slices, np.int64)
    reached, cursor = np.zeros(slices, np.int32), np.zeros(slices, np.int32)
    waiting = np.empty(slices, np.int32)
    for s in range(slices):
        for cell in range(cells):
            totals[s] += levels[s, cell]
    end = 0
    while True:
        count = 0
        for s in range(slices):
            while cursor[s] < cells and levels[s, cursor[s]] <= reached[s]:
                cursor[s] += 1
            if cursor[s] < cells:
                keys[count] = levels[s, cursor[s]] - reached[s] if highest_minimum_first else totals[s]
                waiting[count] = s
                count += 1
        if not count:
            return schedule[:end]
        for i in range(count):
            row = end  # counting those that go first does not branch, unlike sorting
            for j in range(count):
                row += keys[j] + (j < i) > keys[i]
            s = waiting[i]
            schedule[row, 0], schedule[row, 1], schedule[row, 2] = s, reached[s], levels[s, cursor[s]]
            reached[s] = levels[s, cursor[s]]
        end += count
