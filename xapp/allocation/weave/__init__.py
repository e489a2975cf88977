"""Weave: every slice follows one thread of places in all cells, from the far end of a comb's teeth inward.

docs/internals/weave.md draws thread, comb and home.
A place is where one tile can lie, and a slice's j-th tile is its
level j. `kernel` does the whole: `pattern` or `previous` make the threads, and `fill` takes places from them.
"""

from collections.abc import Collection

import numpy as np

from xapp.allocation import heuristics
from xapp.allocation.feasibility import refusal
from xapp.allocation.grid import Ints, Longs
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.allocation.weave.kernel import weave_network
from xapp.allocation.weave.network import PINNED, STRIPS
from xapp.allocation.weave.strip_checks import check_strips, strips_refusal

_NO_RECTS = np.empty((0, 5), np.int32)


def weave(
    profile: Profile,
    *,
    previous: Plan | None = None,
    pinned: Collection[int] = (),
    strips: Collection[int] = (),
    ties: float = 0.5,
) -> Plan:
    """Place every cell's demand, or raise `Infeasible`. The options are those of `allocate`."""
    cells = len(profile.cell_ids)
    kinds = np.zeros(cells, np.int32)
    if len(strips) or len(pinned):
        kinds[list(strips)] = STRIPS
        kinds[list(pinned)] = PINNED
        check_strips(profile, np.flatnonzero(kinds == STRIPS).tolist())
    if previous is None:
        before = _NO_RECTS, np.zeros(cells + 1, np.int32)
    else:
        previous = previous.matched_to(profile)
        before = previous.rects, previous.offsets
    rects, offsets, missing, failures = weave_network(
        (profile.usable, profile.layout, profile.slots, profile.aligned),
        (profile.demand, profile.numerology, profile.max_gap),
        (profile.clique, profile.neighbour_offsets, profile.neighbours),
        before,
        kinds,
        float(ties),
    )
    plan = Plan(profile, "weave", rects, offsets)
    return _rescue(plan, missing, kinds) if failures else plan


def _rescue(plan: Plan, missing: Longs, kinds: Ints) -> Plan:
    """HMF can use what whole blocks do not count: unaligned places, and the ragged ends of reserved areas."""
    profile = plan.profile
    failed = np.flatnonzero(missing).tolist()
    for cell in failed:
        if kinds[cell] == STRIPS:
            raise strips_refusal(profile, cell)
    demand = np.where((kinds == PINNED)[:, None], 0, profile.demand)
    algorithm = "hsf" if heuristics.has_too_many_rounds(profile) else "hmf"
    packed, unplaced = heuristics.pack_what_fits(profile.with_demand(demand), algorithm)
    for cell in failed:
        if unplaced[cell]:
            raise refusal(profile, cell, "weave", int(min(missing[cell], unplaced[cell])))
    cells = [(packed if lacks else plan).rects_of(cell) for cell, lacks in enumerate(missing.tolist())]
    return Plan.joined(profile, "weave", cells)
