"""The one way in: check the options and hand the profile to the algorithm asked for."""

import math
from collections.abc import Collection

from xapp.allocation import heuristics
from xapp.allocation.families import generate
from xapp.allocation.measures import Measures
from xapp.allocation.pinning import around_pinned
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.errors import InputError, quote, unknown

ALGORITHMS = ("skyline", "hsf", "ima", "hmf", "weave", "exact", "auto")
DEFAULT_TIES = 0.5


def allocate(
    profile: Profile,
    algorithm: str = "auto",
    *,
    previous: Plan | None = None,
    pinned: Collection[int] = (),
    strips: Collection[int] = (),
    ties: float = DEFAULT_TIES,
    time_limit: float | None = None,
) -> Plan:
    """Place every cell's demand, or raise `Infeasible` naming a cell that was not placed.

    previous: the plan in force, matched by cell and slice id; weave and auto move as little as they can.
    pinned: indices of cells that keep exactly their `previous` rectangles.
    strips: indices of cells whose slices must each be one run of whole PRBs through the window.
    ties: 0 prefers free space and 1 prefers ties, for weave and auto.
    time_limit: seconds, for exact and auto.
    """
    if algorithm not in ALGORITHMS:
        raise InputError(unknown("algorithm", algorithm, ALGORITHMS))
    _check_options(profile, previous, pinned, strips, ties, time_limit)
    if algorithm == "weave":
        from xapp.allocation.weave import weave

        return weave(profile, previous=previous, pinned=pinned, strips=strips, ties=ties)
    if algorithm == "auto":
        from xapp.allocation.auto import auto

        return auto(
            profile, previous=previous, pinned=pinned, strips=strips, ties=ties, time_limit=time_limit
        )
    if len(strips):
        raise InputError(f"{algorithm} cannot plan whole-window strips; use weave or auto")
    return around_pinned(lambda free: _from_scratch(free, algorithm, time_limit), profile, previous, pinned)


def warm_up() -> None:
    """Load, or else compile, every kernel that the control loop uses."""
    for family in ("hotspot", "city"):
        profile = generate(family, 4, 3, 0)
        allocate(profile, "hmf")
        plan = allocate(profile, "weave")
        allocate(profile, "weave", previous=plan, pinned=(0,))
        measures = Measures(plan)
        measures.to_dict()
        measures.moved(plan)

    from xapp.allocation import room

    for strips in ((), (0,)):
        room.room(profile, strips)
        allocate(profile.with_demand(room.granules(profile, strips)), "weave", strips=strips)


def _check_options(
    profile: Profile,
    previous: Plan | None,
    pinned: Collection[int],
    strips: Collection[int],
    ties: float,
    time_limit: float | None,
) -> None:
    if not isinstance(profile, Profile):
        raise InputError("allocate takes a Profile; make one with Profile.from_dict")
    if previous is not None and not isinstance(previous, Plan):
        raise InputError("previous must be a Plan; make one with read_plan")
    if not 0 <= ties <= 1:
        raise InputError(f"ties is {quote(ties)}; use 0 (free space) to 1 (ties)")
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit is {quote(time_limit)}; use a number of seconds, 0 or more")
    for name, cells in (("pinned", pinned), ("strips", strips)):
        if len(cells) and not 0 <= min(cells) <= max(cells) < len(profile.cell_ids):
            raise InputError(f"{name} must hold cell indices, 0 to {len(profile.cell_ids) - 1}")
    if len(pinned) and previous is None:
        raise InputError("pinned cells keep their previous maps, so they need a previous plan")


def _from_scratch(profile: Profile, algorithm: str, time_limit: float | None) -> Plan:
    if algorithm == "exact":
        from xapp.allocation.exact import exact

        return exact(profile, time_limit=time_limit)
    return heuristics.pack(profile, algorithm)
