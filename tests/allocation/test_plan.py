import random

import pytest

from tests.allocation.samples import awkward, small
from xapp import InputError
from xapp.allocation import Profile, allocate, read_plan
from xapp.allocation.heuristics import pack_what_fits

PROFILE = Profile.from_dict(small([[1, 1], [2, 1]], [1, 2]))


def tiles(plan):
    return {cell: {s: sorted(c) for s, c in held.items()} for cell, held in plan.to_dict()["cells"].items()}


def test_an_exported_plan_reads_back_to_the_same_tiles():
    seeded = random.Random(0)
    for _ in range(60):
        profile = Profile.from_dict(awkward(seeded))
        plan = pack_what_fits(profile, "hmf")[0]
        assert tiles(read_plan(plan.to_dict(), profile)) == tiles(plan)


def test_a_block_of_tiles_reads_back_as_one_rectangle():
    corners = [[f, t] for f in (2, 4, 6) for t in (4, 2)]
    assert read_plan({"cells": {"b": {"s0": corners}}}, PROFILE).rects.tolist() == [[0, 2, 2, 6, 4]]


def test_cells_and_slices_that_are_gone_are_left_out_of_a_saved_plan():
    saved = {"cells": {"b": {"s0": [[0, 0]], "old": [[2, 2]]}, "z": {"s0": [[0, 0]]}}}
    assert tiles(read_plan(saved, PROFILE)) == {"a": {}, "b": {"s0": [[0, 0]]}}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"z": {}}, "none of these cells is in the profile"),
        ({"a": {"s0": [[8, 0]]}}, "cells.a.s0[0]: the tile at [8, 0] leaves the grid"),
        ({"a": {"s0": [[1, 0]]}}, "is not aligned"),
        ({"a": {"s0": [[0, 0]], "s1": [[0, 1]]}}, "cells.a.s1[0]: the tile at [0, 1] overlaps another"),
        ({"a": {"s0": [[-2, 0]]}}, "-2 is out of range"),
        ({"a": {"s0": [0, 0]}}, "expected [f, t], got 0"),
        ([], "cells: expected a mapping"),
    ],
)
def test_a_saved_plan_that_breaks_a_rule_is_refused_at_the_tile(cells, message):
    with pytest.raises(InputError) as raised:
        read_plan({"cells": cells}, PROFILE)
    assert message in str(raised.value)


def test_a_plan_is_matched_to_another_profile_by_ids():
    plan = allocate(PROFILE, "skyline")
    assert plan.matched_to(Profile.from_dict(PROFILE.to_dict())) is plan
    data = PROFILE.to_dict()
    data["slices"] = [{"id": "s1", "numerology": 0}, {"id": "s0", "numerology": 1}]
    data["cells"] = [{"id": "new", "demand": {}}, data["cells"][1]]
    assert tiles(plan.matched_to(Profile.from_dict(data))) == {"new": {}, "b": {"s0": [[0, 0], [2, 0]]}}
    data["grid"]["channels"] = 3
    assert len(plan.matched_to(Profile.from_dict(data)).rects) == 0
