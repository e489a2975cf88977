import random
from collections import Counter

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import awkward, small
from tests.shared import judge, needs_shared
from xapp import Infeasible, InputError, Profile, allocate
from xapp.allocation import Measures
from xapp.allocation.feasibility import shortfall_bounds
from xapp.evaluation.families import generate

UPLINK = [[0, 6, 999, 4], [0, 16, 999, 4], [0, 26, 999, 4], [0, 36, 999, 4]]  # DDDSU at 30 kHz
TARGETS = [
    *(("paper", cells, slices, 99.5, 99.5, 85) for cells in (2, 3, 7, 13) for slices in (3, 5, 9)),
    ("paper", 13, 15, 99, 98, 85),
    ("hotspot", 5, 9, 90, 90, 75),
    ("hotspot", 13, 15, 70, 90, 75),
    ("city", 64, 8, 92, 97, 90),
    ("city", 256, 8, 92, 97, 90),
]


def percent(plans):
    totals = Counter()
    for plan in plans:
        totals.update(plan.metrics)
    return {name: 100 * totals[name] / totals[f"{name}_bound"] for name in ("ttr", "linked", "lcus", "spare")}


def reference(family, cells, slices, seeds=50):
    return [Profile.from_dict(judge("profiles").make(family, cells, slices, seed)) for seed in range(seeds)]


def check(plan):
    literal.check_valid(plan.profile.to_dict(), plan.to_dict())


@needs_shared
@pytest.mark.parametrize("algorithm", ["weave", "auto"])
@pytest.mark.parametrize(("family", "cells", "slices", "ties", "lcus", "spare"), TARGETS)
def test_ties_and_free_space_meet_their_targets(algorithm, family, cells, slices, ties, lcus, spare):
    profiles = reference(family, cells, slices, 5 if family == "city" else 50)
    reached = percent(allocate(profile, algorithm) for profile in profiles)
    assert reached["linked" if family == "city" else "ttr"] >= ties
    assert reached["lcus"] >= lcus
    assert reached["spare"] >= spare


@pytest.mark.parametrize(("cells", "slices"), [(5, 9), (13, 15)])
def test_one_setting_trades_free_space_for_ties(cells, slices):
    profiles = [generate("hotspot", cells, slices, seed) for seed in range(30)]
    space, middle, ties = (percent(allocate(p, "weave", ties=x) for p in profiles) for x in (0, 0.5, 1))
    assert space["ttr"] < middle["ttr"] < ties["ttr"]
    assert space["lcus"] > middle["lcus"] > ties["lcus"]
    assert ties["ttr"] >= 97


def test_on_a_plain_aligned_grid_it_places_exactly_the_demands_that_fit():
    rng, outcomes = random.Random(1), Counter()
    for _ in range(400):
        channels, slots = rng.randint(1, 30), rng.randint(1, 42)
        numerologies = [rng.randrange(3) for _ in range(rng.randint(1, 6))]
        weights = np.array([[rng.random() ** 2 for _ in numerologies] for _ in range(3)])
        demand = weights / weights.sum(axis=1, keepdims=True) * channels * slots / 4 * rng.uniform(0.7, 1.05)
        data = small(demand.astype(int).tolist(), numerologies, channels, slots)
        data["slices"][0]["max_gap"] = rng.choice([None, rng.randint(0, slots)])
        profile = Profile.from_dict(data)
        fits = not any(shortfall_bounds(profile, cell)[1] for cell in range(3))
        outcomes[fits] += 1
        if fits:
            check(allocate(profile, "weave", ties=rng.random()))
        else:
            with pytest.raises(Infeasible):
                allocate(profile, "weave")
    assert min(outcomes.values()) > 50


