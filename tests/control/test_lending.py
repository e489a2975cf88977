"""What slices are served in closed loop with the simulated nodes."""

import pytest

from benchmarks.traffic import with_slicemap, without_xapp
from tests.control.loop import Loop
from tests.shared import SHARED, needs_shared

LENDING = ["native", "native-novolume", "native-4grants"]
NEVER_WORSE = [*LENDING, "oai-fork"]
CONTROLLED = [*NEVER_WORSE, "odu", "native-v1"]
each_kind = pytest.mark.parametrize("kind", CONTROLLED)
CELL = "cell-0"


def exclusive(data):
    for each in data["slices"]:
        each["isolation"] = "exclusive"


def one_numerology(data):
    for each in data["slices"]:
        del each["numerology"]


def exclusive_without_guards(data):
    exclusive(data)
    data["carriers"][0]["guard_khz"] = 0


def settled(kind="native", load=0.1, edit=None, **options):
    loop = Loop(edit, **{"nodes": kind, "cells": 2, "slices": 3} | options)
    return loop.load(load, load, load).run(10).run_to_next_report()


def queue_ms(loop, name):
    usage = loop.ran.usage(CELL, name)
    return usage.queued_bits / loop.ran.cell(CELL).flows[loop.ran.slices[name]].rate


@pytest.mark.parametrize(
    "trace", [None, *(pytest.param(each, marks=needs_shared) for each in ("busy", "tail"))]
)
@pytest.mark.parametrize("kind", [*NEVER_WORSE, "srsran", "srsran-rc"])
def test_traffic_is_served_as_well_as_with_no_xapp(kind, trace):
    options = {"nodes": kind, "trace": trace and SHARED / "traces" / f"tractor_a_{trace}.csv"}
    bare, ours = without_xapp(30, **options), with_slicemap(30, **options)
    assert ours.served > bare.served - 0.005
    assert ours.delay_ms < max(1.1 * bare.delay_ms, bare.delay_ms + 1)


def test_the_demos_traffic_takes_less_than_one_control_in_ten_reports():
    assert with_slicemap(60).controls_a_report < 0.1


@pytest.mark.parametrize("kind", [*NEVER_WORSE, "odu"])
def test_a_lone_slice_gets_the_whole_cell_at_once(kind):
    loop = settled(kind, load=0).load(0, 0.97, 0)
    offered, served = loop.measure(loop.period, [CELL])
    assert served >= 0.999 * offered


@pytest.mark.parametrize("kind", [*LENDING, "odu", "native-v1"])
@pytest.mark.parametrize("name", ["embb", "mmtc"])
@pytest.mark.parametrize("start", [0.02, 0.05])
def test_an_exclusive_slices_tenfold_jump_is_fully_served_within_three_periods(kind, name, start):
    loop = settled(kind, start, exclusive)
    assert loop.share(CELL, name) < 0.15
    loop.ran.set_load(CELL, name, share=10 * start)
    loop.run_periods(2.3)
    for _ in range(6):
        offered, served = loop.measure(0.7 * loop.period, [CELL], name)
        assert served >= 0.999 * offered
    assert queue_ms(loop.run(2), name) < 1


@each_kind
@pytest.mark.parametrize("load", [0.0, 0.02, 0.25, 0.6])
@pytest.mark.parametrize(("tdd", "edit"), [(None, None), ("DDDSU", None), (None, exclusive)])
def test_steady_load_changes_no_rules(kind, load, tdd, edit):
    loop = settled(kind, load, edit, tdd=tdd).run(5)
    before = loop.ran.tally["map_changes"]
    assert loop.run(12).ran.tally["map_changes"] == before
    loop.assert_nodes_unharmed()


@pytest.mark.parametrize("kind", ["native", "native-novolume", "odu", "native-v1"])
@pytest.mark.parametrize(("tdd", "bandwidth"), [(None, 10), ("DDDSU", 20), ("DDDDDDDSUU", 100)])
def test_no_exclusive_slice_is_left_with_a_queue_for_what_the_ssb_or_uplink_slots_take(kind, tdd, bandwidth):
    loop = settled(kind, 0.03, exclusive_without_guards, cells=1, ssb=True, tdd=tdd, bandwidth=bandwidth)
    for name in loop.ran.slices:
        for share in (0.1, 0.3, 0.45, 0.03):
            loop.ran.set_load(CELL, name, share=share)
            assert queue_ms(loop.run(3), name) < 1, (name, share)


