"""The library's counts of load, and the CQI for less power."""

from ctypes import byref, c_uint64

import pytest

from tests.du.library import LibraryDu
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai

PLMN = Plmn("001", "01")


@pytest.mark.parametrize(("direction", "other"), [("", "uplink_"), ("uplink_", "")])
def test_a_full_cell_reads_full_and_arrivals_include_the_growth_of_the_backlog(lib, direction, other):
    calls = "count_{}slot", "count_{}grant", "publish_{}counts", "{}counts_of"
    count_slot, count_grant, publish, counts_of = (
        getattr(lib, "slicemap_" + call.format(direction)) for call in calls
    )
    du = LibraryDu(lib, CellKey(PLMN, 1), [SliceKey(PLMN, Snssai(1))], (0, 50, 0), numerology=1)
    readings = []
    for count in range(20 * 1020, 20 * 1030 + 1):  # over the wrap of the frame number
        du.begin_slot(*divmod(count, 20))
        if count % 20 == 0:
            publish(du.cell, (c_uint64 * 2)(100 * count, 10**7 - 50 * count))
            readings.append([counts_of(du.cell, index) for index in (0, 1)])
        symbols = [14, 14, 14, 7, 0][count % 5]
        count_slot(du.cell, symbols, 40)
        for index, prbs in (0, 30), (99, 10):  # the second is a slice that the cell does not list
            count_grant(du.cell, index, prbs, symbols, 1000 * (symbols > 0))

    def load(before, after):
        found = lib.slicemap_load_between(byref(before), byref(after))
        return found.prbs, found.sent_kbps, found.arrived_kbps

    listed, others = map(load, readings[0], readings[-1])
    assert listed == pytest.approx((50 * 0.7 * 3 / 4, 12_800, 14_400))
    assert others == pytest.approx((50 * 0.7 / 4, 12_800, 12_000))
    assert load(readings[0][0], readings[0][0]) == (0, 0, 0)
    getattr(lib, f"slicemap_publish_{other}counts")(du.cell, (c_uint64 * 2)())
    assert not any(getattr(lib, f"slicemap_{other}counts_of")(du.cell, 0).totals[2:])


@pytest.mark.parametrize(
    ("table", "cqi", "less_db", "expected"),
    [
        (1, 7.3, 0, 7.3),
        (1, 19, 0, 15),
        (1, -2, 0, 1),
        (1, 15, 6, 11.5),  # 5.55 bits a symbol take 16.6 dB, and 10.6 dB carry 3.65
        (2, 4, 6, 2.3),  # the steps of the 256QAM table are twice as large at its lower end
        (3, 2, 15, 1),
        (2, 19, 3, 15),  # the outer loop has found 6 dB to spare
    ],
)
def test_less_power_lowers_the_cqi_by_what_the_capacity_falls(lib, table, cqi, less_db, expected):
    assert lib.slicemap_lower_cqi(table, cqi, less_db) == pytest.approx(expected, abs=0.1 if less_db else 0)
