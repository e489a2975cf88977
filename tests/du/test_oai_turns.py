"""The OAI plug-in's turns, under a scheduler that grants one UE one run of PRBs at a time."""

import ctypes
from collections import Counter
from ctypes import POINTER, c_bool, c_float, c_int, c_uint, c_void_p

import pytest

from tests.du import library
from tests.du.library import LibraryDu, as_int, as_prbs, struct
from tests.du.test_slots import CELL, FREE, PLMN
from xapp.e2 import slice_map
from xapp.e2.ids import SliceKey, Snssai
from xapp.e2.slice_map import SliceTerms, UplinkShares

PRBS = FLOOD = 24
BAND, LEAST, SIGNALLING = (1 << PRBS) - 1, 5, 65
KEYS = [SliceKey(PLMN, Snssai(sst)) for sst in (1, 2)]

Run = struct(first=c_int, prbs=c_int)
Request = struct(
    ue=c_void_p, slice=ctypes.c_size_t, band=Run, prbs=c_int, is_retransmission=c_bool, merit=c_float
)
# ctypes cannot return a structure from a callback. A run travels in the same register as these 64 bits.
Grant = ctypes.CFUNCTYPE(ctypes.c_uint64, c_void_p, POINTER(Request), Run)
Slot = struct(
    cell=c_void_p,
    is_uplink=c_bool,
    symbols=c_uint,
    least_prbs=c_int,
    grants_left=c_int,
    unused=library.Prbs,
    grant=Grant,
    context=c_void_p,
)
PrbSet = struct(words=library.Prbs)


def wants(ue, slice_index, prbs=FLOOD, again=False, merit=0, band=(0, PRBS)):
    return Request(ue, slice_index, Run(*band), prbs, again, merit)


class Gnb:
    def __init__(self, lib, terms=(FREE, FREE), keep_out=()):
        self.lib, self.count = lib, 0
        self.du = LibraryDu(lib, CELL, KEYS, (PRBS, 0, 0), slices_per_slot=1).offer_uplink(140, LEAST)
        lib.slicemap_set_least_grant(self.du.cell, LEAST)
        fences = [(k, first, 0, prbs, 40) for k, first, prbs in keep_out]
        encoder = slice_map.MapEncoder(CELL, [(key, 0) for key in KEYS])
        assert not self.du.control(*encoder.encode([], 1, None, keep_out=fences, terms=terms)[0]).reason

    def slot(self, *requests, uplink=False, grants=2, without_pucch=()):
        """Each grant's UE, slice, first PRB and PRBs."""
        given = []

        def grant(_, request, run):
            if request[0].ue in without_pucch:
                return 0
            given.append((request[0].ue, request[0].slice, run.first, run.prbs))
            return run.first | run.prbs << 32

        self.du.begin_slot(*divmod(self.count, 10))
        self.count += 1
        slot = Slot(self.du.cell, uplink, 14, LEAST, grants, as_prbs(BAND), Grant(grant))
        listed = (Request * len(requests))(*requests)
        self.lib.slicemap_oai_serve(ctypes.byref(slot), listed, ctypes.c_size_t(len(requests)))
        taken = [(1 << prbs) - 1 << first for _, _, first, prbs in given]
        assert sum(taken) == BAND & ~as_int(slot.unused)  # so none overlap
        assert len({ue for ue, *_ in given}) == len(given) <= grants
        return given

    def percent(self, *requests, **more):
        served = Counter()
        for _ in range(1000):
            served.update({index: prbs for _, index, _, prbs in self.slot(*requests, **more)})
        return [served[index] / PRBS / 10 for index in range(2)]


