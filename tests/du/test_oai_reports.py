"""The OAI plug-in's KPM function, asked and read by the xApp's own codec and by the official ASN.1."""

import ctypes
import math
import random
from ctypes import byref, c_char_p, c_size_t, c_void_p

import pytest

from tests.du import library
from tests.du.library import LibraryDu
from tests.e2.reference import read_back
from tests.shared import needs_shared
from xapp.config import NodeRule
from xapp.e2 import kpm, slice_map
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.nodes.capabilities import UPLINK_NAMES, survey
from xapp.nodes.functions import E2Node, RanFunction

DOWNLINK_NAMES = "RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL"
SLICES = Snssai(1), Snssai(2, 0xABCDEF)
Bytes = library.struct(bytes=c_void_p, size=c_size_t)


def taken(given):
    data = ctypes.string_at(given.bytes, given.size)
    ctypes.CDLL(None).free(c_void_p(given.bytes))
    return data


def definition(oai):
    oai.slicemap_oai_kpm_definition.restype = Bytes
    return taken(oai.slicemap_oai_kpm_definition())


class Gnb:
    """In each slot, slice k sends 100 (k + 1) bytes on 3 (k + 1) PRBs, and receives a tenth of that."""

    def __init__(self, oai, plmn=("001", "01")):
        self.oai, self.key, self.frame = oai, CellKey(Plmn(*plmn), 0xABCDE1234), 0
        keys = [SliceKey(self.key.plmn, each) for each in SLICES]
        self.du = LibraryDu(oai, self.key, keys, (24, 0, 0), slice_reports=1).offer_uplink(140)
        self.run(1)

    def action(self, names=DOWNLINK_NAMES, labels=(kpm.NO_LABEL,), style=1, cell=None):
        measurements = tuple(kpm.Measurement(name, tuple(labels)) for name in names)
        return kpm.encode_action(kpm.Action(style, measurements, 100, cell or self.key), kpm.Version.V3)

    def subscribe(self, action):
        trigger, why = kpm.encode_trigger(100), c_char_p()
        self.oai.slicemap_oai_subscribe.restype = c_void_p
        given = trigger, c_size_t(len(trigger)), action, c_size_t(len(action))
        found = self.oai.slicemap_oai_subscribe(
            c_void_p(self.du.cell), byref(self.du.config), *given, byref(why)
        )
        if not found:
            raise ValueError(why.value.decode())
        self.subscription = c_void_p(found)
        return self

    def run(self, frames):
        oai, cell = self.oai, self.du.cell
        for _ in range(frames):
            self.frame += 1
            self.du.begin_slot(self.frame, 0)
            oai.slicemap_publish_counts(cell, (ctypes.c_uint64 * 3)(50 * self.frame))
            oai.slicemap_publish_uplink_counts(cell, (ctypes.c_uint64 * 3)())
            for k in [0, 1, 2] * 10:
                oai.slicemap_count_grant(cell, k, 3 * (k + 1), 14, 100 * (k + 1))
                oai.slicemap_count_uplink_grant(cell, k, 3 * (k + 1), 7, 10 * (k + 1))
            oai.slicemap_count_slot(cell, 140, 24)
            oai.slicemap_count_uplink_slot(cell, 140, 24)

    def poll(self, frames):
        """The header and the message, if one is due after so many frames of the cell."""
        self.run(frames)
        header, message = Bytes(), Bytes()
        if self.oai.slicemap_oai_poll(self.subscription, byref(header), byref(message)):
            return taken(header), taken(message)
        return None

    def report(self):
        return next(filter(None, (self.poll(1) for _ in range(10))))


