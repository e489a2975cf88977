import subprocess
import sys

import numpy as np
import pytest

import xapp
from tests.allocation import literal
from tests.allocation.samples import small
from xapp.allocation import ALGORITHMS

DATA = small([[3, 2, 1], [1, 4, 2]], [0, 1, 2])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_a_valid_plan_through_the_front_door(algorithm):
    literal.check_valid(DATA, xapp.allocate(xapp.Profile.from_dict(DATA), algorithm=algorithm).to_dict())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "hfm"}, "unknown algorithm 'hfm'; did you mean 'hmf'"),
        ({"ties": 1.5}, "ties is 1.5"),
        ({"ties": float("nan")}, "ties is nan"),
        ({"time_limit": -1}, "the time limit is -1"),
        ({"pinned": [0]}, "need a previous plan"),
        ({"pinned": ["a"]}, r"pinned must hold cell indices, 0 to 1, but is \['a'\]; cell 'a' is 0"),
        *(({"pinned": cells}, "pinned must hold") for cells in ("a", 1, None, [0.0], [True], [[0]], [-1])),
        *(({"strips": cells}, "strips must hold") for cells in (np.array(1), np.eye(2, dtype=int), {"a": 0})),
        *(({"ties": ties}, "ties is") for ties in ("1", None, [1], 1j)),
        *(({"time_limit": limit}, "the time limit is") for limit in ("1", 10**400, float("inf"))),
        *(({"algorithm": name}, "unknown algorithm") for name in (None, 3, np.array([1, 2]))),
        ({"strips": [2]}, "strips must hold cell indices, 0 to 1"),
        ({"algorithm": "hmf", "strips": [0]}, "hmf cannot plan whole-window strips"),
        ({"previous": {"cells": {}}}, "previous must be a Plan"),
    ],
)
def test_a_wrong_option_is_refused_with_the_way_out(options, message):
    with pytest.raises(xapp.InputError, match=message):
        xapp.allocate(xapp.Profile.from_dict(DATA), **options)


def test_plain_data_in_place_of_a_profile_is_refused_with_the_way_out():
    with pytest.raises(xapp.InputError, match=r"Profile\.from_dict"):
        xapp.allocate(DATA)


@pytest.mark.parametrize("cells", [{1}, range(1, 2), np.array([1]), iter([1])], ids=type)
def test_pinned_cells_may_come_in_any_collection(cells):
    profile = xapp.Profile.from_dict(DATA)
    previous = xapp.read_plan({"cells": {"b": {"s1": [[6, 6]]}}}, profile)
    assert xapp.allocate(profile, previous=previous, pinned=cells).rects_of(1).tolist() == [[1, 6, 6, 2, 2]]


@pytest.mark.parametrize("demand", [[[1, 2, 3], [1]], "many", None, [[0.5] * 3] * 2, [[2**70] * 3] * 2])
def test_a_demand_that_is_no_table_of_whole_numbers_is_refused(demand):
    with pytest.raises(xapp.InputError, match="demand must be"):
        xapp.Profile.from_dict(DATA).with_demand(demand)


AFTER_WARMING = """
import gc, sys
from numba.core.registry import CPUDispatcher
from xapp.allocation import Measures, Profile, allocate, warm_up
from xapp.evaluation.families import generate

def loaded():
    kernels = [kernel for kernel in gc.get_objects() if type(kernel) is CPUDispatcher]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

warm_up()
before = loaded()
for family, cells in (("paper", 1), ("paper", 13), ("hotspot", 7), ("city", 70)):
    data = generate(family, cells, 8, 1).to_dict()
    data["grid"]["reserved"] = [[0, 36, 999, 4]]
    data["slices"][2]["max_gap"] = 11
    profile = Profile.from_dict(data)
    profile, plan = profile.with_demand(profile.demand * 3 // 4), None
    for algorithm in ("skyline", "hsf", "ima", "hmf", "weave", "auto"):
        fresh = allocate(profile, algorithm)
        plan = allocate(profile, algorithm, previous=plan or fresh, pinned=[0], ties=1)
        Measures(plan).moved(fresh), plan.metrics
print(sorted(loaded() - before), sorted({"highspy", "matplotlib"} & set(sys.modules)))
"""


def test_after_warming_up_the_loop_loads_no_kernel_and_has_no_solver_or_plotter():
    done = subprocess.run([sys.executable, "-c", AFTER_WARMING], capture_output=True, text=True)
    assert done.stdout.strip() == "[] []", done.stderr
