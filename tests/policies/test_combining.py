"""How policies and the configuration make the intent."""

import itertools
import math

import pytest

from tests.policies.support import SSTS, Book, sla
from xapp.policies.intent import EXCLUSIVE, PROTECTED, SHARED
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId

EVERY_KEY = {
    "numerology": 0,
    "dedicated": 5,
    "minimum": 20,
    "maximum": 70,
    "weight": 3,
    "isolation": "protected",
}


@pytest.mark.parametrize(
    ("key", "value", "term"),
    [
        ("numerology", 2, 2),
        ("dedicated", 0, 0),
        ("minimum", 10, 10),
        ("maximum", 90, 90),
        ("weight", 0.5, 0.5),
        ("isolation", "exclusive", EXCLUSIVE),
    ],
)
def test_a_later_policy_changes_only_the_key_that_it_names_and_only_in_its_cells(key, value, term):
    book = Book()
    assert not book.steer("1", "urllc", **EVERY_KEY)
    assert not book.steer("2", "urllc", cells=["b"], **{key: value})
    for other, before in (EVERY_KEY | {"isolation": PROTECTED}).items():
        assert book.term("urllc", other) == [before, term if other == key else before, before]
        assert book.setters("urllc", other) == ["1", "2" if other == key else "1", "1"]
        assert book.setters("embb", other) == [None] * 3


@pytest.mark.parametrize(
    ("configured", "first", "second", "minimum", "setter"),
    [
        ({}, {"dedicated": 60}, {"dedicated": 5}, 5, "2"),
        ({"dedicated": 60}, {"weight": 2}, {"dedicated": 5}, 5, "2"),
        ({"dedicated": 60, "minimum": 60}, {"weight": 2}, {"dedicated": 5}, 60, None),
        ({}, {"minimum": 10}, {"dedicated": 30}, 30, "2"),
        ({}, {"minimum": 30}, {"dedicated": 30}, 30, "1"),
        ({"minimum": 10}, {"dedicated": 60}, {"dedicated": 5}, 10, None),
        ({"dedicated": 7}, {"weight": 2}, {"maximum": 50}, 7, None),
    ],
)
def test_a_minimum_is_the_one_that_was_named_or_the_dedicated_share(
    configured, first, second, minimum, setter
):
    book = Book(embb=configured)
    assert not book.steer("1", "embb", **first) + book.steer("2", "embb", **second)
    assert (book.term("embb", "minimum"), book.setters("embb", "minimum")) == ([minimum] * 3, [setter] * 3)


def test_a_minimum_below_an_earlier_dedicated_share_is_refused():
    book = Book(embb={"dedicated": 30})
    assert (
        book.steer("1", "embb", minimum=10) == "slice 'embb' in cell 'a': dedicated 30% is above minimum 10%"
    )


def test_a_removed_slice_keeps_its_column_and_loses_every_promise():
    book = Book(urllc={"dedicated": 10, "max_gap": 7})
    assert not book.steer("gone", "urllc", remove=True)
    assert book.intent.removed.tolist() == [[False, True, False]] * 3
    for key, value in {"present": False, "dedicated": 0, "minimum": 0, "maximum": 0, "max_gap": -1}.items():
        assert (book.term("urllc", key), book.setters("urllc", key)) == ([value] * 3, ["gone"] * 3)
    assert book.term("urllc", "delay_ms") == [math.inf] * 3


def test_only_remove_false_undoes_a_removal():
    book = Book()
    assert not book.steer("1", "embb", remove=True) + book.steer("2", "embb", cells=["a", "b"], weight=2)
    assert book.term("embb", "present") == [False] * 3
    assert book.ignored(PolicyId(STEERING, "2")) == ["weight"]
    assert not book.steer("3", "embb", cells=["b"], remove=False)
    assert (book.term("embb", "present"), book.term("embb", "weight")[1]) == ([False, True, False], 2)
    assert book.intent.removed[:, 0].tolist() == [True, False, True]


def test_an_sla_leaves_out_the_cells_from_which_its_slice_is_removed():
    book = Book()
    assert not book.steer("gone", "embb", cells=["a"], remove=True) + book.agree(
        "s", "embb", guaDlThptPerSlice=5
    )
    assert book.intent.targets[0].cells.tolist() == [False, True, True]
    assert "removes slice 'embb' from all of these cells" in book.agree("t", "embb", "a", guaDlThptPerSlice=5)


def test_an_added_slice_is_absent_but_not_removed_outside_its_cells():
    book = Book()
    assert not book.agree("new", 9, "b", dlSlicePriority=2)
    assert book.intent.terms[:, 3].tolist()[1] == (True, 1, 0, 0, 100, 5.0, SHARED, -1, math.inf)
    assert book.intent.terms["maximum"][:, 3].tolist() == [0, 100, 0]
    assert not book.intent.removed.any()
    assert book.added(PolicyId(SLA_TARGET, "new")) == ["001-01/9"]