@pytest.mark.parametrize("uplink", [False, True], ids=["downlink", "uplink"])
@pytest.mark.parametrize("second_ue", [2, 1], ids=["a UE each", "one UE in both"])
@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ([(70,), (30,)], [70, 30]),
        ([(70,), ()], [85, 15]),
        ([(30,), ()], [65, 35]),
        ([(0, 20), ()], [20, 80]),
        ([(0, 0), (0, 3)], [0, 3]),
    ],
)
def test_floods_get_their_shares_in_wide_grants(oai, shares, expected, second_ue, uplink):
    terms = [SliceTerms(uplink=UplinkShares(*one)) if uplink else SliceTerms(*one) for one in shares]
    found = Gnb(oai, terms).percent(wants(1, 0), wants(second_ue, 1), uplink=uplink)
    assert found == pytest.approx(expected, abs=1)


def test_what_a_small_grant_leaves_goes_to_the_next_slice_and_adds_nothing_to_its_maximum(oai):
    small, flood = wants(1, 0, 2), wants(2, 1)
    assert Gnb(oai, [SliceTerms(70), FREE]).percent(small, flood) == pytest.approx([20.8, 79.2], abs=0.1)
    assert Gnb(oai, [SliceTerms(70), SliceTerms(0, 40)]).percent(small, flood)[1] == pytest.approx(40, abs=1)


def test_a_slot_that_one_ue_cannot_use_goes_to_another_slice(oai):
    gnb = Gnb(oai, [SliceTerms(priority=True), FREE])
    assert gnb.slot(wants(1, 0), wants(2, 1)) == [(1, 0, 0, 24)]
    assert gnb.slot(wants(1, 0), wants(2, 1), without_pucch=[1]) == [(2, 1, 0, 24)]


def test_only_signalling_enters_a_keep_out_and_it_goes_first(oai):
    gnb = Gnb(oai, keep_out=[(0, 0, 4), (0, 10, 2)])
    assert gnb.slot(wants(1, 0)) == [(1, 0, 12, 12)]
    assert gnb.slot(wants(1, 0), wants(2, SIGNALLING, 1)) == [(2, SIGNALLING, 0, 5), (1, 0, 12, 12)]


def test_a_retransmission_goes_first_at_its_width_or_else_leaves_the_slot_to_new_data(oai):
    gnb = Gnb(oai, keep_out=[(0, 0, 12)])
    assert gnb.slot(wants(1, 0, merit=9), wants(2, 0, 12, again=True)) == [(2, 0, 12, 12)]
    assert gnb.slot(wants(1, 0, 6), wants(1, 0, 13, again=True)) == [(1, 0, 12, 6)]


def test_the_ues_of_a_slice_go_by_merit_each_within_its_bandwidth_part(oai):
    requests = wants(1, 0, merit=1), wants(2, 0, merit=2), wants(3, 0, merit=3, band=(16, 8))
    assert Gnb(oai).slot(*requests) == [(3, 0, 16, 8), (2, 0, 0, 16)]


def test_prbs_left_empty_count_for_the_slice_that_waited_unless_it_has_a_maximum(oai):
    gnb = Gnb(oai, [SliceTerms(0, 50), FREE], keep_out=[(1, 0, 4)])
    gnb.du.begin_slot(0, 0)
    cell, waiting = c_void_p(gnb.du.cell), (c_int * 3)(24, 24, 0)
    oai.slicemap_oai_count_missed(cell, 0, 14, PrbSet(as_prbs(BAND)), waiting, ctypes.c_size_t(3))
    oai.slicemap_publish_counts(cell, (ctypes.c_uint64 * 3)())
    assert [oai.slicemap_counts_of(cell, index).totals[4] for index in range(3)] == [0, 20 * 14, 0]


def test_unused_prbs_are_free_in_every_beam_and_wide_enough_for_a_grant(oai):
    first, second = (ctypes.c_uint16 * PRBS)(*[0b11] * PRBS), (ctypes.c_uint16 * PRBS)()
    first[4], second[10] = 0b100, 0b1000
    maps = (c_void_p * 2)(*map(ctypes.addressof, (first, second)))
    oai.slicemap_oai_unused.restype = PrbSet
    assert as_int(oai.slicemap_oai_unused(maps, 2, PRBS, 0b1100, LEAST).words) == BAND & ~0b10000011111