def test_on_any_grid_it_places_what_hmf_places_from_any_previous_plan():
    rng, placed = random.Random(2), 0
    for _ in range(300):
        profile = Profile.from_dict(awkward(rng, load=rng.uniform(0.2, 0.8)))
        try:
            by_hmf = allocate(profile, "hmf")
        except Infeasible:
            continue
        placed += 1
        check(plan := allocate(profile, "weave", ties=rng.random()))
        less = profile.with_demand(profile.demand * rng.randint(1, 4) // 4)
        check(allocate(less, "weave", previous=rng.choice([plan, by_hmf])))
    assert placed > 75


@pytest.mark.parametrize(("family", "cells", "slices"), [("hotspot", 13, 15), ("city", 9, 8)])
def test_under_a_tdd_pattern_plans_are_valid_and_still_tie(family, cells, slices):
    plans = []
    for seed in range(3):
        data = generate(family, cells, slices, seed).to_dict()
        data["grid"]["reserved"] = [[0, 12, 999, 8], [0, 32, 999, 8]]
        profile = Profile.from_dict(data)
        profile = profile.with_demand(profile.demand * 3 // 5)
        check(plan := allocate(profile, "weave"))
        plans.append((plan, allocate(profile, "hmf")))
    ours, hmf = map(percent, zip(*plans, strict=True))
    assert ours["linked"] > hmf["linked"] + 10


@pytest.mark.parametrize("reserved", [[], UPLINK])
@pytest.mark.parametrize("gap", [5, 7, 11, 19])
def test_a_slice_with_enough_tiles_never_waits_longer_than_its_max_gap(reserved, gap):
    misses = Counter()
    for seed in range(20):
        data = generate("paper", 5, 3, seed).to_dict()
        data["grid"]["reserved"], data["slices"][2]["max_gap"] = reserved, gap
        profile = Profile.from_dict(data)
        profile = profile.with_demand(profile.demand // 3 + [0, 0, 10])
        fresh = allocate(profile, "weave")
        later = allocate(profile.with_demand(np.maximum(profile.demand - 5, 10)), "weave", previous=fresh)
        misses["weave"] += fresh.metrics["gap_misses"] + later.metrics["gap_misses"]
        misses["hmf"] += allocate(profile, "hmf").metrics["gap_misses"]
    assert misses["weave"] == 0 < misses["hmf"]


@pytest.mark.parametrize("case", [("paper", 13, 15), ("hotspot", 5, 9), ("hotspot", 13, 15), ("city", 16, 8)])
@pytest.mark.parametrize("algorithm", ["weave", "auto"])
def test_when_demand_drifts_hardly_a_tile_moves(case, algorithm):
    rng, counts = np.random.default_rng(3), np.zeros(2)
    for seed in range(10):
        profile = generate(*case, seed)
        previous = allocate(profile, algorithm)
        demand = (profile.demand * rng.uniform(0.95, 1.05, profile.demand.shape)).round().astype(int)
        counts += Measures(allocate(profile.with_demand(demand), algorithm, previous=previous)).moved(
            previous
        )
    assert counts[0] <= 0.01 * counts[1]


def test_the_same_demand_gives_the_same_rectangles_whoever_made_them():
    profile = generate("hotspot", 5, 9, 0)
    previous = allocate(profile, "ima")
    assert np.array_equal(allocate(profile, "weave", previous=previous).rects, previous.rects)


def test_neighbours_line_up_with_a_pinned_map():
    profile = Profile.from_dict(small([[20, 12, 8]] * 3, [0, 1, 2], 27, 40))
    alone = allocate(profile.with_demand(profile.demand * [[1], [0], [0]]), "hmf")
    plan = allocate(profile, "weave", previous=alone, pinned=[0])
    assert np.array_equal(plan.rects_of(0), alone.rects_of(0))
    assert plan.metrics["ttr"] == plan.metrics["ttr_bound"]


def test_cells_that_do_not_interfere_leave_each_others_maps_alone():
    data = small([[30, 10], [12, 40], [90, 5], [5, 90]], [0, 1], 27, 40) | {
        "neighbours": [["a", "b"], ["c", "d"]]
    }
    apart = data | {"cells": data["cells"][:2], "neighbours": [["a", "b"]]}
    together, alone = (
        allocate(Profile.from_dict(each), "weave").to_dict()["cells"] for each in (data, apart)
    )
    assert alone == {name: together[name] for name in "ab"}


def test_a_strips_cell_gives_each_slice_one_run_of_prbs_through_the_window():
    profile = Profile.from_dict(small([[30, 40, 80], [20, 60, 40]], [0, 1, 2], 27, 40))
    check(plan := allocate(profile, "weave", strips=[0]))
    assert sorted((s, t, width, length) for s, _, t, width, length in plan.rects_of(0).tolist()) == [
        (0, 0, 3, 40),
        (1, 0, 4, 40),
        (2, 0, 8, 40),
    ]
    with pytest.raises(InputError, match="multiple of 10, not 31"):
        allocate(profile.with_demand(profile.demand + np.array([1, 0, 0])), "weave", strips=[0])