@each_kind
def test_a_flood_takes_nothing_from_anothers_minimum(kind):
    loop = settled(kind)
    assert not loop.put("promise", slice={"name": "urllc"}, minimum=70, weight=0.1)
    loop.load(0.1, 0.6, 0.1).run(5).load(50, 0.6, 0.1)
    loop.run_periods(0 if kind in LENDING else 4)
    for _ in range(12):
        offered, served = loop.measure(loop.period, [CELL], "urllc")
        assert served >= 0.999 * offered
    assert loop.used(1, CELL)[0] > 0.1


@each_kind
def test_overloaded_slices_share_a_cell_by_weight(kind):
    loop = settled(kind, 2, one_numerology)
    loop.put("heavy", slice={"name": "embb"}, weight=2)
    assert loop.run(3).used(1, CELL) == pytest.approx([0.5, 0.25, 0.25], abs=0.05)
    loop.assert_nodes_unharmed()


@each_kind
def test_an_idle_slice_can_start_in_a_full_cell(kind):
    loop = settled(kind, 2, one_numerology).load(2, 2, 0)
    assert sum(loop.run(15).used(1, CELL)) > 0.95
    assert queue_ms(loop.load(2, 2, 0.2).run(4), "mmtc") < 1


@each_kind
@pytest.mark.parametrize("loads", [(0.45, 0.23, 0.23), (0.4, 0.23, 0.23)])
def test_every_need_is_met_before_any_slice_gets_slack(kind, loads):
    loop = settled(kind, edit=one_numerology, cells=1).load(*loads).run(10)
    assert max(queue_ms(loop, name) for name in loop.ran.slices) < 1
    assert not loop.controller.network.planner.tables.cells["short"].any()


@pytest.mark.parametrize("kind", LENDING)
def test_owned_tiles_follow_a_burst_and_go_back(kind):
    loop = settled(kind).load(0.6, 0.1, 0.1)
    assert loop.run(6).owned(CELL, "embb") > 0.6
    assert 0.1 < loop.load(0.1, 0.1, 0.1).run(8).owned(CELL, "embb") < 0.22


@pytest.mark.parametrize("kind", LENDING)
def test_a_slice_that_wakes_beside_a_flood_has_its_fair_share_at_once(kind):
    loop = settled(kind).load(2, 0, 0).run(8).load(2, 0.3, 0)
    assert loop.used(0.1, CELL) == pytest.approx([0.7, 0.3, 0], abs=0.02)


def test_others_keep_out_of_a_dedicated_share_and_borrow_the_rest_of_a_minimum():
    loop = settled()
    assert not loop.put("a", slice={"name": "urllc"}, dedicated=20, minimum=50)
    assert loop.load(2, 0, 0).run(2).used(1, CELL)[0] == pytest.approx(0.8, abs=0.025)


@pytest.mark.parametrize("kind", ["native", "native-novolume", "odu"])
def test_each_slices_bits_per_tile_are_learnt(kind):
    loop = settled(kind, load=0.2)
    learnt = loop.controller.capacity_seen()[0] / loop.ran.cell(CELL).grid.tiles
    assert learnt == pytest.approx([loop.ran.usage(CELL, n).bits_per_tile for n in loop.ran.slices], rel=0.1)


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
def test_a_bad_report_never_costs_an_exclusive_slice_traffic(fault, outcome):
    loop = settled(edit=exclusive)
    loop.fault(CELL, fault, chance=0.4)
    before = loop.ran.total().waiting_bit_ms
    assert loop.run(20).ran.total().waiting_bit_ms == before
    assert loop.controller.reports[outcome] > 5


@pytest.mark.parametrize("algorithm", ["hmf", "ima"])
def test_the_papers_heuristic_makes_every_plan_when_it_is_chosen(algorithm):
    loop = Loop(lambda data: data.update(algorithm=algorithm), traffic="bursty", load=0.8).run(2)
    for _ in range(40):
        assert (
            loop.run_periods(1).controller.network.clusters[0].planner.placement.plan.algorithm == algorithm
        )
    loop.assert_nodes_unharmed()


def test_under_lasting_bursts_maps_stay_tied_and_few_tiles_move():
    loop = Loop(cells=16, slices=8, traffic="bursty", load=0.7)
    moved = loop.run(5).controller.tiles_moved
    for _ in range(5):
        plan = loop.run_periods(20).controller.network.clusters[0].planner.placement.plan
        assert plan.metrics["linked"] > 0.75 * plan.metrics["linked_bound"]
    assert loop.controller.tiles_moved - moved < 0.1 * 100 * plan.profile.demand.sum()
