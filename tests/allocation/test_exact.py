import contextlib
import itertools
import math
import random
from types import SimpleNamespace

import pytest

from tests.allocation import literal
from tests.allocation.samples import small
from xapp import InputError
from xapp.allocation import Infeasible, Profile, allocate
from xapp.allocation.exact import exact, timely
from xapp.evaluation.families import generate


def every_map(data, cell):
    """All valid maps of a cell: for each slice, its set of tiles."""
    maps = [()]
    for entry in data["slices"]:
        places = literal.places(data, cell, entry["numerology"]).values()
        choices = list(itertools.combinations(places, cell["demand"][entry["id"]]))
        maps = [(*held, frozenset(more)) for held in maps for more in choices if is_apart(*held, more)]
    return maps


def is_apart(*groups):
    tiles = [tile for group in groups for tile in group]
    return len(frozenset().union(*tiles)) == 4 * len(tiles)


def ties(maps, model):
    """Tied sRBs, level by level: v1 intersects sRBs, and v2 whole tiles."""
    total = 0
    for held in zip(*maps, strict=True):
        counted = 0
        for level in range(1, sorted(map(len, held))[-2] + 1):
            cells = [tiles for tiles in held if len(tiles) >= level]
            if model == "v1":
                common = len(frozenset.intersection(*(frozenset().union(*tiles) for tiles in cells)))
            else:
                common = 4 * len(frozenset.intersection(*cells))
            counted += min(4, common - counted)
        total += counted
    return total


def tiny_profiles(aligned, count):
    """Crowded profiles with their cells' maps, few enough to try every combination."""
    seeded = random.Random(aligned)
    while count:
        channels, slots = seeded.choice([(4, 4), (5, 4), (4, 5), (6, 3), (6, 4)])
        numerologies = [seeded.choice([0, 1, 1, 2]) for _ in range(2)]
        demands = [
            [seeded.choice([0, 1, 1, 2, 2]) for _ in numerologies] for _ in range(seeded.randint(2, 3))
        ]
        data = small(demands, numerologies, channels, slots, aligned=aligned)
        for cell in data["cells"]:
            cell["reserved"] = [[seeded.randrange(channels), seeded.randrange(slots), 1, 2] for _ in range(3)]
        maps = [every_map(data, cell) for cell in data["cells"]]
        if 1 < math.prod(map(len, maps)) < 1000:
            count -= 1
            yield data, maps


@pytest.mark.parametrize("aligned", [True, False])
def test_both_models_reach_and_prove_the_optimum_of_brute_force(aligned):
    below_bound = improved = models_differ = 0
    for data, maps in tiny_profiles(aligned, 50):
        profile = Profile.from_dict(data)
        starts = [None]
        with contextlib.suppress(Infeasible):
            starts.append(allocate(profile, "skyline"))
        best = {
            model: max(ties(choice, model) for choice in itertools.product(*maps)) for model in ("v1", "v2")
        }
        for model, start in itertools.product(best, starts):
            plan = exact(profile, model=model, start=start)
            literal.check_valid(data, plan.to_dict())
            assert plan.proof == (model, best[model], best[model], True, None), data
            assert best[model] <= plan.metrics["ttr"] <= best["v1"]
        below_bound += best["v1"] < plan.metrics["ttr_bound"]
        improved += starts[-1] is not None and starts[-1].metrics["ttr"] < best["v1"]
        models_differ += best["v1"] > best["v2"]
    assert below_bound >= 5
    assert improved >= 5
    assert bool(models_differ) != aligned


@pytest.mark.parametrize("aligned", [True, False])
def test_three_cells_with_three_slices_are_proven_from_the_worst_start(aligned):
    profile = generate("paper", 3, 3, 1, aligned=aligned)
    start = allocate(profile, "skyline")
    plan = exact(profile, start=start, time_limit=500)
    literal.check_valid(profile.to_dict(), plan.to_dict())
    assert plan.proof.optimal
    assert plan.metrics["ttr"] == plan.proof.objective > start.metrics["ttr"]


@pytest.mark.parametrize("seconds", [0, 1])
def test_when_the_time_runs_out_the_plan_is_valid_and_no_worse_than_its_start(seconds):
    profile = generate("hotspot", 13, 15, 0)
    start = allocate(profile, "hmf")
    plan = exact(profile, start=start, time_limit=seconds)
    literal.check_valid(profile.to_dict(), plan.to_dict())
    assert start.metrics["ttr"] <= plan.proof.objective < plan.proof.bound <= plan.metrics["ttr_bound"]
    assert (plan.proof.optimal, plan.proof.stopped_by) == (False, "time limit")


def test_a_model_that_is_too_large_returns_its_start_and_says_why():
    profile = generate("city", 64, 8, 0)
    start = allocate(profile, "hmf")
    plan = exact(profile, start=start)
    assert plan.proof == ("v1", start.metrics["ttr"], start.metrics["ttr_bound"], False, "size limit")


def test_the_exported_plan_carries_the_proof():
    plan = allocate(Profile.from_dict(small([[2, 1], [1, 3]], [0, 1])), "exact").to_dict()
    assert plan["algorithm"] == "exact"
    assert plan["proof"] == {"model": "v1", "objective": 8, "bound": 8, "optimal": True, "stopped_by": None}


def test_an_unknown_model_or_another_profiles_start_is_refused():
    profile = generate("paper", 2, 3, 0)
    with pytest.raises(InputError, match="unknown model 'v3'"):
        exact(profile, model="v3")
    with pytest.raises(InputError, match="this very profile"):
        exact(profile, start=allocate(generate("paper", 2, 3, 1), "hmf"))


def test_a_caller_that_cannot_wait_gets_the_solver_only_for_a_model_that_fits_its_time(monkeypatch):
    slices = [{"id": name, "numerology": 1} for name in "abc"]
    cells = [{"id": "x", "demand": {"a": 9, "b": 6, "c": 1}}, {"id": "y", "demand": {"a": 2, "b": 6, "c": 4}}]
    profile = Profile.from_dict({"grid": {"channels": 8, "slots": 8}, "slices": slices, "cells": cells})
    start = allocate(profile, "skyline")
    monkeypatch.setattr(timely, "_solver_rests_until", 0.0)
    monkeypatch.setattr(timely, "time", SimpleNamespace(monotonic=itertools.count(0, 1e-6).__next__))
    hurried = timely.improve(start, 0.009)  # the model has 960 coefficients
    assert hurried.proof is None
    assert hurried.metrics["ttr"] > start.metrics["ttr"]
    assert timely.improve(start, 0.01).proof.optimal
    assert timely.improve(start, 0).metrics["ttr"] == allocate(profile, "ima").metrics["ttr"]
    monkeypatch.setattr(timely, "time", SimpleNamespace(monotonic=lambda: 0.0))
    assert timely.improve(start, 0.01).proof is None  # as for the next cluster of the same round
