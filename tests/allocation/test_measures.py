import random

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import awkward, small
from tests.shared import judge, needs_shared
from xapp.allocation import Measures, Plan, Profile, allocate, measures, read_plan
from xapp.allocation.heuristics import HEURISTICS


def scattered(data, seeded):
    """A plan with tiles all over the grid, most of which the cells agree on."""
    grid, cells = data["grid"], {}
    draws = [
        (seeded.choice(data["slices"]), (seeded.randrange(grid["channels"]), seeded.randrange(grid["slots"])))
        for _ in range(seeded.randint(0, 2 * grid["channels"] * grid["slots"]))
    ]
    for cell in data["cells"]:
        places = [literal.places(data, cell, n) for n in range(3)]
        taken, tiles = set(), cells.setdefault(cell["id"], {})
        for entry, corner in draws:
            tile = places[entry["numerology"]].get(corner)
            if tile and taken.isdisjoint(tile) and seeded.random() < 0.9:
                taken |= tile
                tiles.setdefault(entry["id"], []).append(corner)
    return read_plan({"cells": cells}, Profile.from_dict(data))


def assert_agrees_with_reference(plan):
    assert plan.metrics == judge("score").score(plan.profile.to_dict(), plan.to_dict())


@needs_shared
def test_every_measure_equals_the_reference_on_scattered_plans():
    seeded = random.Random(0)
    for _ in range(80):
        assert_agrees_with_reference(scattered(awkward(seeded), seeded))


@needs_shared
def test_a_large_clique_is_counted_to_the_same_result():
    seeded = random.Random(1)
    for _ in range(3):
        data = awkward(seeded, cells=70, size=(9, 7))
        data.pop("neighbours", None)
        assert_agrees_with_reference(scattered(data, seeded))


@needs_shared
@pytest.mark.parametrize("aligned", [True, False])
@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_the_reference_accepts_each_heuristic_on_its_own_profiles(algorithm, aligned):
    for family, cells, slices in (("paper", 13, 15), ("hotspot", 5, 9), ("city", 2, 8)):
        data = judge("profiles").make(family, cells, slices, 0, aligned)
        plan = allocate(Profile.from_dict(data), algorithm).to_dict()
        assert plan["metrics"] == judge("score").score(data, plan)


def test_the_measures_of_a_small_plan_are_those_worked_out_on_paper():
    data = small([[2, 1], [1, 1]], [1, 2], channels=4, slots=6, aligned=False)
    data["slices"][1]["max_gap"] = 4
    cells = {"a": {"s0": [[0, 0], [2, 0]], "s1": [[0, 3]]}, "b": {"s0": [[1, 1]], "s1": [[0, 0]]}}
    assert read_plan({"cells": cells}, Profile.from_dict(data)).metrics == {
        "ttr": 2,
        "ttr_bound": 8,
        "linked": 2,
        "linked_bound": 8,
        "conflicts": 4,
        "lcus": 8 + 16,
        "lcus_bound": 12 + 16,
        "spare": (0 + 2 + 3) + (0 + 2 + 3),
        "spare_bound": 9 + 12,
        "gap_misses": 2,
    }


def test_a_gap_runs_on_through_the_end_of_the_window():
    data = small([[2]], [2], channels=4, slots=64)
    rects = np.array([[0, 0, 20, 4, 1], [0, 0, 43, 4, 1]], np.int32)
    for max_gap, misses in ((39, 1), (40, 0)):
        data["slices"][0]["max_gap"] = max_gap
        assert Measures(Plan.from_cells(Profile.from_dict(data), "any", [rects])).gap_misses() == misses


def test_only_tiles_that_could_have_stayed_count_as_moved():
    profile = Profile.from_dict(small([[0, 0]], [1, 1]))
    before = read_plan({"cells": {"a": {"s0": [[0, 0], [2, 0], [4, 0]], "s1": [[6, 0]]}}}, profile)
    after = read_plan({"cells": {"a": {"s0": [[0, 0], [6, 6]], "s1": [[6, 0], [2, 0]]}}}, profile)
    assert Measures(after).moved(before) == (1, 3)


def test_a_plan_that_is_painted_in_parts_measures_the_same(monkeypatch):
    seeded = random.Random(2)
    for _ in range(20):
        data = awkward(seeded)
        plan, other = scattered(data, seeded), scattered(data, seeded)
        whole = plan.metrics, Measures(plan).moved(other)
        with monkeypatch.context() as patch:
            patch.setattr(measures, "_MOST_WORDS", 60)
            assert (Measures(plan).to_dict(), Measures(plan).moved(other)) == whole


def test_free_space_across_uplink_slots_is_that_of_a_grid_without_them():
    wall = {"cells": {"a": {"s0": [[2, 0], [2, 8], [2, 16]]}}}
    data = small([[3]], [0], channels=8, slots=24, reserved=[[0, t, 8, 4] for t in (4, 12, 20)])
    measured = Measures(read_plan(wall, Profile.from_dict(data)))
    assert measured.lcus() == (5 * 4, 7 * 12)
    assert measured.lcus(across_uplink=True) == (5 * 12, 7 * 12)
