"""Pinned cells, for the algorithms that know nothing of a previous plan."""

from collections.abc import Callable, Collection

from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile


def around_pinned(
    place: Callable[[Profile], Plan], profile: Profile, previous: Plan | None, pinned: Collection[int]
) -> Plan:
    """The pinned cells keep their previous maps, and `place` plans the others."""
    if previous is None or not len(pinned):
        return place(profile)
    demand, kept, previous = profile.demand.copy(), set(pinned), previous.matched_to(profile)
    demand[list(kept)] = 0
    others = place(profile.with_demand(demand))
    cells = [(previous if cell in kept else others).rects_of(cell) for cell in range(len(demand))]
    return Plan.joined(profile, others.algorithm, cells)
