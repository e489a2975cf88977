"""The paper's slicing profile feasibility model (SPFM), exactly: how much of a cell's demand fits."""

import time
from typing import NamedTuple

import numpy as np

from xapp.allocation.exact import milp
from xapp.allocation.feasibility import shortfall_bounds, tiles_by_numerology
from xapp.allocation.grid import Ints, Longs
from xapp.allocation.heuristics import pack_what_fits
from xapp.allocation.plan_format import Tile, merge_tiles, split_rects
from xapp.allocation.profile import Profile

DEFAULT_TIME_LIMIT = 60.0


class Packing(NamedTuple):
    rects: Ints
    unplaced: int
    shortfall: int  # proven: every packing leaves at least this many tiles unplaced


def fits(profile: Profile, cell: int, time_limit: float = DEFAULT_TIME_LIMIT) -> bool | None:
    """Whether the demand of the cell with this index fits; None if the time did not suffice to tell."""
    least, most = shortfall_bounds(profile, cell)
    if least or not most:
        return not least
    start = pack_what_fits(profile, "hmf")[0].rects_of(cell)
    packing = fullest_packing(profile, cell, start, time.monotonic() + time_limit)
    if packing.shortfall or not packing.unplaced:
        return not packing.shortfall
    return None


def fullest_packing(profile: Profile, cell: int, start: Ints, deadline: float) -> Packing:
    """Improve on a packing of a part of the cell's demand, with one binary for each numerology and place."""
    wanted = tiles_by_numerology(profile, cell)
    tiles = split_rects(start, profile.numerology)
    least = shortfall_bounds(profile, cell)[0]
    if sum(wanted) - len(tiles) == least:
        return Packing(start, least, least)
    programme = milp.Programme()
    try:
        srbs = programme.constraints(profile.channels * profile.slots, most=1)
        choices = [choose_places(programme, profile, cell, n, tiles, srbs, gain=1) for n in range(3)]
        for count, (_, variables) in zip(wanted, choices, strict=True):
            programme.add(programme.constraints(1, most=count), variables)
    except milp.TooLarge:
        return Packing(start, sum(wanted) - len(tiles), least)
    values, bound = programme.maximise(deadline)
    tiles = deal(
        profile, profile.demand[cell], [corners[values[chosen] > 0.5] for corners, chosen in choices]
    )
    shortfall = int(max(least, sum(wanted) - bound))
    return Packing(merge_tiles(tiles, profile.numerology), sum(wanted) - len(tiles), shortfall)


def choose_places(
    programme: milp.Programme,
    profile: Profile,
    cell: int,
    numerology: int,
    start: list[Tile],
    srbs: Longs,
    gain: int,
) -> tuple[Longs, Longs]:
    """A cell's places for one numerology, and for each a variable that takes up its sRBs' constraints."""
    corners = milp.places(profile, profile.usable[profile.layout[cell]], numerology)
    taken = [f * profile.slots + t for s, f, t in start if profile.numerology[s] == numerology]
    variables = programme.variables(np.isin(corners, taken), gain)
    programme.add(srbs[milp.footprints(profile, corners, numerology)], variables)
    return corners, variables


def deal(profile: Profile, wanted: Ints, corners: list[Longs]) -> list[Tile]:
    """Hand each numerology's corners to its slices in turn, as far as they go."""
    tiles: list[Tile] = []
    for numerology, chosen in enumerate(corners):
        owners = np.flatnonzero(profile.numerology == numerology)
        ends = np.cumsum(wanted[owners])
        for s, corner in zip(owners[np.searchsorted(ends, range(len(chosen)), "right")], chosen, strict=True):
            tiles.append((int(s), *divmod(int(corner), profile.slots)))
    return tiles
