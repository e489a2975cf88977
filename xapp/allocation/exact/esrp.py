"""The paper's two models that maximise tied sRBs (ESRP), as linear programmes over places.

The paper gives each tile its own coordinates, so a solver meets every plan once for each order of its tiles.
Here a binary says only that some tile lies at a place. The levels of a slice that the same cells demand form
a tier, and are tied together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xapp.allocation.exact import milp, spfm
from xapp.allocation.feasibility import tiles_by_numerology
from xapp.allocation.grid import TILE, Longs, Masks, usable_srbs
from xapp.allocation.plan import Plan
from xapp.allocation.plan_format import Tile, merge_tiles, split_rects
from xapp.allocation.profile import Profile

_Holdings = list[list[set[int]]]  # [cell][slice]: corners or sRBs


class Tier(NamedTuple):
    slice: int
    cells: list[int]  # two or more
    levels: int


def tiers(profile: Profile) -> Iterator[Tier]:
    """Each slice's tiers, from the one with most cells."""
    for s, demands in enumerate(profile.demand.T):
        below = 0
        for level in np.unique(demands[demands > 0]).tolist():
            cells = np.flatnonzero(demands >= level).tolist()
            if len(cells) > 1:
                yield Tier(s, cells, level - below)
            below = level


def whole_ties(plan: Plan) -> int:
    """The objective of version 2: tied sRBs, counting only tiles that coincide wholly."""
    if plan.profile.aligned:
        return plan.metrics["ttr"]
    return TILE * sum(len(corners) for _, corners in _tied(plan.profile, _corners(plan), 1))


def version_1(start: Plan, deadline: float) -> tuple[Plan, float]:
    """Maximise `ttr` itself, partial overlaps included. Returns the best plan and a bound.

    There is a binary for each cell, slice and place. A tier may count an sRB if all its cells give it to the
    slice, and no other tier counts it.
    """
    profile, programme = start.profile, milp.Programme()
    area = profile.channels * profile.slots
    held, covered, choices = _corners(start), {}, []
    held_srbs: _Holdings = [[] for _ in held]
    for cell, demands in enumerate(profile.demand.tolist()):
        srbs = programme.constraints(area, most=1)
        places = [milp.places(profile, _usable(profile, [cell]), n) for n in range(3)]
        for s, (n, wanted) in enumerate(zip(profile.numerology.tolist(), demands, strict=True)):
            corners = np.fromiter(held[cell][s], np.int64)
            held_srbs[cell].append(set(milp.footprints(profile, corners, n).ravel().tolist()))
            if wanted:
                variables = programme.variables(np.isin(places[n], corners), 0)
                covered[cell, s] = programme.constraints(area, most=0)
                footprints = milp.footprints(profile, places[n], n)
                programme.add(programme.constraints(1, most=wanted, least=wanted), variables)
                programme.add(srbs[footprints], variables)
                programme.add(covered[cell, s][footprints], variables, -1)
                choices.append((cell, s, places[n], variables))
    for tier, tied in _tied(profile, held_srbs, TILE):
        common = np.flatnonzero(usable_srbs(_usable(profile, tier.cells), profile.slots))
        variables = programme.variables(np.isin(common, tied), 1, binary=False)
        programme.add(programme.constraints(1, most=TILE * tier.levels), variables)
        for cell in tier.cells:
            programme.add(covered[cell, tier.slice][common], variables)
    values, bound = programme.maximise(deadline)
    tiles: list[list[Tile]] = [[] for _ in held]
    for cell, s, corners, variables in choices:
        tiles[cell] += _tiles(profile, s, corners[values[variables] > 0.5])
    return _plan(profile, tiles), bound


def version_2(start: Plan, deadline: float) -> tuple[Plan, float]:
    """Maximise whole tied tiles. Returns the best plan and a bound, in sRBs.

    There is a binary for each tier and place, which puts a tile there in all the tier's cells, and one for
    each cell, numerology and place, for the tiles that are not tied.
    """
    profile, programme = start.profile, milp.Programme()
    cells = range(len(profile.cell_ids))
    srbs = [programme.constraints(profile.channels * profile.slots, most=1) for _ in cells]
    wanted = [tiles_by_numerology(profile, cell) for cell in cells]
    counts = [programme.constraints(3, most=row, least=row) for row in wanted]
    untied = [set(split_rects(start.rects_of(cell), profile.numerology)) for cell in cells]
    shared = []
    for tier, tied in _tied(profile, _corners(start), 1):
        n = int(profile.numerology[tier.slice])
        corners = milp.places(profile, _usable(profile, tier.cells), n)
        variables = programme.variables(np.isin(corners, tied), 1)
        programme.add(programme.constraints(1, most=tier.levels), variables)
        for cell in tier.cells:
            programme.add(srbs[cell][milp.footprints(profile, corners, n)], variables)
            programme.add(counts[cell][n], variables)
            untied[cell].difference_update(_tiles(profile, tier.slice, tied))
        shared.append((tier, corners, variables))
    alone = [
        [spfm.choose_places(programme, profile, k, n, list(untied[k]), srbs[k], gain=0) for n in range(3)]
        for k in cells
    ]
    for cell in cells:
        for count, (_, variables) in zip(counts[cell], alone[cell], strict=True):
            programme.add(count, variables)

    values, bound = programme.maximise(deadline)
    tiles: list[list[Tile]] = [[] for _ in cells]
    left = profile.demand.copy()
    for tier, corners, variables in shared:
        chosen = _tiles(profile, tier.slice, corners[values[variables] > 0.5])
        left[tier.cells, tier.slice] -= len(chosen)
        for cell in tier.cells:
            tiles[cell] += chosen
    for cell in cells:
        tiles[cell] += spfm.deal(profile, left[cell], [at[values[taken] > 0.5] for at, taken in alone[cell]])
    return _plan(profile, tiles), TILE * bound


def _tied(profile: Profile, held: _Holdings, per_level: int) -> Iterator[tuple[Tier, list[int]]]:
    """Each tier, and what it ties in a plan: what its cells hold in common and no wider tier has taken."""
    taken: list[set[int]] = [set() for _ in profile.slice_ids]
    for tier in tiers(profile):
        common = set.intersection(*(held[cell][tier.slice] for cell in tier.cells))
        tied = sorted(common - taken[tier.slice])[: per_level * tier.levels]
        taken[tier.slice].update(tied)
        yield tier, tied


def _corners(plan: Plan) -> _Holdings:
    profile = plan.profile
    held: _Holdings = [[set() for _ in profile.slice_ids] for _ in profile.cell_ids]
    for cell, by_slice in enumerate(held):
        for s, f, t in split_rects(plan.rects_of(cell), profile.numerology):
            by_slice[s].add(f * profile.slots + t)
    return held


def _usable(profile: Profile, cells: list[int]) -> Masks:
    return np.asarray(np.bitwise_and.reduce(profile.usable[profile.layout[cells]]))


def _tiles(profile: Profile, s: int, corners: Longs | list[int]) -> list[Tile]:
    return [(s, corner // profile.slots, corner % profile.slots) for corner in map(int, corners)]


def _plan(profile: Profile, tiles: list[list[Tile]]) -> Plan:
    return Plan.joined(profile, "exact", [merge_tiles(cell, profile.numerology) for cell in tiles])