@pytest.mark.parametrize("plmn", [("001", "01"), ("310", "410")])
def test_each_label_gets_its_slices_load_and_an_unknown_one_no_value(oai, plmn):
    gnb = Gnb(oai, plmn)
    unknown = kpm.Label(Snssai(2)), kpm.Label(SLICES[0], Plmn("999", "99"))
    labels = kpm.Label(SLICES[0]), kpm.Label(SLICES[1], gnb.key.plmn), kpm.NO_LABEL, *unknown
    _, message = gnb.subscribe(gnb.action((*DOWNLINK_NAMES, *UPLINK_NAMES, "CQI"), labels)).report()
    downlink = (3, 6, 18), (800, 1600, 4800), (84, 160, 484)
    uplink = (1.5, 3, 9), (80, 160, 480), (8, 16, 48)
    expected = [value for row in (*downlink, *uplink, [math.nan] * 3) for value in (*row, math.nan, math.nan)]
    assert kpm.decode_message(message).values[0].tolist() == pytest.approx(expected, abs=0.001, nan_ok=True)


@needs_shared
def test_the_official_module_writes_the_same_bytes(oai):
    gnb = Gnb(oai)
    header, message = gnb.subscribe(gnb.action((*UPLINK_NAMES, "CQI"), [kpm.Label(SLICES[0])] * 40)).report()
    for name, data in (
        ("RANfunction-Description", definition(oai)),
        ("IndicationHeader", header),
        ("IndicationMessage", message),
    ):
        assert read_back("v3", f"E2SM-KPM-{name}", data)


@pytest.mark.parametrize(("frames_in_4_polls", "reports"), [(4, 20), (1, 5), (12, 20), (0, 0)])
def test_a_report_waits_for_a_period_of_the_cells_clock_and_of_the_hosts(oai, frames_in_4_polls, reports):
    gnb = Gnb(oai)
    gnb.subscribe(gnb.action())
    frames = [(step + 1) * frames_in_4_polls // 4 - step * frames_in_4_polls // 4 for step in range(200)]
    assert sum(gnb.poll(each) is not None for each in frames) == reports


def test_what_it_cannot_serve_is_named(oai):
    gnb = Gnb(oai)
    for action, cause in (
        (gnb.action(style=3), "not of report style 1"),
        (gnb.action(cell=CellKey(gnb.key.plmn, 1)), "another cell"),
        (gnb.action(labels=[kpm.NO_LABEL] * 342), "more than 1024 values"),
        (gnb.action()[:-1], "cut short"),
        (b"", "cut short"),
    ):
        with pytest.raises(ValueError, match=cause):
            gnb.subscribe(action)


def test_a_damaged_action_is_turned_down_or_gets_readable_reports(oai):
    gnb, dice, served = Gnb(oai), random.Random(1), 0
    for _ in range(300):
        action = bytearray(gnb.action(labels=[kpm.Label(SLICES[1], gnb.key.plmn), kpm.NO_LABEL]))
        action[dice.randrange(len(action))] ^= 1 << dice.randrange(8)
        try:
            gnb.subscribe(bytes(action))
        except ValueError:
            continue
        served += kpm.decode_message(gnb.report()[1]).values.size > 0
        oai.slicemap_oai_unsubscribe(gnb.subscription)
    assert 50 < served < 300


@pytest.mark.parametrize("order", [1, -1])
def test_the_xapp_chooses_it_over_oais_own_kpm_function(oai, order):
    name = kpm.decode_definition(definition(oai)).name
    own = kpm.FunctionDefinition(name, (kpm.ReportStyle.standard(4, ["DRB.UEThpDl", "RRU.PrbTotDl"]),))
    functions = (
        RanFunction(2, name.oid, kpm.encode_definition(own)),
        RanFunction(150, slice_map.OID, Gnb(oai).du.definition()),
        RanFunction(151, name.oid, definition(oai)),
    )
    chosen = survey(E2Node("gnb", None, "", functions[::order]), NodeRule(match="*"))
    assert (chosen.functions.reporting.id, chosen.reports, chosen.control) == (151, "labels", "map")
    assert (chosen.measurements, chosen.uplink_measurements, chosen.missing) == (
        DOWNLINK_NAMES,
        UPLINK_NAMES,
        (),
    )
