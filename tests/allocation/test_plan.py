import json
import random

import pytest

from tests.allocation.samples import awkward, small
from xapp import InputError
from xapp.allocation import Plan, Profile, allocate, read_plan
from xapp.allocation.heuristics import pack_what_fits
from xapp.allocation.plan_format import json_pieces

PROFILE = Profile.from_dict(small([[1, 1], [2, 1]], [1, 2]))


def tiles(plan):
    return {cell: {s: sorted(c) for s, c in held.items()} for cell, held in plan.to_dict()["cells"].items()}


def test_an_exported_plan_reads_back_to_the_same_tiles():
    seeded = random.Random(0)
    for _ in range(60):
        profile = Profile.from_dict(awkward(seeded))
        plan = pack_what_fits(profile, "hmf")[0]
        assert tiles(read_plan(plan.to_dict(), profile)) == tiles(plan)
        assert "".join(json_pieces(plan)) == json.dumps(plan.to_dict(), separators=(",", ":")) + "\n"
        cells = [plan.rects_of(cell).tolist() for cell in range(len(profile.cell_ids))]
        assert Plan.from_cells(profile, "hmf", cells).to_dict() == plan.to_dict()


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


@pytest.mark.parametrize(
    ("rects", "message"),
    [
        ([[0, 0, 0, 4, 4], [1, 0, 3, 4, 1]], "the rectangle [1, 0, 3, 4, 1] overlaps another"),
        ([[0, 2, 2, 2, 2]] * 2, "overlaps another"),
        ([[0, 2, 2, 2, 2]] * 3, "overlaps another"),
        ([[0, 0, 0, 8, 8], [0, 6, 6, 2, 2]], "overlaps another"),
        ([[2, 0, 0, 2, 2]], "a slice that the profile lacks"),
        ([[-1, 0, 0, 4, 1]], "a slice that the profile lacks"),
        ([[0, 0, 0, 0, 2]], "is empty"),
        ([[0, -2, 0, 2, 2]], "leaves the grid"),
        ([[0, 2**31 - 2, 0, 2, 2]], "leaves the grid"),
        ([[0, 0, 0, 3, 2]], "not whole tiles"),
        ([[0, 1, 0, 2, 2]], "not aligned"),
        ([[0, 2**32, 0, 2, 2]], "out of range"),
        *((wrong, "five whole numbers") for wrong in ([0, 0, 0, 2, 2], [[0, 0, 0, 2]], [[0.5] * 5], None)),
    ],
)
def test_rectangles_that_break_a_rule_are_refused_with_their_cell(rects, message):
    with pytest.raises(InputError, match=r"^cell 'b'") as raised:
        Plan.from_cells(PROFILE, "mine", [[[0, 0, 0, 8, 8]], rects])
    assert message in str(raised.value)


def test_a_plan_needs_a_profile_and_one_map_for_each_of_its_cells():
    for profile, cells in ((PROFILE, [[]]), (PROFILE, None), ({}, [])):
        with pytest.raises(InputError):
            Plan.from_cells(profile, "mine", cells)
