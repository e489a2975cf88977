"""Areas of a cell's grid, against counting every sRB."""

import itertools
import math
import random

import numpy as np
import pytest

from xapp.config import Radio
from xapp.planning import areas
from xapp.planning.room import Lever, Room, rooms_row

RADIO = Radio("n78", 1, 20, 0, "DDDSU", 10, (0, 1), 20, 20, 7, 2)
SPAN = RADIO.band


def srbs(rects):
    return {
        place
        for _, f, t, channels, ticks in rects.tolist()
        for place in itertools.product(range(f, f + channels), range(t, t + ticks))
    }


def plain_tiles(places):
    """Half of the special slot is downlink, and the SSB comes in every second frame."""
    return sum((1, 1, 1, 0.5, 0)[t // 2 % 5] / 4 * (0.5 if 20 <= f < 60 and t < 4 else 1) for f, t in places)


def drawn(rng, count):
    corners = [(rng.randrange(90), rng.randrange(30)) for _ in range(count)]
    return np.array(
        [(0, f, t, rng.randint(1, 102 - f), rng.randint(1, 40 - t)) for f, t in corners], np.int32
    )


@pytest.mark.parametrize("seed", range(12))
def test_tiles_holes_and_outlines_are_those_of_the_srbs(seed):
    rng, weights = random.Random(seed), areas.downlink(RADIO, SPAN)
    rects, holes = drawn(rng, 1 + seed % 3), drawn(rng, 2)
    assert areas.tiles_in(rects, weights) == pytest.approx(plain_tiles(srbs(rects)))
    assert srbs(areas.without(rects, holes, 1, SPAN)) == srbs(rects) - srbs(holes)
    apart = areas.outline(areas.covered(rects, SPAN), 1)
    assert areas.tiles_by_slice(apart, 2, RADIO, SPAN) == pytest.approx([0, plain_tiles(srbs(rects))])


@pytest.mark.parametrize(("tiles", "channels"), [(0, [2]), (43, [6]), (70, [10]), (98, [10, 4])])
def test_the_first_part_of_rectangles_is_whole_prbs(tiles, channels):
    rects = np.array([(0, 60, 0, 10, 40), (0, 80, 0, 20, 40)], np.int32)  # a PRB holds 14 tiles
    assert areas.first_part(rects, areas.downlink(RADIO, SPAN), tiles, 2)[:, 3].tolist() == channels


@pytest.mark.parametrize(("first", "ticks", "gap"), [(0, 40, 2), (10, 2, 38), (6, 6, 34), (8, 2, math.inf)])
def test_a_gap_runs_over_uplink_slots_and_round_the_frame(first, ticks, gap):
    mask = areas.covered(np.array([(0, 70, first, 2, ticks)]), SPAN)
    assert areas.longest_gap(mask, areas.downlink(RADIO, SPAN)) == gap


@pytest.mark.parametrize(("lever", "usable"), [(Lever.SPLIT, 1 - 4 / 99), (Lever.OWNERSHIP, 1)])
def test_guard_bands_are_lost_only_to_a_split(lever, usable):
    row = rooms_row(Room(lever, "map"), RADIO, (0, 1, 2), (True,) * 3)
    assert row.usable.item() == pytest.approx(usable, abs=0.001)
    assert row.granule[0] == pytest.approx(np.array([1, 2, 4]) / 99, abs=0.001)
