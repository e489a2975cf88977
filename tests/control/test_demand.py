"""Demand and admission in closed loop with the simulated nodes."""

import pytest

from tests.control.loop import Loop
from tests.shared import SHARED, needs_shared
from xapp import allocate
from xapp.control import demand

CONTROLLED = ["native", "native-novolume", "odu", "srsran", "srsran-rc", "oai-fork"]
each_kind = pytest.mark.parametrize("kind", CONTROLLED)
CELL = "cell-0"


def settled(kind="native", load=0.1, **options):
    loop = Loop(**{"nodes": kind, "cells": 2, "slices": 3} | options)
    for cell in loop.ran.cells:
        for name in loop.ran.slices:
            loop.ran.set_load(cell, name, share=load)
    return loop.run(10).run_to_next_report()


def queue_ms(loop, name):
    usage = loop.ran.usage(CELL, name)
    return usage.queued_bits / loop.ran.cell(CELL).flows[loop.ran.slices[name]].rate


@each_kind
@pytest.mark.parametrize("name", ["embb", "mmtc"])
@pytest.mark.parametrize("start", [0.02, 0.05])
def test_a_tenfold_jump_is_fully_served_within_three_periods(kind, name, start):
    loop = settled(kind, load=start)
    loop.ran.set_load(CELL, name, share=10 * start)
    loop.run_periods(2.3)
    for _ in range(6):
        offered, served = loop.measure(0.7 * loop.period, [CELL], name)
        assert served >= 0.999 * offered
    assert queue_ms(loop.run(2), name) < 1


@each_kind
@pytest.mark.parametrize("load", [0.0, 0.02, 0.1, 0.25, 0.6])
@pytest.mark.parametrize("tdd", [None, "DDDSU"])
def test_steady_load_causes_no_controls(kind, load, tdd):
    loop = settled(kind, load, tdd=tdd).run(10)
    before = loop.sent
    assert loop.run(20).sent == before > 0
    loop.assert_nodes_unharmed()


@each_kind
@pytest.mark.parametrize("tdd", [None, "DDDSU", "DDDDDDDSUU"])
@pytest.mark.parametrize("bandwidth", [10, 20, 100])
def test_no_slice_is_left_with_a_queue_for_what_the_ssb_or_uplink_slots_take(kind, tdd, bandwidth):
    loop = settled(kind, 0.03, cells=1, ssb=True, tdd=tdd, bandwidth=bandwidth)
    for name in loop.ran.slices:
        for share in (0.1, 0.2, 0.3, 0.45, 0.03):
            loop.ran.set_load(CELL, name, share=share)
            assert queue_ms(loop.run(3), name) < 1, (name, share)


@each_kind
def test_a_flooding_slice_takes_nothing_from_anothers_guarantee(kind):
    loop = settled(kind)
    assert not loop.put("promise", slice={"name": "urllc"}, minimum=70, weight=0.1)
    loop.ran.set_load(CELL, "urllc", share=0.6)
    loop.run(5)
    loop.ran.set_load(CELL, "embb", share=50)
    for _ in range(20):
        offered, served = loop.measure(loop.period, [CELL], "urllc")
        assert served >= 0.999 * offered
    assert loop.share(CELL, "embb") > 0.1


@each_kind
def test_overloaded_slices_share_a_cell_by_weight(kind):
    loop = settled(kind, load=2)
    loop.put("heavy", slice={"name": "embb"}, weight=2)
    shares = [loop.run(3).share(CELL, name) for name in loop.ran.slices]
    assert shares == pytest.approx([0.5, 0.25, 0.25], abs=0.05)
    loop.assert_nodes_unharmed()


@each_kind
def test_an_idle_slice_keeps_a_floor_in_a_full_cell_and_can_start(kind):
    loop = settled(kind, load=2)
    loop.ran.set_load(CELL, "mmtc", kbps=0)
    assert 0 < loop.run(15).share(CELL, "mmtc") < 0.05
    loop.ran.set_load(CELL, "mmtc", share=0.2)
    assert queue_ms(loop.run(4), "mmtc") < 1


@each_kind
def test_tiles_go_back_after_a_burst(kind):
    loop = settled(kind)
    loop.ran.set_load(CELL, "embb", share=0.6)
    assert loop.run(3).share(CELL, "embb") > 0.6
    loop.ran.set_load(CELL, "embb", share=0.1)
    assert 0.1 < loop.run(5).share(CELL, "embb") < 0.22


@pytest.mark.parametrize("kind", ["native", "native-novolume", "srsran"])
def test_each_slices_bits_per_tile_are_learnt(kind):
    loop = settled(kind, load=0.2)
    learnt = loop.controller.network.tables.estimates[0, :, demand.BITS_PER_TILE]
    assert learnt == pytest.approx([loop.ran.usage(CELL, n).bits_per_tile for n in loop.ran.slices], rel=0.15)


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ("reports_no_value", "fresh"),
        ("reports_incomplete", "incomplete"),
        ("reports_repeated", "repeated"),
        ("reports_reordered", "late"),
        ("reports_truncated", "malformed"),
        ("reports_late", "late"),
        ("reports_lost", "fresh"),
    ],
)
def test_a_bad_report_is_never_taken_for_a_change_of_load(fault, outcome):
    loop = settled()
    changes = loop.ran.cell(CELL).changes
    loop.fault(CELL, fault, chance=0.4)
    assert loop.run(20).ran.cell(CELL).changes == changes
    assert loop.controller.reports[outcome] > 5


def test_a_cell_whose_reports_go_stale_keeps_its_shares_and_says_so():
    loop = settled()
    shares = loop.ran.cell(CELL).held.shares
    loop.fault(CELL, "reports_lost")
    loop.ran.set_load("cell-1", "embb", share=0.5)
    assert loop.run(5).share("cell-1", "embb") > 0.5
    assert loop.ran.cell(CELL).held.shares == shares
    assert [trouble[:2] for trouble in loop.troubles()] == [("no_reports", CELL)]


@needs_shared
def test_measured_demand_is_served_far_better_than_by_an_equal_split():
    from benchmarks.demand import equal_split, oracle, run_slicemap, run_split

    options = {"trace": SHARED / "traces" / "tractor_a_busy.csv", "load": 1.0}
    best, equal = (run_split(split, 60, **options).served_bits for split in (oracle, equal_split))
    assert best >= run_slicemap(60, **options)[0].served_bits > 0.92 * best > 1.2 * equal


@pytest.mark.parametrize("algorithm", ["weave", "auto"])
def test_under_lasting_bursts_maps_stay_whole_and_tied_and_few_tiles_move(algorithm):
    loop = Loop(lambda data: data.update(algorithm=algorithm), cells=16, slices=8, traffic="bursty", load=0.7)
    moved = loop.run(5).controller.tiles_moved
    for _ in range(10):
        plan = loop.run_periods(20).controller.network.clusters[0].plan
        assert len(plan.rects) < 3 * len(allocate(plan.profile, "weave").rects)
        assert plan.metrics["linked"] > 0.75 * plan.metrics["linked_bound"]
    assert loop.controller.tiles_moved - moved < 0.1 * 200 * plan.profile.demand.sum()
