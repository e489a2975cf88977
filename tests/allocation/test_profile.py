import copy
import itertools
import random

import numpy as np
import pytest

from tests.allocation import literal
from tests.allocation.samples import awkward, small
from xapp import InputError
from xapp.allocation import Profile
from xapp.files import parse_document

GOOD = small([[1, 2], [3, 0], [0, 0]], [0, 1]) | {"neighbours": [["a", "b"]]}
GONE = object()


def changed(path, value):
    data = holder = copy.deepcopy(GOOD)
    for step in path[:-1]:
        holder = holder[step]
    if value is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return data


def paths(value, path=()):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for step, child in children:
        yield (*path, step)
        yield from paths(child, (*path, step))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("grid",), GONE, "the key 'grid' is missing"),
        (("neighbors",), [], "unknown key 'neighbors'; did you mean 'neighbours'?"),
        (("grid", "channels"), 0, "grid.channels: 0 is out of range; use 1 to 16,384"),
        (("grid", "channels"), True, "grid.channels: expected a whole number, got True"),
        (("grid", "slots"), 65, "grid.slots: 65 is out of range; use 1 to 64"),
        (("grid", "slots"), "40", "expected a whole number, got the text '40'"),
        (("grid", "aligned"), "no", "grid.aligned: expected true or false"),
        (("grid", "reserved"), [0, 0, 1, 1], "grid.reserved[0]: expected [f, t, channels, slots], got 0"),
        (("grid", "reserved"), [[0, 0, -1, 1]], "grid.reserved[0][2]: -1 is out of range"),
        (("slices", 1, "numerology"), 3, "slices[1].numerology: 3 is out of range; use 0 to 2"),
        (("slices", 1, "max_gap"), -1, "slices[1].max_gap: -1 is out of range"),
        (("slices", 1, "id"), "s0", "slices[1].id: there is already a slice 's0'"),
        (("slices",), [{}] * 1025, "slices: 1,025 entries are more than the limit of 1,024"),
        (("cells", 1, "id"), "a", "cells[1].id: there is already a cell 'a'"),
        (("cells", 1, "id"), " ", "is not blank"),
        (("cells", 1, "id"), False, "expected a name, got False"),
        (("cells", 0, "demand", "s0"), 1.5, "cells[0].demand.s0: expected a whole number, got 1.5"),
        (("cells", 0, "demand", "s0"), -1, "cells[0].demand.s0: -1 is out of range"),
        (("cells", 0, "demand", "s0"), 2**31, "2,147,483,648 is out of range"),
        (("cells", 0, "demand", "S1"), 1, "unknown slice 'S1'; did you mean 's1'?"),
        (("neighbours", 0, 1), "z", "neighbours[0][1]: unknown cell 'z'"),
        (("neighbours", 0, 1), "a", "cell 'a' cannot be its own neighbour"),
        (("neighbours", 0), "ab", "neighbours[0]: expected [cell, cell]"),
    ],
)
def test_a_wrong_value_is_refused_with_its_place_and_cause(path, value, message):
    with pytest.raises(InputError) as raised:
        Profile.from_dict(changed(path, value))
    assert message in str(raised.value)


def test_any_value_anywhere_gives_a_profile_or_an_input_error():
    strangers = [GONE, None, True, -1, 10**30, float("nan"), 1e300, "", "x", b"x", [], [[]], {}, {1: 2}]
    outcomes = set()
    for path in paths(GOOD):
        for value in strangers:
            try:
                outcomes.add(type(Profile.from_dict(changed(path, value))))
            except InputError:
                outcomes.add(InputError)
    assert outcomes == {Profile, InputError}


def test_too_many_cells_for_the_grid_are_refused_before_they_are_read():
    with pytest.raises(InputError, match="2,000 cells x 16,384 channels are more than the limit"):
        Profile.from_dict(small([], [1], channels=16_384) | {"cells": [None] * 2000})


def test_the_arrays_say_what_the_data_says_and_survive_a_round_trip():
    seeded = random.Random(0)
    for _ in range(60):
        data = awkward(seeded)
        names = [cell["id"] for cell in data["cells"]]
        pairs = {frozenset(pair) for pair in data.get("neighbours", itertools.combinations(names, 2))}
        first = Profile.from_dict(data)
        for profile in (first, Profile.from_dict(first.to_dict())):
            assert profile.max_gap.tolist() == [entry.get("max_gap", -1) for entry in data["slices"]]
            for k, cell in enumerate(data["cells"]):
                masks = profile.usable[profile.layout[k]].tolist()
                usable = {(f, t) for f, mask in enumerate(masks) for t in range(64) if mask >> t & 1}
                assert usable == literal.usable(data, cell)
                assert profile.demand[k].tolist() == list(cell["demand"].values())
                near = [j for j, name in enumerate(names) if {cell["id"], name} in pairs]
                assert profile.neighbours_of(k).tolist() == near


def test_cells_that_reserve_the_same_srbs_share_a_layout():
    data = copy.deepcopy(GOOD)
    data["cells"][0]["reserved"] = [[0, 0, 4, 2]]
    data["cells"][2]["reserved"] = [[2, 0, 2, 2], [-5, -5, 7, 7]]
    assert Profile.from_dict(data).layout.tolist() == [0, 1, 0]


def test_no_neighbour_list_is_a_clique_and_an_empty_one_is_no_interference():
    assert Profile.from_dict(changed(("neighbours",), GONE)).clique
    assert Profile.from_dict(changed(("neighbours",), [["a", "b"], ["c", "b"], ["a", "c"]])).clique
    assert not Profile.from_dict(changed(("neighbours",), [])).clique


def test_numbers_as_ids_keep_their_spelling():
    text = """
    grid: {channels: 8, slots: 8}
    slices: [{id: 001, numerology: 1}, {id: 1.10, numerology: 0}]
    cells: [{id: 0x1A, demand: {001: 010}}, {id: 26, demand: {1.10: 2}}]
    neighbours: [[0x1A, 26]]
    """
    profile = Profile.from_dict(parse_document(text, "profile.yaml").data)
    assert (profile.slice_ids, profile.cell_ids) == (("001", "1.10"), ("0x1A", "26"))
    assert profile.demand.tolist() == [[10, 0], [0, 2]]


def test_another_demand_is_copied_and_the_rest_is_shared():
    profile, demand = Profile.from_dict(GOOD), np.ones((3, 2), np.int32)
    other = profile.with_demand(demand)
    demand[:] = 7
    assert (other.demand.sum(), profile.demand.sum()) == (6, 6)
    assert other.usable is profile.usable


@pytest.mark.parametrize("demand", [np.ones((2, 3), int), np.ones((3, 2)), [[-1, 0]] * 3, [[2**32, 0]] * 3])
def test_a_demand_of_the_wrong_shape_type_or_range_is_refused(demand):
    with pytest.raises(InputError, match="demand must be"):
        Profile.from_dict(GOOD).with_demand(demand)
