"""A DU's link adaptation, on the two cells whose right figures can be worked out by hand."""

import math

import numpy as np
import pytest

from tests.air.test_downlink import (
    BOTH,
    CLEAR,
    DISTURBED,
    FIRST,
    FREE,
    HERTZ,
    HIGH,
    INTERFERENCE,
    NEITHER,
    SIGNAL,
    downlink,
    flooded,
)
from xapp.errors import InputError
from xapp.sim.air import mcs
from xapp.sim.air.adaptation import IDEAL, STOCK, TUNED, Adaptation, adaptation_of
from xapp.sim.air.rules import Rule

NO_LOOP = Adaptation(olla_cqi_inc_step=0)
ELEMENTS = 51 * 168 * 0.86 * 2000  # for data, in a second


def settled(adaptation, rules=FREE, next_door=NEITHER, rules_next_door=FREE):
    """The totals of one second, once the outer loops have had their time."""
    radio, floods = downlink(adaptation=adaptation), np.array([FIRST, next_door])
    radio.enforce(0, rules)
    radio.enforce(1, rules_next_door)
    radio.offer(1e9 * floods, floods)
    radio.run_until(100 + 1000 * adaptation.settling_s)
    before = radio.totals()
    radio.run_until(radio.now_ms + 1000)
    return radio.totals().since(before)


def error_rate(totals):
    return totals.block_errors[0, 0] / totals.transport_blocks[0, 0]


def test_without_an_outer_loop_a_grant_has_the_mcs_of_its_cqi():
    # 24 dB gives CQI 12, which is 256QAM at a rate of 711/1024; 12 dB gives CQI 7, 64QAM at 466/1024.
    assert settled(NO_LOOP).served_bits[0, 0] == pytest.approx(ELEMENTS * 8 * 711 / 1024)
    assert settled(NO_LOOP, next_door=FIRST).served_bits[0, 0] == pytest.approx(
        ELEMENTS * 6 * 466 / 1024, 0.01
    )


def test_a_cqi_with_its_offset_becomes_an_mcs_as_in_ocudu():
    cqis = -3, 1, 1.9, 2, 2.49, 2.5, 7, 14.9, 15, 19
    assert [mcs.mcs_of(float(cqi)) for cqi in cqis] == [0, 0, 0, 1, 1, 2, 11, 26, 27, 27]


@pytest.mark.parametrize(
    ("offset", "acknowledged", "index", "moved"),
    [(0, True, 9, 0.001), (0, False, 9, -0.099), (0, True, 27, 0), (0, False, 0, 0), (-3.95, False, 9, -4)],
)
def test_the_outer_loop_steps_as_ocudus_does(offset, acknowledged, index, moved):
    assert mcs.moved_offset(float(offset), acknowledged, index, STOCK) == pytest.approx(moved)


@pytest.mark.parametrize("adaptation", [STOCK, TUNED])
def test_the_outer_loop_settles_at_its_target_and_below_the_ideal_rate(adaptation):
    totals = settled(adaptation)
    assert error_rate(totals) == pytest.approx(adaptation.olla_target_bler, rel=0.3)
    assert 0.85 * CLEAR < totals.served_bits[0, 0] < CLEAR


def test_one_mcs_for_the_band_wastes_the_quiet_prbs_of_a_slice_that_is_kept_off_them():
    """Its CQI counts the quiet PRBs too, so its blocks fail until the outer loop has backed off."""
    both = {"rules": (Rule(keep_out=HIGH), Rule()), "next_door": FIRST}
    both["rules_next_door"] = both["rules"]
    blind, learnt = settled(NO_LOOP, **both), settled(TUNED, **both)
    assert error_rate(blind) == 1
    assert 0 < blind.served_bits[0, 0] < learnt.served_bits[0, 0] < DISTURBED / 3


@pytest.mark.parametrize("adaptation", [IDEAL, TUNED])
def test_less_power_slows_its_own_slice_and_spares_the_neighbour(adaptation):
    totals = settled(adaptation, (Rule(power_db=-6), Rule()), FIRST)
    lower = 10**-0.6
    sinrs = np.array([SIGNAL * lower / (1 + INTERFERENCE), SIGNAL / (1 + INTERFERENCE * lower)])
    parts = totals.served_bits[:, 0] / (0.6 * HERTZ * np.log2(1 + sinrs))
    assert parts == pytest.approx(1 if adaptation.ideal else 0.9, abs=1e-3 if adaptation.ideal else 0.1)


def test_the_mcs_is_lowered_with_the_power_and_does_not_wait_for_the_outer_loop():
    # CQI 7 stands for 10.6 dB, and 6 dB less falls just short of CQI 4: QPSK at a rate of 602/1024.
    totals = settled(NO_LOOP, (Rule(power_db=-6), Rule()), FIRST)
    assert (totals.served_bits[0, 0], error_rate(totals)) == (pytest.approx(ELEMENTS * 2 * 602 / 1024), 0)


def test_a_failed_block_delays_its_packet_by_a_round_trip_and_nothing_is_lost():
    radio = downlink(packets=BOTH, adaptation=TUNED)
    radio.offer(np.array([[2e5, 0], [0, 0]]))
    radio.run_until(20_000)
    radio.offer(np.zeros((2, 2)))
    radio.run_until(20_100)
    totals, (edges, counts) = radio.totals(), radio.durations()
    assert totals.served_bits[0, 0] == pytest.approx(totals.arrived_bits[0, 0])
    late = counts[0, 0, edges[1:] > 4.5].sum() / counts.sum()
    assert late == pytest.approx(error_rate(totals), abs=0.02)
    assert late > 0.05


def test_blocks_that_harq_gives_up_are_sent_anew():
    radio = downlink(adaptation=NO_LOOP)
    radio.enforce(0, (Rule(power_db=-40), Rule()))  # 16 dB below the noise
    radio.offer(np.array([[4e6, 0], [0, 0]]))
    radio.run_until(2000)
    radio.offer(np.zeros((2, 2)))
    assert radio.totals().served_bits.sum() == 0 < radio.totals().block_errors.sum() - 4 * 16
    radio.enforce(0, FREE)
    radio.run_until(3000)
    assert radio.totals().served_bits.sum() == pytest.approx(radio.totals().arrived_bits.sum())


def test_a_retransmission_keeps_to_the_rules_too():
    used = flooded((Rule(maximum=30), Rule()), BOTH, FIRST, adaptation=TUNED).used_tiles[0] / 1020
    assert used == pytest.approx((30, 70), abs=0.3)


@pytest.mark.parametrize(
    ("link", "settings", "cause"),
    [
        ("stok", {}, "did you mean 'stock'"),
        ("stock", {"olla_target_bler": 10}, "below 0.5"),
        ("stock", {"olla_target_bler": math.nan}, "below 0.5"),
        ("stock", {"olla_cqi_inc_step": 0.1}, "from 0 to 0.0528"),
        ("tuned", {"olla_max_cqi_offset": 0}, "above 0"),
        ("ideal", {"olla_cqi_inc_step": 0.01}, "no outer loop"),
    ],
)
def test_settings_that_ocudu_would_not_run_with_are_refused(link, settings, cause):
    with pytest.raises(InputError, match=cause):
        adaptation_of(link, **settings)
