"""The library's division of the uplink, judged by the PRBs that a scheduler grants ahead of its clock."""

import numpy as np
import pytest

from tests.du.library import LibraryDu
from tests.du.test_slots import BAND, CELL, FLOOD, PLMN, PRBS, one_run
from xapp.e2 import slice_map
from xapp.e2.ids import SliceKey, Snssai
from xapp.e2.slice_map import SliceTerms, UplinkShares

KEYS = [SliceKey(PLMN, Snssai(1, sd)) for sd in range(3)]
K2 = 4
# The symbols of each slot in a frame that can carry a PUSCH.
FDD, TDD, ONE_SLOT = [14] * 10, [0, 0, 0, 4, 14] * 2, [0] * 9 + [14]
PATTERNS = pytest.mark.parametrize("pattern", [FDD, TDD, ONE_SLOT], ids=["FDD", "TDD", "one slot"])
BESIDE_PUCCH = BAND & ~0b11111 & BAND >> 5


class Scheduler:
    def __init__(self, lib, pattern, *shares, least=1, downlink=(), **more):
        self.du = LibraryDu(lib, CELL, KEYS, (PRBS, 0, 0), slices_per_slot=4)
        self.du.offer_uplink(sum(pattern), least)
        self.pattern, self.count = pattern, 0
        terms = [SliceTerms(*downlink, uplink=UplinkShares(*one) if one else None) for one in shares]
        encoder = slice_map.MapEncoder(CELL, [(key, 0) for key in KEYS[: len(terms)]])
        self.du.begin_slot(0, 0)
        assert not self.du.control(*encoder.encode([], 1, None, terms=terms, **more)[0]).reason

    def run(self, *needs, frames=200, unused=BESIDE_PUCCH):
        """Each slice's percent of what the PUCCH leaves. The downlink is flooded and divided meanwhile."""
        pairs = [need if isinstance(need, tuple) else (need, 0) for need in (*needs, 0, 0, 0)][:4]
        served = np.zeros(4)
        for _ in range(10 * frames):
            self.du.begin_slot(*divmod(self.count, 10))
            self.du.divide(BAND, [(FLOOD, 0)] * 4, one_run)
            if symbols := self.pattern[(self.count + K2) % 10]:
                self.du.lib.slicemap_look_ahead(self.du.cell, K2)
                given = self.du.divide(unused, pairs, one_run, symbols, uplink=True)
                served += [prbs.bit_count() * symbols for prbs in given]
            self.count += 1
        return served[: len(needs)] * 100 / (frames * sum(self.pattern) * unused.bit_count())


@PATTERNS
@pytest.mark.parametrize(
    ("shares", "needs", "expected"),
    [
        ([(70,), (30,)], (FLOOD, FLOOD), [70, 30]),
        ([(70,), ()], (FLOOD, FLOOD), [85, 15]),
        ([(70,), (30,)], (0, FLOOD), [0, 100]),
        ([(70,), (30,)], (9, FLOOD), [10, 90]),
        ([(100,), (100,)], (FLOOD, FLOOD), [50, 50]),
        ([(100,), (50,), ()], (FLOOD, FLOOD, FLOOD), [66.7, 33.3, 0]),
        ([(100,), (100,), ()], (9, FLOOD, FLOOD), [10, 90, 0]),
        ([(0, 20), ()], (FLOOD, 0), [20, 0]),
        ([(0, 20), (0, 0), ()], (FLOOD, FLOOD, FLOOD), [20, 0, 80]),
        ([(40,)], (FLOOD, FLOOD, 0, FLOOD), [60, 20, 0, 20]),
    ],
)
def test_slices_get_their_shares_of_the_uplink_and_lend_the_rest(lib, pattern, shares, needs, expected):
    assert Scheduler(lib, pattern, *shares).run(*needs) == pytest.approx(expected, abs=1)


@PATTERNS
def test_shares_hold_over_a_few_frames_however_few_slots_are_uplink(lib, pattern):
    capped = Scheduler(lib, pattern, (0, 10))
    capped.run(0, frames=50)
    assert capped.run(FLOOD, frames=10) <= 10 * (10 + 2.5) / 10  # a frame saved up, and one of debt
    owed = Scheduler(lib, pattern, (70,), (30,))
    owed.run(0, FLOOD, frames=50)
    assert owed.run(FLOOD, FLOOD, frames=4)[0] >= 69


@PATTERNS
def test_small_shares_hold_under_a_least_grant(lib, pattern):
    assert Scheduler(lib, pattern, (0, 1), (), least=5).run(FLOOD, FLOOD) == pytest.approx([1, 99], abs=0.2)
    assert Scheduler(lib, pattern, (1,), (99,), least=5).run(FLOOD, FLOOD) == pytest.approx([1, 99], abs=0.2)


@PATTERNS
def test_a_rivals_wide_retransmissions_take_nothing_from_a_minimum(lib, pattern):
    assert Scheduler(lib, pattern, (70,), ()).run(FLOOD, (FLOOD, 90))[0] >= 69


@pytest.mark.parametrize("minimums", [(70, 30), (30, 70), (50, 50)])
def test_minimums_keep_their_proportion_in_a_band_that_the_pucch_cuts_into_pieces(lib, minimums):
    pieces = sum((1 << prbs) - 1 << first for first, prbs in [(0, 2), (4, 3), (9, 80), (92, 4), (98, 2)])
    served = Scheduler(lib, FDD, *zip(minimums)).run(FLOOD, FLOOD, unused=pieces)
    assert served.sum() == pytest.approx(100 * 84 / 91, abs=0.5)  # each has one run
    assert served / served.sum() * 100 == pytest.approx(minimums, abs=2)


def test_a_slot_that_is_granted_from_several_earlier_ones_counts_once(lib):
    du, unused = Scheduler(lib, FDD, (0, 20)).du, [BAND] * 1003
    for count in range(1000):
        du.begin_slot(*divmod(count, 10))
        for ahead in 1, 2, 3:
            lib.slicemap_look_ahead(du.cell, ahead)
            given, *_ = du.divide(unused[count + ahead], [(FLOOD, 0), *[(0, 0)] * 3], one_run, uplink=True)
            unused[count + ahead] &= ~given
    assert np.mean([PRBS - prbs.bit_count() for prbs in unused]) == pytest.approx(20, abs=0.5)


def test_each_direction_binds_by_its_own_shares(lib):
    def binding(scheduler):
        return scheduler.du.begin_slot(0, 1), bool(lib.slicemap_uplink_binds(scheduler.du.cell))

    assert binding(Scheduler(lib, TDD, (70,))) == (False, True)
    assert binding(Scheduler(lib, TDD, (), (0, 100, 70, 80), downlink=(0, 0))) == (True, False)
    assert Scheduler(lib, TDD, (0, 50), downlink=(0, 0)).run(FLOOD) == pytest.approx([50], abs=1)


def test_the_resting_shares_take_over_when_the_lifetime_is_over(lib):
    scheduler = Scheduler(lib, TDD, (80, 100, 0, 10), (20,), lifetime_ms=1000)
    assert scheduler.run(FLOOD, FLOOD, frames=99) == pytest.approx([80, 20], abs=1)
    assert scheduler.run(FLOOD, FLOOD) == pytest.approx([10, 90], abs=1)
