"""`exact` and plug-ins place all cells in one call, on whole downlink slots and around the strips."""

from collections.abc import Mapping

import numpy as np

from xapp.allocation import Plan, Profile
from xapp.allocation.filling import fill, whole_tiles
from xapp.allocation.grid import Ints, usable_masks
from xapp.allocation.measures import tiles_in
from xapp.allocation.strips.arrays import Floats
from xapp.planning.placement.algorithms import Allocator
from xapp.planning.placement.cluster_profile import ClusterProfile
from xapp.planning.rules import NO_RECTS


def place_jointly(
    cluster: ClusterProfile,
    strips: Mapping[int, Ints],
    lacking: Floats,
    plug_in: Allocator | None,
    seconds: float,
) -> tuple[dict[int, Ints], set[int]]:
    """The whole maps of the cells that have these strips, and the cells that could not be finished.

    lacking: [2, those cells, slice], the tiles that are wanted and promised beyond the strips.
    seconds: what `exact` may take, which runs where there is no plug-in.
    """
    cells = list(strips)
    profile = _around(cluster.profile(0), strips)
    in_columns = np.zeros((2, *profile.demand.shape))
    in_columns[:, np.arange(len(cells))[:, None], cluster.column_of[cells]] = lacking
    demand, least = whole_tiles(profile, in_columns[0], in_columns[1])
    profile = profile.with_demand(demand)
    if plug_in:
        plan = Plan.joined(profile, "", plug_in(profile, least, cluster.slice_of) or [NO_RECTS] * len(cells))
    else:
        from xapp.allocation.exact.timely import improve  # the solver takes a while to import

        plan = improve(fill(profile, "hmf", least), seconds)
    unfinished = {cells[row] for row in np.flatnonzero((tiles_in(plan) < demand).any(axis=1))}
    plan.rects[:, 0] = cluster.slice_of[plan.rects[:, 0]]
    return {k: np.concatenate([strips[k], plan.rects_of(row)]) for row, k in enumerate(cells)}, unfinished


def _around(cluster: Profile, strips: Mapping[int, Ints]) -> Profile:
    """The profile of these cells alone, in which their strips are reserved."""
    row = {k: number for number, k in enumerate(strips)}
    pairs = [(row[k], row[j]) for k in row for j in cluster.neighbours_of(k).tolist() if k < j and j in row]
    free = [usable_masks(cluster.channels, cluster.slots, rects[:, 1:].tolist()) for rects in strips.values()]
    part = cluster.part(list(row), pairs)
    return part.with_usable(part.usable[part.layout] & free, np.arange(len(row), dtype=np.int32))
