import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xapp.errors import InputError
from xapp.sim.carrier import Carrier
from xapp.sim.grid import Grid, InvalidMap

# 24 PRBs of 30 kHz in channels 6 to 53; slots 3 and 4 of five are not downlink; the SSB is in slot 1.
AWKWARD = Carrier("c", 10, 30, offset_rb=3, tdd="DDDSU", ssb_first_rb=2, ssb_slots=(1,))
USABLE = {
    (channel, quarter)
    for channel in range(6, 54)
    for quarter in range(40)
    if quarter // 2 % 5 < 3 and not (quarter // 2 == 1 and 10 <= channel < 50)
}
FIRST_CHANNEL, PRBS = (6, 6, 8), (48, 24, 11)

rectangles = st.tuples(
    st.integers(0, 2), st.integers(0, 26), st.integers(0, 3), st.integers(0, 22), st.integers(0, 2)
)


def check(rects):
    """Slice u has numerology u."""
    return Grid.of(AWKWARD).check_map([0, 1, 2], np.array(rects, np.int32))


def is_valid_literally(rects):
    covered = [
        (FIRST_CHANNEL[u] + (first_prb << u) + channel, first_slot * (4 >> u) + quarter)
        for u, first_prb, prbs, first_slot, slots in rects
        for channel in range(prbs << u)
        for quarter in range(slots * (4 >> u))
    ]
    in_range = all(prbs and slots and first + prbs <= PRBS[u] for u, first, prbs, _, slots in rects)
    return in_range and len(set(covered)) == len(covered) and set(covered) <= USABLE


@given(st.lists(rectangles, max_size=60))
def test_the_validator_agrees_with_counting_every_resource(candidates):
    kept = []
    for rect in candidates:
        if is_valid_literally([*kept, rect]):
            kept.append(rect)
            assert check(kept)[0] == [sum(r[2] * r[4] for r in kept if r[0] == u) for u in range(3)]
        else:
            with pytest.raises(InvalidMap):
                check([*kept, rect])


@pytest.mark.parametrize(
    ("numerology", "rectangle", "words"),
    [
        (1, (0, 1, 3, 1), "not downlink"),
        (0, (0, 1, 1, 1), "not downlink"),
        (1, (21, 1, 1, 1), "the SSB"),
        (2, (11, 1, 0, 1), "numerology 2 has 11"),
        (0, (0, 1, 10, 1), "numerology 0 has 10"),
        (0, (2**31 - 1, 2**31 - 1, 0, 1), "numerology 0 has 48"),
        (0, (0, 1, 2**31 - 1, 2**31 - 1), "numerology 0 has 10"),
        (3, (0, 1, 0, 1), "not supported"),
    ],
)
def test_an_invalid_map_is_told_why(numerology, rectangle, words):
    with pytest.raises(InvalidMap, match=words):
        Grid.of(AWKWARD).check_map([numerology], np.array([(0, *rectangle)], np.int32))


def test_a_checksum_tells_places_apart_but_not_ways_to_cut_them():
    whole = check([(1, 4, 4, 5, 2)])
    assert check([(1, 6, 2, 5, 2), (1, 4, 2, 6, 1), (1, 4, 2, 5, 1)]) == whole
    for moved in [(1, 5, 4, 5, 2)], [(1, 4, 4, 6, 2)], [(1, 3, 2, 5, 2), (1, 7, 2, 5, 2)]:
        assert check(moved) != whole


def test_a_numerology_has_no_more_prbs_than_the_standard_gives_it():
    assert Grid.of(Carrier("c", 20, 15)).prbs == [106, 51, 24]
    assert Grid.of(Carrier("c", 100, 30)).prbs == [546, 273, 135]
    assert (Grid.of(AWKWARD).prbs, Grid.of(AWKWARD).tiles) == (list(PRBS), len(USABLE) / 4)


@pytest.mark.parametrize(
    "fields", [(100, 15), (20, 45), (20, 30, 0, "DDU"), (20, 30, 0, "UU"), (5, 30, 0, "D", 0, (0,))]
)
def test_a_carrier_that_cannot_exist_is_refused(fields):
    with pytest.raises(InputError):
        Carrier("c", *fields)
