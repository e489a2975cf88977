"""What is refused when it comes, and what is suspended later."""

import numpy as np
import pytest

from tests.policies.support import Book, settings
from xapp.policies.book import Entry, PolicyBook
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId, canonical


@pytest.mark.parametrize(("bits_per_tile", "most"), [(np.nan, 40_800), (900, 91_800), (100, 10_200)])
def test_a_guarantee_is_judged_by_what_the_cell_was_seen_to_carry(bits_per_tile, most):
    book = Book()
    book.bits_per_tile = bits_per_tile
    reason = book.agree("s", "embb", "a", guaDlThptPerSlice=most + 1)
    assert reason.endswith(f"at {most // 102} bits a tile, its cells have {most:,} kbit/s for it")
    assert not book.agree("s", "embb", "a", guaDlThptPerSlice=most)


def test_where_a_slice_was_not_seen_it_counts_as_it_does_elsewhere():
    book = Book(urllc={"bits_per_tile": 200})
    book.bits_per_tile = np.array([[500, np.nan, 1], [700, np.nan, 1], [np.nan, np.nan, 1]])
    assert "have 61,200 kbit/s" in book.agree("s", "embb", "c", guaDlThptPerSlice=1e6)
    assert "have 20,400 kbit/s" in book.agree("s", "urllc", "c", guaDlThptPerSlice=1e6)


def test_what_was_seen_stays_with_its_slice_when_a_policy_adds_a_column_before_it():
    book = Book()
    assert not book.agree("nine", 9, dlSlicePriority=1)
    book.bits_per_tile = np.array([1, 1, 1, 1000])
    assert not book.agree("nine", 9, "a", guaDlThptPerSlice=51_000)
    assert "have 61,200 kbit/s" in book.agree("other", 8, "ab", guaDlThptPerSlice=90_000)


def test_guarantees_and_minimums_share_the_cells():
    book = Book(mmtc={"minimum": 25}, embb={"minimum": 10})
    assert not book.agree("local", "urllc", "a", guaDlThptPerSlice=20_400)
    assert "have 71,400 kbit/s" in book.agree("wide", "embb", guaDlThptPerSlice=71_401)
    assert not book.agree("wide", "embb", guaDlThptPerSlice=71_400)
    assert "'embb' cannot be guaranteed" in book.steer("more", "mmtc", minimum=26)
    assert "'embb' cannot be guaranteed" in book.steer("less", "embb", maximum=74)


def test_an_accepted_guarantee_outlasts_a_worse_radio_and_a_restart_and_keeps_no_other_policy_out():
    book = Book()
    book.bits_per_tile = 900
    assert not book.agree("s", "embb", "a", guaDlThptPerSlice=65_000)
    book.bits_per_tile = 100
    assert not book.steer("other", "urllc", minimum=5)
    assert not book.agree("s", "embb", "a", guaDlThptPerSlice=65_000.0)
    assert "cannot be guaranteed" in book.agree("s", "embb", "a", guaDlThptPerSlice=64_000)
    assert "'mmtc' cannot be" in book.agree("t", "mmtc", "ab", guaDlThptPerSlice=10_000)
    book.configure(settings(mmtc={"weight": 2}))
    for each in (book, book.restarted()):
        assert (each.suspended, each.intent.targets[0].guaranteed) == ({}, 650_000)


def test_a_maximum_rate_must_leave_room_for_the_minimum_share_and_for_guarantees_within_its_cells():
    book = Book(embb={"minimum": 10})
    assert "guaranteed 8,160 kbit/s, above its maximum" in book.agree(
        "cap", "embb", "ab", maxDlThptPerSlice=8159
    )
    assert not book.agree("cap", "embb", "ab", maxDlThptPerSlice=8160)
    assert "above its maximum of 8,160" in book.agree("s", "embb", "a", guaDlThptPerSlice=8161)
    assert not book.agree("s", "embb", "a", guaDlThptPerSlice=8160)
    assert not book.agree("t", "embb", "ac", guaDlThptPerSlice=9000)
    assert not book.agree("u", "urllc", "a", guaDlThptPerSlice=9000)


