"""The library's division of slots, under a scheduler that gives each slice one run of PRBs in a slot."""

import itertools
import re

import numpy as np
import pytest

from tests.du.library import LibraryDu
from xapp.e2 import slice_map
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.slice_map import SliceTerms

PLMN = Plmn("001", "01")
CELL = CellKey(PLMN, 1)
PRBS = FLOOD = 100
BAND = (1 << PRBS) - 1
FREE, EXCLUSIVE = SliceTerms(), SliceTerms(lends=False, borrows=False)
STRIPS = [(0, 0, 50), (1, 50, 20), (2, 70, 20)]  # slice, first PRB and PRBs


def one_run(_, prbs, most):
    runs = [(min(len(run[0]), most), -run.start()) for run in re.finditer("1+", f"{prbs:b}"[::-1])]
    width, first = max(runs)
    return (1 << width) - 1 << -first


class Scheduler:
    def __init__(self, lib, terms, owns=STRIPS, keep_out=(), grants=4):
        keys = [SliceKey(PLMN, Snssai(1, sd)) for sd in range(len(terms))]
        self.du, self.count = LibraryDu(lib, CELL, keys, (PRBS, 0, 0), slices_per_slot=grants), 0
        rects, fences = ([(k, first, 0, prbs, 40) for k, first, prbs in rows] for rows in (owns, keep_out))
        encoder = slice_map.MapEncoder(CELL, [(key, 0) for key in keys])
        assert not self.du.control(*encoder.encode(rects, 1, None, keep_out=fences, terms=terms)[0]).reason

    def slot(self, *needs, unused=BAND, grant=one_run):
        self.du.begin_slot(*divmod(self.count, 10))
        self.count += 1
        pairs = [need if isinstance(need, tuple) else (need, 0) for need in (*needs, 0)]
        return self.du.divide(unused, pairs, grant)[:-1]

    def widths(self, *needs, slots=1000, **more):
        return np.array([[prbs.bit_count() for prbs in self.slot(*needs, **more)] for _ in range(slots)])


@pytest.mark.parametrize(
    ("terms", "keep_out", "needs", "expected"),
    [
        ([FREE] * 3, [], (0, FLOOD, 0), [0, 100, 0]),
        ([FREE] * 3, [], (FLOOD, FLOOD, FLOOD), [53.3, 23.3, 23.3]),
        ([FREE] * 3, [], (FLOOD, 3, 4), [93, 3, 4]),
        ([FREE] * 3, [], (3, 4, FLOOD), [3, 4, 93]),
        ([EXCLUSIVE, FREE, FREE], [], (0, FLOOD, 0), [0, 50, 0]),
        ([EXCLUSIVE, FREE, FREE], [], (FLOOD, 0, 0), [50, 0, 0]),
        ([FREE] * 3, [(0, 50, 50)], (FLOOD, 3, FLOOD), [50, 3, 47]),
        ([FREE, FREE, SliceTerms(80)], [], (FLOOD, 0, FLOOD), [20, 0, 80]),
        ([SliceTerms(50), FREE, SliceTerms(40)], [(2, 50, 50)], (FLOOD, 0, FLOOD), [60, 0, 40]),
        ([SliceTerms(30), FREE, SliceTerms(priority=True)], [], (FLOOD, FLOOD, FLOOD), [30, 0, 70]),
        ([SliceTerms(100), SliceTerms(50), FREE], [], (FLOOD, FLOOD, FLOOD), [66.7, 33.3, 0]),
        ([SliceTerms(0, 10), SliceTerms(0, 0), FREE], [], (FLOOD, FLOOD, FLOOD), [10, 0, 90]),
    ],
)
def test_slices_get_what_the_rules_say_and_no_prb_is_stranded(lib, terms, keep_out, needs, expected):
    assert Scheduler(lib, terms, keep_out=keep_out).widths(*needs).mean(axis=0) == pytest.approx(
        expected, abs=0.7
    )


def test_a_maximum_far_below_one_prb_a_slot_is_kept_on_average(lib):
    assert Scheduler(lib, [SliceTerms(0, 0.02), FREE, FREE]).widths(FLOOD, 0, 0).sum() == pytest.approx(
        20, abs=2
    )


