"""The algorithm `exact`: the plan with most tied sRBs that the time allows, and a bound on all others."""

import contextlib
import functools
import math
import time

import numpy as np

from xapp.allocation.exact import esrp, milp, spfm
from xapp.allocation.feasibility import Infeasible, refusal, shortfall_bounds, too_full
from xapp.allocation.heuristics import has_too_many_rounds, pack_what_fits
from xapp.allocation.measures import Measures
from xapp.allocation.plan import Plan, Proof
from xapp.allocation.profile import Profile
from xapp.allocation.weave import weave
from xapp.errors import InputError, unknown

MODELS = ("v1", "v2")


def exact(
    profile: Profile, *, model: str = "v1", time_limit: float | None = None, start: Plan | None = None
) -> Plan:
    """Solve the paper's ESRP. The plan's `proof` has the objective, its bound, and whether the two meet.

    model: v1 counts partial overlaps, as `ttr` does, v2 only whole tiles. On an aligned grid they agree.
    start: a valid plan of this profile to improve on; by default the best of weave's, IMA's and HMF's.
    """
    if model not in MODELS:
        raise InputError(unknown("model", model, MODELS))
    if start is not None and start.profile is not profile:
        raise InputError("the start must be a plan of this very profile")
    deadline = time.monotonic() + (spfm.DEFAULT_TIME_LIMIT if time_limit is None else time_limit)
    objective = functools.cache(_ttr if model == "v1" else esrp.whole_ties)
    plan = start or max(_starts(profile, deadline), key=objective)
    bound: float = Measures(plan).ttr()[1]
    partial = model == "v1" and not profile.aligned
    stopped_by = "time limit"
    # Version 2 is far smaller, and its plans are the quickest way to a good start for version 1.
    for solve in (esrp.version_2, esrp.version_1) if partial else (esrp.version_2,):
        final = not partial or solve is esrp.version_1
        if objective(plan) == bound or time.monotonic() >= deadline:
            break
        try:
            found, proven = solve(plan, deadline if final else deadline - (deadline - time.monotonic()) / 4)
        except milp.TooLarge:
            stopped_by = "size limit"
            break
        plan = max(plan, found, key=objective)
        bound = min(bound, proven if final else math.inf)
    result, reached = Plan(profile, "exact", plan.rects, plan.offsets), objective(plan)
    result.proof = Proof(
        model, reached, int(bound), reached == bound, None if reached == bound else stopped_by
    )
    return result


def _ttr(plan: Plan) -> int:
    return int(Measures(plan).ttr()[0])


def _starts(profile: Profile, deadline: float) -> list[Plan]:
    """Valid plans, the one with the best free space first; failing those, one from the feasibility model."""
    plans = []
    for ties in (0.5, 1.0):
        with contextlib.suppress(Infeasible):
            plans.append(weave(profile, previous=None, pinned=(), strips=(), ties=ties))
    for algorithm in ("hsf",) if has_too_many_rounds(profile) else ("ima", "hmf"):
        partial, unplaced = pack_what_fits(profile, algorithm)
        if not unplaced.any():
            plans.append(partial)
    if plans:
        return plans
    cells = [partial.rects_of(cell) for cell in range(len(unplaced))]
    # The cells that are surely too full go first, so that no time goes on the others in vain.
    failed = sorted(np.flatnonzero(unplaced).tolist(), key=lambda k: not shortfall_bounds(profile, k)[0])
    for cell in failed:
        least, most = shortfall_bounds(profile, cell)
        if least == most > 0:
            raise too_full(profile, cell, least, exactly=True)
        cells[cell], left, shortfall = spfm.fullest_packing(profile, cell, cells[cell], deadline)
        if shortfall:
            raise too_full(profile, cell, shortfall, exactly=shortfall == left)
        if left:
            raise refusal(profile, cell, "exact", left)
    return [Plan.joined(profile, "exact", cells)]