@pytest.mark.parametrize("delay_first", [True, False])
@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (
            lambda book: book.agree("cap", "urllc", maxDlThptPerSlice=300),
            "carry 1,200 kbit/s, above its maximum",
        ),
        (lambda book: book.steer("all", "embb", minimum=100), "the guarantees of other slices leave 0%"),
        (
            lambda book: book.steer("none", "urllc", maximum=0),
            "1 ms takes 0.98% of the cell, above its maximum",
        ),
        (lambda book: book.agree("all", "embb", guaDlThptPerSlice=122_400), "have 121,200 kbit/s"),
    ],
)
def test_a_delay_bound_and_what_leaves_it_no_tiles_exclude_each_other(other, reason, delay_first):
    book, steps = Book(), [lambda book: book.agree("s", "urllc", maxDlPacketDelayPerUe=1), other]
    first, second = steps if delay_first else reversed(steps)
    assert not first(book)
    assert reason in second(book)


def test_a_delay_bound_fits_in_its_slices_own_minimum():
    book = Book(embb={"minimum": 90}, urllc={"minimum": 10})
    assert not book.agree("s", "urllc", maxDlPacketDelayPerUe=1)


def test_a_delay_bound_cannot_be_shorter_than_the_tdd_pattern_allows():
    book = Book(carrier={"tdd": "DDDSU"})
    assert "its slots allow 1.5 ms at best" in book.agree("s", "urllc", maxDlPacketDelayPerUe=1.49)
    assert not book.agree("s", "urllc", maxDlPacketDelayPerUe=1.5)


def test_a_share_that_was_written_as_a_fraction_is_refused_with_its_unit():
    assert (
        Book().steer("a", "embb", maximum=0.6)
        == "maximum: shares are in percent: for 0.6 of a cell, write 60"
    )


def test_the_newest_policy_in_a_conflict_is_suspended_whatever_its_name():
    for old, new in ("xy", "yx"):
        book = Book()
        assert not book.steer(old, "embb", minimum=40) + book.steer(new, "urllc", minimum=40)
        assert not book.steer("z", "mmtc", weight=2)
        book.configure(settings(mmtc={"minimum": 30}))
        assert book.suspended == {
            PolicyId(STEERING, new): "the minimum shares in cell 'a' would add up to 110%"
        }
        assert book.restarted().suspended == book.suspended
        book.delete(PolicyId(STEERING, old), 99)
        assert (book.suspended, book.term("urllc", "minimum")) == ({}, [40] * 3)


def test_a_policy_that_rests_on_a_newer_one_is_not_suspended_with_a_broken_one():
    book = Book(embb={"maximum": 0})
    assert not book.steer("room", "embb", maximum=90) + book.agree("s", "embb", guaDlThptPerSlice=50_000)
    assert not book.steer("broken", "urllc", minimum=30) + book.steer("room", "embb", maximum=95)
    book.configure(settings(embb={"maximum": 0}, urllc={"maximum": 20}))
    assert book.out_of_force() == {"broken"}


def test_a_policy_that_gave_way_in_vain_stays_in_force():
    book = Book()
    assert not book.steer("large", "embb", minimum=60) + book.steer("small", "urllc", minimum=5)
    book.configure(settings(mmtc={"minimum": 50}))
    assert (book.out_of_force(), book.term("urllc", "minimum")) == ({"large"}, [5] * 3)


def test_a_configuration_that_leaves_a_guarantee_or_a_delay_no_room_suspends_it():
    book = Book()
    assert not book.agree("rate", "embb", guaDlThptPerSlice=1000) + book.steer("x", "mmtc", weight=2)
    assert not book.agree("delay", "urllc", maxDlPacketDelayPerUe=1)
    book.configure(settings(carrier={"tdd": "DDDSU"}))
    assert book.out_of_force() == {"delay"}
    book.configure(settings(embb={"maximum": 0}))
    assert book.out_of_force() == {"rate"}
    assert "even at best, its cells have 0 kbit/s" in book.suspended[PolicyId(SLA_TARGET, "rate")]


