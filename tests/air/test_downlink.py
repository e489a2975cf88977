"""Two cells of 51 PRBs whose UEs all hear alike, so that the right figures can be worked out by hand."""

import math

import numpy as np
import pytest

from xapp.sim.air.adaptation import IDEAL
from xapp.sim.air.deployment import Deployment
from xapp.sim.air.downlink import FILE_BITS, Downlink
from xapp.sim.air.links import Links
from xapp.sim.air.rules import Rule
from xapp.sim.carrier import Carrier

SIGNAL, INTERFERENCE, HERTZ = 255.0, 16.0, 51 * 360e3
CLEAR, DISTURBED = (0.6 * HERTZ * math.log2(1 + SIGNAL / noise) for noise in (1, 1 + INTERFERENCE))
LOW, HIGH, ALL = [(0, 0, 34, 40)], [(34, 0, 68, 40)], [(0, 0, 102, 40)]  # a third of the band, and the rest
BOTH, FIRST, SECOND, NEITHER = (True, True), (True, False), (False, True), (False, False)
FDD, FREE = Carrier("", 20, 30), (Rule(), Rule())


def downlink(carrier=FDD, packets=NEITHER, numerologies=(), seed=0, adaptation=IDEAL):
    heard = np.where(np.eye(2)[:, None, None], SIGNAL, INTERFERENCE) * np.ones((2, 2, 4, 2))
    deployment = Deployment((carrier,) * 2, frozenset(numerologies), packets, Links.of(heard), adaptation)
    return Downlink(deployment, seed)


def flooded(rules, flooding, next_door=NEITHER, rules_next_door=FREE, **options):
    radio, floods = downlink(**options), np.array([flooding, next_door])
    radio.enforce(0, rules)
    radio.enforce(1, rules_next_door)
    radio.offer(1e9 * floods, floods)
    radio.run_until(1000)
    return radio.totals()


@pytest.mark.parametrize(
    ("rules", "flooding", "percent"),
    [
        ((Rule(), Rule()), BOTH, (50, 50)),
        ((Rule(minimum=60), Rule()), BOTH, (80, 20)),
        ((Rule(minimum=60), Rule()), SECOND, (0, 100)),
        ((Rule(maximum=30), Rule()), BOTH, (30, 70)),
        ((Rule(maximum=0.5), Rule()), FIRST, (0.5, 0)),
        ((Rule(maximum=0), Rule()), FIRST, (0, 0)),
        ((Rule(dedicated=100 / 3 + 0.01), Rule()), SECOND, (0, 66.7)),
        ((Rule(LOW), Rule(HIGH)), BOTH, (33.3, 66.7)),
        ((Rule(LOW), Rule(HIGH)), FIRST, (100, 0)),
        ((Rule(LOW), Rule(HIGH, lends=False)), FIRST, (33.3, 0)),
        ((Rule(LOW, borrows=False), Rule()), FIRST, (33.3, 0)),
        ((Rule(keep_out=LOW), Rule()), FIRST, (66.7, 0)),
        ((Rule(ALL, keep_out=LOW), Rule()), FIRST, (66.7, 0)),
        ((Rule(minimum=40), Rule(ALL)), BOTH, (40, 60)),
        ((Rule(minimum=90, keep_out=HIGH), Rule(ALL)), BOTH, (33.3, 66.7)),
        ((Rule(priority=True), Rule(ALL)), BOTH, (100, 0)),
        ((Rule(priority=True, maximum=70), Rule(ALL)), BOTH, (70, 30)),
        ((Rule([(0, 0, 102, 12)], maximum=30, borrows=False), Rule()), FIRST, (30, 0)),
    ],
)
def test_the_scheduler_obeys_the_rules(rules, flooding, percent):
    assert flooded(rules, flooding).used_tiles[0] / 1020 == pytest.approx(percent, abs=0.3)


def test_a_slice_with_priority_cannot_starve_anothers_minimum():
    used = flooded((Rule(priority=True), Rule(minimum=40)), BOTH).used_tiles[0] / 1020
    assert used == pytest.approx((60, 40), abs=1)


@pytest.mark.parametrize("numerologies", [(), (0, 2)])
def test_a_neighbour_harms_only_the_prbs_on_which_it_sends(numerologies):
    def rate(next_door, fence=()):
        rules = Rule(keep_out=fence), Rule()
        return flooded((Rule(), Rule()), FIRST, next_door, rules, numerologies=numerologies).served_bits[0, 0]

    assert rate(NEITHER) == pytest.approx(CLEAR)
    assert rate(FIRST) == pytest.approx(DISTURBED)
    assert rate(FIRST, fence=LOW) == pytest.approx(CLEAR / 3 + DISTURBED * 2 / 3)


def test_uplink_slots_and_the_ssb_carry_nothing_and_a_special_slot_its_part():
    carrier = Carrier("", 20, 30, 7, "DDDSU", ssb_first_rb=5, ssb_slots=(0, 1), special_symbols=7)
    totals = flooded((Rule(), Rule()), FIRST, carrier=carrier)
    tiles = 51 * 4 * 3.5 - 2 * 20
    assert totals.used_tiles[0, 0] == pytest.approx(100 * tiles)
    assert totals.served_bits[0, 0] == pytest.approx(CLEAR * tiles / 1020)


def test_files_share_a_cell_as_queueing_theory_says():
    radio = downlink()
    radio.offer(np.array([[CLEAR / 4, CLEAR / 4], [0, 0]]))
    radio.run_until(100_000)
    totals = radio.totals()
    alone_ms, load = 1000 * FILE_BITS / CLEAR, totals.used_tiles.sum() / 10_200_000
    assert totals.arrived_bits.sum() == pytest.approx(50 * CLEAR, rel=0.04)
    # Processor sharing gives 1 / (1 - load); the files of one UE go one by one, which is a little quicker.
    stretch = totals.transfer_ms.sum() / totals.transfers.sum() / alone_ms
    assert stretch == pytest.approx(1 / (1 - load), rel=0.1)
    assert totals.arrived_bits == pytest.approx(totals.served_bits + radio.queued_bits)


@pytest.mark.parametrize("rules", [FREE, (Rule(minimum=100), Rule(minimum=30))])
def test_packets_overtake_a_flood(rules):
    radio = downlink(packets=SECOND)
    radio.enforce(0, rules)
    radio.offer(np.array([[1e9, 1e6], [0, 0]]), np.array([FIRST, NEITHER]))
    radio.run_until(2000)
    totals = radio.totals()
    assert totals.transfer_ms[0, 1] / totals.transfers[0, 1] == pytest.approx(0.75, abs=0.02)


def test_one_seed_gives_the_same_arrivals_under_any_rules_and_a_full_queue_drops():
    free, shut = downlink(packets=BOTH), downlink(packets=BOTH)
    shut.enforce(0, (Rule(maximum=0), Rule()))
    for radio in free, shut:
        radio.offer(np.full((2, 2), 1e6))
        radio.run_until(1500)
    totals = shut.totals()
    assert (free.totals().arrived_bits == totals.arrived_bits).all()
    assert 0 < totals.dropped_bits[0, 0] == totals.arrived_bits[0, 0] - shut.queued_bits[0, 0]
    cells, slices, ms = shut.overdue(1000)
    assert (len(ms), set(cells), set(slices), set(ms)) == (4 * 128, {0}, {0}, {math.inf})
