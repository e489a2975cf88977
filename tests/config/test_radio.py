import itertools

from tests.config.samples import CARRIER, cell, settings
from tests.shared import SHARED, needs_shared
from xapp.config import Radio
from xapp.config.radio import MOST_PRBS
from xapp.policies.combine import combine


@needs_shared
def test_the_prb_table_is_that_of_the_reference():
    lines = (SHARED / "reference/e2.md").read_text().splitlines()
    rows = {line.split("|")[1].strip(): line.split("|")[2:-1] for line in lines if line.startswith("|")}
    for numerology, table in enumerate(MOST_PRBS):
        entries = zip(rows["MHz"], rows[f"{15 << numerology} kHz"], strict=True)
        assert table == {int(mhz): int(prbs) for mhz, prbs in entries if prbs.strip() != "-"}


def test_a_cell_inherits_from_its_carrier_and_overrides_it():
    carrier = CARRIER | {"offset_rb": 5, "tdd": "dddsu", "ssb": {"first_rb": 20, "slots": [0, 1, 10]}}
    own = cell("b", 2, bandwidth_mhz=20, offset_rb=0, tdd="D", ssb={"first_rb": 0, "slots": []})
    found = settings(carriers=[carrier], cells=[cell("a", 1), own, cell("c", 3)])
    wide, narrow, twin = map(found.radio, found.cells)
    assert (wide.prbs, wide.first_channel, wide.band) == (273, 10, range(10, 556))
    assert wide.tdd_rects() == tuple((10, t, 546, 4) for t in (6, 16, 26, 36))
    assert wide.ssb_rects() == ((50, 0, 40, 4), (50, 20, 40, 2))
    assert (narrow.band, narrow.tdd_rects(), narrow.ssb_rects()) == (range(102), (), ())
    assert wide.edge_rects([1], 600) == ((0, 0, 10, 40), (556, 0, 44, 40))
    assert len({wide, narrow, twin}) == 2


def whole_rbs(channels, numerology):
    size = 1 << numerology
    return sum(f % size == 0 and f + size <= channels.stop for f in channels)


def test_the_usable_range_is_the_widest_that_gives_no_numerology_more_prbs_than_the_table():
    mixes = [mix for size in (1, 2, 3) for mix in itertools.combinations(range(3), size)]
    for own, offset, mix in itertools.product(range(3), range(4), mixes):
        for mhz in MOST_PRBS[own]:
            radio = Radio("c", own, mhz, offset)
            limits = {other: MOST_PRBS[other].get(mhz, 1000) for other in mix}
            widest = radio.band
            while any(whole_rbs(widest, other) > limits[other] for other in mix):
                widest = widest[:-1]
            usable = radio.usable(mix)
            assert usable.start == widest.start and usable.stop <= widest.stop
            assert all(whole_rbs(usable, other) == whole_rbs(widest, other) for other in mix)


def test_a_pattern_of_4_ms_reserves_whatever_is_not_downlink_in_both_frames():
    radio = Radio("c", 1, 20, tdd="DDDDDSUU", special_symbols=7)
    reserved = {t + tick for _, t, _, ticks in radio.tdd_rects() for tick in range(ticks)}
    assert [slot for slot in range(20) if 2 * slot not in reserved] == [0, 4, 8, 12, 16]
    assert radio.downlink_fractions()[:4] == (1, 0.75, 0.5, 0.5)
    assert sum(radio.downlink_fractions()) == 20 * 5.5 / 8


def test_an_ssb_off_the_rb_grid_keeps_21_rbs_free():
    ssb = {"first_rb": 40, "rbs": 21, "slots": [0], "period_ms": 20}
    found = settings(carriers=[CARRIER | {"ssb": ssb, "guard_khz": 400}])
    radio = found.radio(found.cells[0])
    assert (radio.ssb_rects(), radio.ssb_fraction, radio.guard) == (((80, 0, 42, 2),), 0.5, 3)


def test_a_slice_without_a_numerology_has_that_of_each_cell():
    carriers = [CARRIER, {"name": "low", "bandwidth_mhz": 10, "spacing_khz": 15}]
    slices = [{"name": "any", "sst": 1}, {"name": "slow", "sst": 2, "numerology": 0}]
    found = settings(carriers=carriers, slices=slices, cells=[cell("a", 1), cell("b", 2, carrier="low")])
    assert combine(found, {}).terms["numerology"].tolist() == [[1, 0], [0, 0]]
