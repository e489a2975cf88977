"""`exact` for a caller that cannot wait: it begins no step that might not end in time."""

import contextlib
import time

from xapp.allocation.exact import esrp, exact
from xapp.allocation.feasibility import Infeasible
from xapp.allocation.grid import TILE
from xapp.allocation.heuristics import pack_what_fits
from xapp.allocation.measures import Measures
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.allocation.weave import weave

# HiGHS looks at its clock only between steps. Building a model and its longest step took half of this.
_SECONDS_A_COEFFICIENT = 10e-6
_REST = 3  # times as long as it last ran: many small clusters together leave the solver a quarter of the time

_solver_rests_until = 0.0


def improve(plan: Plan, seconds: float) -> Plan:
    """The same tiles with as many tied as the time allows: by IMA, by weave, and if it can, by the solver."""
    global _solver_rests_until
    deadline, best = time.monotonic() + seconds, plan.as_demanded()
    profile = best.profile
    by_ima, unplaced = pack_what_fits(profile, "ima")
    plans = [best] if unplaced.any() else [best, by_ima]
    for ties in (0.5, 1.0):
        if time.monotonic() < deadline - seconds / 2:
            with contextlib.suppress(Infeasible):
                plans.append(weave(profile, ties=ties))
    best, began = max(plans, key=lambda each: Measures(each).ttr()[0]), time.monotonic()
    if began >= _solver_rests_until and _is_solvable(profile, deadline - began):
        best = exact(profile, time_limit=(deadline - began) / 2, start=best)
        _solver_rests_until = time.monotonic() + _REST * (time.monotonic() - began)
    return best


def _is_solvable(profile: Profile, seconds: float) -> bool:
    """The model has a grid of places for each numerology and tier of a cell, and 5 coefficients a place."""
    most_grids = seconds / _SECONDS_A_COEFFICIENT / ((TILE + 1) * profile.channels * profile.slots / TILE)
    grids = 3 * len(profile.cell_ids)
    return grids <= most_grids and grids + sum(len(tier.cells) for tier in esrp.tiers(profile)) <= most_grids
