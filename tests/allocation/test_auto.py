import contextlib
import random

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import awkward, small
from xapp import Infeasible, Profile, allocate
from xapp.allocation.auto import MARGIN, score
from xapp.evaluation.families import generate

CANDIDATES = ("weave", "hmf", "ima")


def awkward_cases(count):
    """Profiles, each with the plans of the candidates that place it."""
    rng = random.Random(5)
    for _ in range(count):
        profile, plans = Profile.from_dict(awkward(rng, load=0.45)), {}
        for name in CANDIDATES:
            with contextlib.suppress(Infeasible):
                plans[name] = allocate(profile, name)
        if plans:
            yield profile, plans


def test_the_score_weighs_ties_against_free_space_and_puts_gaps_first():
    data = generate("hotspot", 5, 9, 0).to_dict()
    plan = allocate(Profile.from_dict(data), "hmf")
    tied, whole, spare = (plan.metrics[n] / plan.metrics[f"{n}_bound"] for n in ("ttr", "lcus", "spare"))
    assert score(plan, 0.25) == pytest.approx(0.25 * tied + 0.75 * (0.9 * whole + 0.1 * spare))
    data["slices"][0]["max_gap"] = 0
    assert score(allocate(Profile.from_dict(data), "hmf"), 0.25) < 0


def test_it_keeps_the_best_plan_and_names_its_maker():
    winners = set()
    for profile, plans in awkward_cases(300):
        plan = allocate(profile)
        literal.check_valid(profile.to_dict(), plan.to_dict())
        assert score(plan, 0.5) == score(plans[plan.algorithm], 0.5)
        assert score(plan, 0.5) == max(score(each, 0.5) for each in plans.values()) or "weave" not in plans
        winners.add(plan.algorithm)
    assert winners == set(CANDIDATES)


def test_with_no_time_only_weave_runs():
    beaten = [
        (p, plans) for p, plans in awkward_cases(100) if "weave" in plans and allocate(p).algorithm != "weave"
    ]
    assert beaten
    for profile, plans in beaten:
        assert np.array_equal(allocate(profile, time_limit=0).rects, plans["weave"].rects)


def test_the_plan_in_force_gives_way_only_to_a_clearly_better_one():
    outcomes = set()
    for profile, plans in awkward_cases(200):
        best = max(score(plan, 0.5) for plan in plans.values())
        for previous in plans.values():
            if not previous.metrics["gap_misses"]:
                stays = np.array_equal(allocate(profile, previous=previous).rects, previous.rects)
                assert stays == (best <= score(previous, 0.5) + MARGIN)
                outcomes.add((stays, best > score(previous, 0.5)))
    assert outcomes == {(True, False), (True, True), (False, True)}


def test_no_rival_moves_a_pinned_cell():
    for seed in range(10):
        profile = generate("hotspot", 13, 15, seed)
        previous = allocate(profile, "skyline")
        plan = allocate(profile, previous=previous, pinned=[3], ties=0)
        assert np.array_equal(plan.rects_of(3), previous.rects_of(3))


def test_a_demand_that_cannot_fit_names_its_cell_and_shortfall():
    with pytest.raises(Infeasible) as raised:
        allocate(Profile.from_dict(small([[4], [19]], [1])))
    assert (raised.value.cell, raised.value.shortfall) == ("b", 3)