@pytest.mark.parametrize("newer", ["s", "gone"])
def test_of_two_policies_that_other_instances_accepted_side_by_side_the_newer_gives_way(newer):
    one, other = Book(), Book()
    (one if newer == "s" else other).now = 10
    assert not one.agree("s", "embb", guaDlThptPerSlice=5) + other.steer("gone", "embb", remove=True)
    one.merge(other.entries)
    assert one.out_of_force() == {newer}


def test_a_fault_of_the_configuration_alone_refuses_no_policy():
    book = Book(urllc={"max_gap": 2}, embb={"minimum": 100})
    assert not book.steer("a", ties=1)


def test_a_refusal_is_forgotten_when_another_instance_accepts_a_version():
    book, name = Book(), PolicyId(STEERING, "a")
    assert book.steer("a", "nobody", weight=2)
    book.merge({name: Entry(5, '{"ties":1}')})
    assert not book.refusals


def test_what_the_first_release_stored_is_still_in_force():
    texts = {
        PolicyId(STEERING, "a"): '{"maximum":1.0,"remove":false,"slice":{"name":"embb"}}',
        PolicyId(SLA_TARGET, "b"): '{"scope":{"sliceId":{"plmnId":{"mcc":"001","mnc":"01"},"sst":2}},'
        '"sliceSlaObjectives":{"guaDlThptPerSlice":20000.0}}',
    }
    book = PolicyBook(settings())
    book.merge({name: Entry(1, text) for name, text in texts.items()})
    assert (book.suspended, book.intent.terms["maximum"][0, 0], len(book.intent.targets)) == ({}, 1, 1)


def test_a_policy_has_one_text_however_its_numbers_are_written():
    assert canonical({"b": [20000.0, 0.5], "a": {"c": 1e3}}) == '{"a":{"c":1000},"b":[20000,0.5]}'


def test_a_numerology_that_no_downlink_slot_holds_is_refused():
    book = Book(carrier={"tdd": "DU"})
    assert book.steer("a", "embb", numerology=0).endswith("in cell 'a': no downlink slot holds numerology 0")


def test_only_those_with_a_part_in_a_conflict_can_be_suspended_for_it():
    book = Book()
    assert not book.steer("old", "embb", minimum=30) + book.steer("new", "urllc", minimum=1, maximum=50)
    book.configure(settings(embb={"maximum": 20}))
    assert book.out_of_force() == {"old"}
    book.configure(settings(mmtc={"minimum": 70}))
    assert book.out_of_force() == {"new"}


@pytest.mark.parametrize(("name", "shares"), [("urllc", {"minimum": 60}), ("embb", {"maximum": 50})])
def test_a_newer_policy_that_leaves_a_guarantee_no_room_gives_way_to_it(name, shares):
    book, other = Book(), Book()
    book.bits_per_tile = 13_000
    other.now = 10
    assert not book.agree("s", "embb", "a", guaDlThptPerSlice=700_000) + other.steer("rival", name, **shares)
    book.merge(other.entries)
    assert book.out_of_force() == {"rival"}


def test_a_maximum_share_bounds_a_guarantee_exactly():
    book = Book(embb={"maximum": 50})
    assert "have 20,400 kbit/s" in book.agree("s", "embb", "a", guaDlThptPerSlice=20_401)


def test_a_guarantee_that_its_minimum_share_covers_frees_none_of_it_for_others():
    book = Book(embb={"minimum": 50})
    assert not book.agree("a", "embb", "a", guaDlThptPerSlice=1)
    assert "have 20,400 kbit/s" in book.agree("b", "urllc", "a", guaDlThptPerSlice=20_401)


def test_a_policy_is_refused_where_it_would_bring_back_an_older_one_that_then_displaces_it():
    book = Book()
    assert not book.steer("old", "embb", minimum=60)
    book.configure(settings(embb={"maximum": 50}, mmtc={"minimum": 50}))
    assert not book.steer("room", "mmtc", minimum=0) + book.steer("last", "urllc", minimum=45)
    assert "105%" in book.steer("new", "embb", maximum=100)
    assert (book.out_of_force(), book.term("urllc", "minimum")) == ({"old"}, [45] * 3)