def test_added_slices_have_the_same_columns_whatever_their_policies_are_called():
    for names in ("xy", "yx"):
        book = Book()
        assert not book.send(names[0], STEERING, {"slice": {"sst": 8, "name": "video"}})
        assert not book.send(names[1], STEERING, {"slice": {"sst": 7}})
        assert not book.send("z", STEERING, {"slice": {"sst": 1}, "weight": 2})
        assert [item.name for item in book.intent.slices] == [*SSTS, "001-01/7", "video"]
        assert [book.added(PolicyId(STEERING, name)) for name in names + "z"] == [["video"], ["001-01/7"], []]


def test_a_slice_has_one_name():
    book = Book()
    assert not book.send("1", STEERING, {"slice": {"sst": 8}})
    assert not book.send("2", STEERING, {"slice": {"sst": 8, "name": "video"}})
    assert book.intent.slices[3].name == "video"
    assert "already called 'video'" in book.send("3", STEERING, {"slice": {"sst": 8, "name": "film"}})


def test_rates_are_kilobits_a_second_and_name_their_policy():
    book = Book()
    assert not book.agree("s", "urllc", "ac", guaDlThptPerSlice=20_000, maxDlThptPerSlice=30_000)
    assert not book.agree("t", "mmtc", maxDlThptPerSlice=0) + book.agree("u", "embb", guaDlThptPerSlice=1)
    assert [
        (t.column, t.cells.tolist(), t.guaranteed, t.maximum, t.policy[1]) for t in book.intent.targets
    ] == [
        (1, [True, False, True], 200_000, 300_000, "s"),
        (2, [True] * 3, 0, 0, "t"),
        (0, [True] * 3, 10, math.inf, "u"),
    ]


@pytest.mark.parametrize("names", ["xy", "yx"])
def test_the_highest_priority_and_the_shortest_delay_win(names):
    book = Book()
    assert not book.agree(names[0], "urllc", "ab", dlSlicePriority=2, maxDlPacketDelayPerUe=5)
    assert not book.agree(names[1], "urllc", "b", dlSlicePriority=5, maxDlPacketDelayPerUe=2)
    assert (book.term("urllc", "weight"), book.setters("urllc", "weight")) == (
        [5, 5, 1],
        [names[0]] * 2 + [None],
    )
    assert book.term("urllc", "delay_ms") == [5, 2, math.inf]
    assert (book.term("urllc", "max_gap"), book.setters("urllc", "max_gap")) == ([18, 6, -1], [*names, None])
    assert [book.ignored(PolicyId(SLA_TARGET, name)) for name in names] == [[], ["dlSlicePriority"]]


def test_a_delay_counts_with_the_configured_gap_and_each_cells_numerology():
    book = Book(urllc={"max_gap": 10})
    assert not book.steer("wide", "urllc", cells=["a"], numerology=0)
    assert book.term("urllc", "delay_ms") == [3.5, 3, 3]
    assert not book.agree("s", "urllc", maxDlPacketDelayPerUe=3.25)
    assert (book.term("urllc", "max_gap"), book.setters("urllc", "max_gap")) == (
        [9, 10, 10],
        ["s", None, None],
    )


def test_a_delay_longer_than_a_frame_still_keeps_a_tile_in_each():
    book = Book()
    assert not book.agree("s", "urllc", maxDlPacketDelayPerUe=1e12)
    assert book.term("urllc", "max_gap") == [40] * 3


def test_keys_for_the_whole_network_go_to_the_last_policy_that_names_them():
    policies = {"1": {"algorithm": "hmf", "ties": 0.9, "protection": 1}, "2": {"ties": 0, "protection": 0}}
    for order in itertools.permutations(policies):
        book = Book()
        assert book.intent.protection == 0.5
        assert not any(book.steer(name, **policies[name]) for name in order)
        assert (book.intent.algorithm, book.intent.ties, book.intent.protection) == ("hmf", 0, 0)
        assert [book.ignored(PolicyId(STEERING, name)) for name in "12"] == [["ties", "protection"], []]
    assert "protection applies to all cells" in book.steer("3", "embb", cells=["a"], protection=1)


def test_a_plmn_that_no_cell_has_is_refused_with_the_nearest_slice():
    book, wrong = Book(), {"mcc": "001", "mnc": "001"}
    advice = "no cell has the PLMN 001-001; did you mean slice 'urllc', which is 001-01/2?"
    assert (
        book.send("s", SLA_TARGET, sla(2, plmn=wrong, guaDlThptPerSlice=1))
        == f"scope.sliceId.plmnId: {advice}"
    )
    assert book.send("s", STEERING, {"slice": {"sst": 2, "plmn": wrong}}) == f"slice.plmn: {advice}"


def test_the_plmn_of_a_configured_slice_is_one_that_the_cells_share():
    book = Book(mmtc={"plmn": "999-99"})
    assert not book.send("s", STEERING, {"slice": {"sst": 2, "plmn": "999-99"}})


def test_policy_types_have_the_ids_that_the_configuration_gives():
    book = Book(ric={"sla_policy_type": 7, "steering_policy_type": SLA_TARGET})
    assert not book.send("s", 7, sla(1, guaDlThptPerSlice=1)) + book.send("t", SLA_TARGET, {"ties": 1})
    assert book.steer("u", ties=0) == "policy type 20101 is not one of 7 and 20100"