def test_an_owner_has_its_prbs_back_in_the_first_slot_that_it_needs_them(lib):
    scheduler = Scheduler(lib, [FREE] * 3)
    assert scheduler.widths(FLOOD, 0, 0, slots=50)[-1, 0] == PRBS
    owned = scheduler.du.place(1, 0)[0]
    assert scheduler.slot(50, 20, 0)[1] == owned
    assert scheduler.slot(FLOOD, FLOOD, FLOOD)[1].bit_count() >= 20


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("widths", [(30, 30, 40), (10, 30, 60), (45, 45, 10), (60, 33, 7)])
def test_an_owner_that_wakes_with_a_backlog_is_on_its_own_prbs_however_the_strips_lie(lib, order, widths):
    edges = np.cumsum([0, *(widths[k] for k in order)])
    scheduler = Scheduler(
        lib, [FREE] * 3, [(k, edge, widths[k]) for k, edge in zip(order, edges, strict=False)]
    )
    scheduler.widths(FLOOD, 0, 0, slots=10)
    first, second, _ = scheduler.slot(FLOOD, FLOOD, 0)
    assert (first | second, scheduler.du.place(1, 0)[0] & ~second) == (BAND, 0)


def test_small_packets_stay_on_their_own_prbs_while_nobody_is_short(lib):
    scheduler = Scheduler(lib, [FREE] * 3)
    assert all(
        prbs and not prbs & ~scheduler.du.place(k, 0)[0] for k, prbs in enumerate(scheduler.slot(9, 3, 4))
    )


def test_priority_is_served_in_every_slot_beside_floods_and_their_minimums(lib):
    terms = [SliceTerms(60), SliceTerms(30), SliceTerms(priority=True)]
    widths = Scheduler(lib, terms, STRIPS[:2]).widths(FLOOD, FLOOD, 5)
    assert widths[:, 2].min() == 5
    assert all(widths.mean(axis=0)[:2] >= [59.5, 29.5])


def test_more_slices_than_grants_take_turns_and_fill_the_cell(lib):
    widths = Scheduler(lib, [SliceTerms(5)] * 12, []).widths(*[FLOOD] * 12)
    assert (widths > 0).sum(axis=1).max() <= 4
    assert widths.mean(axis=0) == pytest.approx([100 / 12] * 12, abs=0.7)


def test_a_minimum_comes_on_top_of_an_equal_part_of_the_rest(lib):
    widths = Scheduler(lib, [SliceTerms(40), FREE, FREE], []).widths(FLOOD, FLOOD, FLOOD)
    assert widths.mean(axis=0) == pytest.approx([60, 20, 20], abs=0.7)


def test_a_retransmission_gets_its_first_width_though_that_was_borrowed(lib):
    assert Scheduler(lib, [FREE] * 3).slot(FLOOD, (0, 90), FLOOD)[1].bit_count() == 90


def test_what_a_slice_fails_to_use_goes_to_the_next(lib):
    def grant(index, prbs, most):
        return one_run(index, prbs, most) if index else 0

    assert Scheduler(lib, [FREE] * 3).slot(FLOOD, FLOOD, 0, grant=grant) == [0, BAND, 0]


def test_two_floods_use_both_sides_of_the_ssb(lib):
    unused = BAND & ~((1 << 20) - 1 << 30)
    assert Scheduler(lib, [FREE] * 3).widths(FLOOD, FLOOD, 0, unused=unused, slots=50).sum(axis=1).min() == 80


@pytest.mark.parametrize(
    ("terms", "owns", "needs", "expected"),
    [
        ([SliceTerms(2), FREE, FREE], [(1, 0, 100)], (FLOOD, FLOOD, 0), [2, 98, 0]),
        ([SliceTerms(0, 1), FREE, FREE], [], (FLOOD, FLOOD, 0), [1, 99, 0]),
        ([FREE] * 3, [], (1, FLOOD, 0), [4.75, 95.25, 0]),
        ([FREE] * 3, [(0, 0, 3), (1, 3, 97)], (FLOOD, FLOOD, 0), [0, 100, 0]),
    ],
)
def test_no_grant_is_below_the_least_and_shares_still_hold(lib, terms, owns, needs, expected):
    scheduler = Scheduler(lib, terms, owns)
    lib.slicemap_set_least_grant(scheduler.du.cell, 5)
    widths = scheduler.widths(*needs)
    assert widths[widths > 0].min() >= 5
    assert widths.mean(axis=0) == pytest.approx(expected, abs=0.3)


def test_a_slot_that_is_divided_ahead_follows_that_slots_rectangles(lib):
    keys = [SliceKey(PLMN, Snssai(1, sd)) for sd in range(2)]
    du, encoder = (
        LibraryDu(lib, CELL, keys, (PRBS, 0, 0)),
        slice_map.MapEncoder(CELL, [(key, 0) for key in keys]),
    )
    du.control(*encoder.encode([(0, 0, 0, PRBS, 4), (1, 0, 4, PRBS, 36)], 1, None, terms=[EXCLUSIVE] * 2)[0])
    du.begin_slot(0, 8)
    lib.slicemap_look_ahead(du.cell, 2)
    assert du.divide(BAND, [(FLOOD, 0), (FLOOD, 0), (0, 0)], one_run) == [BAND, 0, 0]
