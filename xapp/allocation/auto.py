"""Auto: the best plan of weave, HMF and IMA by one score, within a time budget.

Weave goes first. Given the plan in force, whoever made it, weave continues it; a fresh plan moves many tiles,
so it has to be better by a margin.
"""

import contextlib
import math
import time
from collections.abc import Callable, Collection, Iterator
from functools import partial

from xapp.allocation import heuristics
from xapp.allocation.feasibility import Infeasible
from xapp.allocation.measures import Measures
from xapp.allocation.pinning import around_pinned
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.allocation.weave import weave

MARGIN = 0.08
_SPARE_WEIGHT = 0.1  # within free space; it is there to keep lcus honest


def auto(
    profile: Profile,
    *,
    previous: Plan | None = None,
    pinned: Collection[int] = (),
    strips: Collection[int] = (),
    ties: float = 0.5,
    time_limit: float | None = None,
) -> Plan:
    """The plan's `algorithm` names the winner. The options are those of `allocate`."""
    began = time.perf_counter()
    deadline = began + (math.inf if time_limit is None else time_limit)
    rivals = _rivals(profile, previous, pinned, strips, ties)
    try:
        best = weave(profile, previous=previous, pinned=pinned, strips=strips, ties=ties)
    except Infeasible as error:
        if not error.proven:  # any plan is better than none, whatever the time
            for rival in rivals:
                with contextlib.suppress(Infeasible):
                    return rival()
        raise
    # A rival takes about as long as weave did, and each plan's score about half as long.
    cost = 1.5 * (time.perf_counter() - began)
    if began + 2 * cost > deadline:
        return best
    to_beat = score(best, ties) + (0 if previous is None else MARGIN)
    for rival in rivals:
        if to_beat >= 1 or time.perf_counter() + cost > deadline:
            break
        with contextlib.suppress(Infeasible):
            plan = rival()
            if (reached := score(plan, ties)) > to_beat:
                best, to_beat = plan, reached
    return best


def score(plan: Plan, ties: float) -> float:
    """1 if ties and free space all meet their bounds. Each missed `max_gap` takes off more than they give."""
    measures = Measures(plan)
    tied = _share(*(measures.ttr() if plan.profile.clique else measures.linked()[:2]))
    free = (1 - _SPARE_WEIGHT) * _share(*measures.lcus()) + _SPARE_WEIGHT * _share(*measures.spare())
    return ties * tied + (1 - ties) * free - 2 * measures.gap_misses()


def _rivals(
    profile: Profile, previous: Plan | None, pinned: Collection[int], strips: Collection[int], ties: float
) -> Iterator[Callable[[], Plan]]:
    fresh = [] if previous is None else [partial(weave, strips=strips, ties=ties)]
    if not len(strips) and not heuristics.has_too_many_rounds(profile):
        fresh += (partial(_pack, algorithm=name) for name in ("hmf", "ima"))
    return (partial(around_pinned, place, profile, previous, pinned) for place in fresh)


def _pack(profile: Profile, algorithm: str) -> Plan:
    """Unlike `heuristics.pack`, it spends no time on explaining a failure that nobody will read."""
    plan, unplaced = heuristics.pack_what_fits(profile, algorithm)
    if unplaced.any():
        raise Infeasible(profile.cell_ids[unplaced.argmax()], int(unplaced.max()))
    return plan


def _share(value: int, bound: int) -> float:
    return value / bound if bound else 1.0
