"""What subscribers get from a DU with OCUDU's faults, in closed loop."""

import math
import random

import pytest

from tests.control.loop import Loop, described
from xapp.config import NodeRule
from xapp.e2 import slice_map
from xapp.nodes.capabilities import survey
from xapp.nodes.functions import RanFunction

CELL = "cell-0"
each_control = pytest.mark.parametrize("kind", ["srsran", "srsran-rc"])


def promised(kind, favoured=0, edit=None, **options):
    """Three slices with a UE each. The favoured one has a minimum of 70%."""

    def promise(data):
        data["slices"][favoured]["minimum"] = 70
        if edit:
            edit(data)

    return Loop(promise, **{"nodes": kind, "cells": 1, "slices": 3, "load": 0} | options)


def upload(loop, name):
    """Start an upload that would fill the cell, and give a way to measure its share."""
    cell = loop.ran.cell(CELL)
    flow = cell.uplink.flow(loop.ran.slices[name])
    flow.rate = 1e6

    def share(seconds):
        before = flow.usage().used_tiles
        loop.run(seconds)
        return (flow.usage().used_tiles - before) / (cell.grid.tiles * seconds * 100)

    return share


def reasons(loop):
    return " ".join(trouble.reason for trouble in loop.troubles())


def assert_all_served(loop, seconds=5):
    offered, served = loop.measure(seconds)
    assert served >= 0.999 * offered > 0
    loop.assert_nodes_unharmed()


@each_control
@pytest.mark.parametrize("loads", [(3, 0, 0), (0, 3, 0), (3, 0.05, 0.2)])
def test_a_lone_download_has_all_that_others_leave_from_its_first_moment(kind, loads):
    loop = promised(kind).run(3).load(*loads)
    assert sum(loop.used(10, CELL)) == pytest.approx(1, abs=0.001)
    assert not loop.troubles()


@each_control
@pytest.mark.parametrize("name", ["embb", "urllc"])
@pytest.mark.parametrize("loads", [(0, 0, 0), (3, 0.01, 0), (0.01, 3, 0)])
def test_an_upload_is_as_fast_as_with_no_xapp(kind, name, loads):
    loop = promised(kind).run(3).load(*loads)
    assert upload(loop, name)(8) == pytest.approx(1, abs=0.001)
    assert sum(loop.used(1, CELL)) == pytest.approx(min(sum(loads), 1), abs=0.001)
    assert loop.controller.network.planner.uplink.load.used[0, list(loop.ran.slices).index(name)] > 0.9


@each_control
def test_an_upload_goes_on_while_others_contend_for_the_downlink(kind):
    loop = promised(kind).load(3, 3, 0.01)
    share = upload(loop, "mmtc")
    assert share(8) == pytest.approx(1, abs=0.001)
    used = loop.used(2, CELL)
    assert used[0] > 0.69 and sum(used) > 0.98


def test_ratios_keep_a_minimum_without_holding_its_owners_upload():
    loop = promised("srsran").load(3, 3, 0)
    share = upload(loop, "embb")
    loop.run(4)
    assert share(4) == pytest.approx(1, abs=0.001)
    assert loop.used(2, CELL)[0] > 0.69


@each_control
@pytest.mark.parametrize(
    ("favoured", "flooder", "options"), [(0, 2, {}), (2, 0, {}), (1, 0, {"tdd": "DDDSU", "bandwidth": 100})]
)
@pytest.mark.parametrize("load", [0.6, 3])
def test_a_minimum_holds_against_a_flood_and_the_cell_stays_full(kind, favoured, flooder, load, options):
    loads = [0.0] * 3
    loads[favoured], loads[flooder] = load, 5
    loop = promised(kind, favoured, **options).load(*loads).run(6)
    for _ in range(10):
        used = loop.used(1, CELL)
        assert used[favoured] > min(load, 0.7) - 0.005
        assert sum(used) > (0.99 if kind == "srsran" else 0.93)
    assert not loop.troubles() and not loop.controller.broken_promises()
    loop.assert_nodes_unharmed()


@each_control
@pytest.mark.parametrize("stops", [0, 1])
def test_limits_end_with_the_contention(kind, stops):
    loop = promised(kind).load(3, 3, 0).run(5).load(3 * stops, 3 * (1 - stops), 0)
    while loop.ran.usage(CELL, list(loop.ran.slices)[stops]).queued_bits:
        loop.run_periods(1)
    assert sum(loop.run_periods(3).used(3, CELL)) == pytest.approx(1, abs=0.001)


@each_control
def test_a_small_minimum_does_not_hold_its_slice_below_an_even_share(kind):
    loop = promised(kind, edit=lambda data: data["slices"][0].update(minimum=20)).load(3, 3, 0.1)
    assert loop.used(10, CELL) == pytest.approx([0.45, 0.45, 0.1], abs=0.005)


@each_control
def test_weights_share_a_full_cell(kind):
    loop = Loop(nodes=kind, cells=1, slices=3).load(2, 2, 2)
    assert not loop.put("heavy", slice={"name": "mmtc"}, weight=2)
    assert loop.run(5).used(2, CELL) == pytest.approx([0.25, 0.25, 0.5], abs=0.04)


@each_control
def test_a_flood_by_many_ues_is_held_as_one(kind):
    def table(data):
        data["nodes"][0]["ues"] |= {str(number): "urllc" for number in range(3, 12)}

    loop = promised(kind, edit=table, bandwidth=100)
    for _ in range(9):
        loop.ran.node(CELL).attach(loop.ran.cell(CELL), loop.ran.slices["urllc"])
    used = loop.load(3, 3, 0).run(5).used(3, CELL)
    assert used[0] > 0.69 and sum(used) > 0.9


@each_control
@pytest.mark.parametrize("slices", [17, 40])
def test_many_slices_neither_end_the_du_nor_overrun_its_queue(kind, slices):
    def capped(data):
        for each in data["slices"]:
            each["maximum"] = 50

    loop = Loop(capped, nodes=kind, cells=1, slices=slices, load=0).load(*[0] * (slices - 1), 3)
    assert loop.run(3).used(1, CELL)[-1] == pytest.approx(0.5, abs=0.015)
    assert not loop.troubles() and not loop.ran.tally["controls_lost"]
    assert not loop.controller.dispatcher.counts["repeated"]
    loop.assert_nodes_unharmed()


@each_control
def test_rlc_metrics_that_are_off_are_named_and_cost_nothing(kind):
    loop = promised(kind)
    loop.ran.node(CELL).metrics.rlc_enabled = False
    assert_all_served(loop.load(0.85, 0.05, 0.05), 20)
    assert "enable_rlc" in reasons(loop)


@each_control
def test_a_du_with_no_ue_is_no_trouble(kind):
    loop = promised(kind).run(2)
    for number in range(3):
        loop.ran.node(CELL).leave(number)
    assert not loop.run(10).troubles()


@each_control
def test_lost_reports_end_all_limits(kind):
    loop = promised(kind).load(3, 3, 0).run(5)
    loop.fault(CELL, "reports_lost")
    loop.load(0, 3, 0).run(4)
    assert loop.used(2, CELL)[1] == pytest.approx(1)
    assert loop.troubles()[0].fault == "no_reports" and "enable_rlc" not in reasons(loop)


@each_control
def test_a_report_too_large_for_the_platform_is_named(kind):
    loop = promised(kind)
    for _ in range(97):
        loop.ran.node(CELL).attach(loop.ran.cell(CELL), loop.ran.slices["urllc"])
    offered, served = loop.load(0.2, 0.6, 0.1).measure(10)
    assert served >= 0.999 * offered
    assert "8 KiB" in reasons(loop)


@each_control
@pytest.mark.parametrize("isolation", ["shared", "exclusive"])
@pytest.mark.parametrize("loads", [(0, 0.3, 0), (0.1, 0.9, 0)])
def test_a_second_bearer_is_named_and_costs_nothing(kind, isolation, loads):
    loop = promised(kind, edit=lambda data: data["slices"][1].update(isolation=isolation))
    loop.ran.node(CELL).ues[1].idle_bearer = True
    assert_all_served(loop.load(*loads), 10)
    assert "bearers" in reasons(loop)


@each_control
def test_traffic_with_no_prbs_is_named(kind):
    loop = promised(kind).load(0.2, 0.2, 0.2)
    metrics = loop.ran.node(CELL).metrics
    metrics.last_cell = Loop(cells=1, slices=3, nodes=kind).ran.cell(CELL)
    assert_all_served(loop)
    assert "scheduler metrics" in reasons(loop)


@each_control
def test_a_minimum_holds_after_another_ue_has_left(kind):
    loop = promised(kind, favoured=2).load(0.1, 3, 3).run(3)
    loop.ran.node(CELL).leave(0)
    assert loop.run(3).used(3, CELL) == pytest.approx([0, 0.285, 0.715], abs=0.015)
    assert not loop.troubles()


@each_control
@pytest.mark.parametrize("leaver", [0, 1])
def test_a_ue_that_reconnects_is_named_and_served(kind, leaver):
    loop = promised(kind).load(3, 3, 0).run(4)
    node = loop.ran.node(CELL)
    key = node.ues[leaver].slice
    node.leave(leaver)
    node.attach(loop.ran.cell(CELL), key)
    used = loop.run(4).used(3, CELL)
    assert used == pytest.approx([0.7, 0.3, 0] if kind == "srsran" else [0.5, 0.5, 0], abs=0.02)
    assert "lacks F1AP ID 3" in reasons(loop)
    loop.assert_nodes_unharmed()


@each_control
def test_the_only_ue_can_reconnect(kind):
    loop = promised(kind, slices=1).load(0.5).run(2)
    loop.ran.node(CELL).leave(0)
    loop.ran.node(CELL).attach(loop.ran.cell(CELL), loop.ran.slices["embb"])
    assert_all_served(loop)
    assert not loop.troubles()


@each_control
@pytest.mark.parametrize("isolation", ["shared", "exclusive"])
@pytest.mark.parametrize("loads", [(0.85, 0.05, 0.02), (0.05, 0.85, 0.02)])
def test_a_table_in_the_wrong_order_costs_nothing(kind, isolation, loads):
    def swapped(data):
        data["nodes"][0]["ues"] |= {"0": "urllc", "1": "embb"}
        for each in data["slices"]:
            each["isolation"] = isolation

    assert_all_served(promised(kind, edit=swapped).load(*loads), 10)


@each_control
@pytest.mark.parametrize("second_is_empty", [False, True])
def test_a_du_with_two_cells_is_unharmed_and_says_what_it_cannot_keep(kind, second_is_empty):
    loop = promised(f"{kind}:2", cells=2)
    for number in (3, 4, 5) * second_is_empty:
        loop.ran.node(CELL).leave(number)
    loop.put("cap", slice={"name": "urllc"}, cells=["cell-1"], maximum=10)
    loop.load(0.05, 0.9, 0, cells=[CELL]).load(0.9, 0.05, 0, cells=["cell-1"])
    assert_all_served(loop, 10)
    assert "all its cells as one" in reasons(loop)
    assert {promise.cell for promise in loop.controller.broken_promises()} == {CELL, "cell-1"}


@each_control
def test_a_longer_period_at_the_gnb_is_not_taken_for_more_traffic(kind):
    loop = promised(kind).load(0.14, 0, 0)
    loop.ran.node(CELL).metrics.period_ms = 1000
    assert loop.run(6).controller.network.planner.tables.slices["need"][0, 0] == pytest.approx(0.14, abs=0.02)
    assert not loop.put("cap", slice={"name": "mmtc"}, maximum=10)
    loop.load(3, 3, 3).run(6)
    for _ in range(10):
        used = loop.used(1, CELL)
        assert used[0] > 0.69 and sum(used) > 0.95 and not loop.troubles()


@each_control
@pytest.mark.parametrize("loads", [(3, 0, 0), (0, 3, 0)])
@pytest.mark.parametrize("way", ["release", "restart", "control: none"])
def test_letting_go_in_contention_leaves_no_limit(kind, loads, way):
    loop = promised(kind).load(3, 3, 0).run(5)
    if way == "control: none":
        loop.reconfigure(lambda data: data["nodes"][0].update(control="none"))
    elif way == "restart":
        loop.restart()
        loop.run(0.1).release()
    else:
        loop.release()
    assert not loop.run(1).controller.releases.failed
    assert max(loop.load(*loads).run(4).used(1, CELL)) == pytest.approx(1)


@each_control
def test_a_removed_slice_loses_its_share(kind):
    loop = Loop(nodes=kind, cells=1, slices=3).load(0.1, 0.67, 0.1).run(3)
    assert not loop.put("gone", slice={"name": "urllc"}, remove=True)
    least = 0 if kind == "srsran" else 6 / 51  # a smaller quota would stop the UE's signalling too
    assert loop.run(2).used(1, CELL) == pytest.approx([0.1, least, 0.1], abs=0.001)
    assert bool(loop.controller.broken_promises()) == bool(least)


@each_control
def test_a_rate_cap_holds(kind):
    loop = Loop(nodes=kind, cells=1, slices=3).load(0.2, 3, 0.1).run(2)
    assert not loop.put_sla("cap", "urllc", maxDlThptPerSlice=6000)
    assert loop.run(6).measure(4, slice_name="urllc")[1] == pytest.approx(6000, rel=0.1)


def test_a_map_function_does_not_make_it_ask_for_labels():
    node = described(Loop(nodes="srsran", cells=1).ran.node(CELL))
    maps = described(Loop(cells=1).ran.node(CELL)).functions[1]
    functions = (*node.functions, RanFunction(5, slice_map.OID, maps.definition))
    chosen = survey(node._replace(functions=functions), NodeRule(match="*"))
    assert (chosen.reports, chosen.control) == ("per_ue", "map")


def test_it_is_asked_for_labels_once_its_map_function_says_that_it_takes_them():
    ran = Loop(nodes="srsran", cells=1).ran
    node, stated = described(ran.node(CELL)), slice_map.Capabilities(lending=True, slice_reports=True)
    maps = RanFunction(5, slice_map.OID, slice_map.encode_definition({ran.cell(CELL).spec.key: stated}))
    assert survey(node._replace(functions=(*node.functions, maps)), NodeRule(match="*")).reports == "labels"


@pytest.mark.parametrize("reports", ["labels", "conditions", "per_slice", "per_ue"])
def test_no_rule_makes_it_ask_for_prbs_by_ue(reports):
    loop = promised("srsran:2", cells=2, edit=lambda data: data["nodes"][0].update(reports=reports))
    for number in 3, 4, 5:
        loop.ran.node(CELL).leave(number)
    assert_all_served(loop.load(0.2, 0.2, 0.2, cells=[CELL]))


@each_control
def test_a_minimum_holds_against_a_rival_that_turns_would_serve_in_full(kind):
    assert promised(kind).load(3, 0.42, 0).run(5).used(3, CELL) == pytest.approx([0.715, 0.285, 0], abs=0.015)


@each_control
def test_a_minimum_holds_when_the_delay_of_a_full_queue_wraps_round_to_zero(kind):
    loop = promised(kind, bandwidth=50, period_ms=1000)
    for flow in loop.ran.cell(CELL).flows.values():
        flow.buffer = 4300 * 12_000  # packets of a second each, whose microseconds just pass 2 ** 32
    loop.load(2, 2, 0).run(6)
    assert min(loop.used(1, CELL)[0] for _ in range(10)) > 0.69


@each_control
def test_one_lost_report_lifts_no_limit(kind):
    loop = promised(kind).load(3, 3, 0).run(5)
    loop.fault(CELL, "reports_lost", count=2)
    assert loop.used(2, CELL)[0] > 0.69


def test_a_maximum_reaches_ues_that_attach_after_the_start():
    def capped_by_quota(data):
        data["slices"][1]["maximum"], data["nodes"][0]["control"] = 20, "quota"

    loop = promised("srsran", edit=capped_by_quota)
    node = loop.ran.node(CELL)
    later, node.ues = node.ues, {}
    assert not loop.run(8).troubles()
    node.ues = later
    assert loop.load(0, 3, 0).run(2).used(1, CELL)[1] == pytest.approx(0.2, abs=0.01)


def test_no_quota_is_so_small_that_it_stops_a_ue():
    def table(data):
        data["nodes"][0]["ues"] |= {str(number): "urllc" for number in range(3, 23)}

    loop = promised("srsran-rc", edit=table)
    for _ in range(20):
        loop.ran.node(CELL).attach(loop.ran.cell(CELL), loop.ran.slices["urllc"])
    share = upload(loop.load(3, 3, 0), "urllc")
    loop.run(4)
    assert share(2) > 0.29 and loop.used(2, CELL)[1] > 0.29
    assert [promise.kind for promise in loop.controller.broken_promises()] == ["minimum"]


def test_a_quota_that_stops_a_slice_all_the_same_is_withdrawn():
    loop = promised("srsran-rc")
    loop.ran.node(CELL).least_quota_prbs = 20
    assert loop.load(3, 0.6, 0).run(3).used(5, CELL)[1] > 0.49
    assert "min_rb_size" in reasons(loop)


@each_control
@pytest.mark.filterwarnings("error")
def test_absurd_figures_stop_nobody_and_are_forgotten(kind):
    loop, draw = promised(kind).load(3, 3, 0).run(2), random.Random(1)
    metrics = loop.ran.node(CELL).metrics
    sound, values = metrics.column, (0, 1, 50, 3e4, -5, 4e9, 1e300, 1e-300, math.nan, math.inf)
    metrics.column = lambda name, ue: sound(name, ue)._replace(formula=lambda *_: draw.choice(values))
    for _ in range(15):
        assert min(loop.used(1, CELL)[:2]) > 0.05
    metrics.column = sound
    assert loop.run(18).used(2, CELL)[0] > 0.69
    loop.assert_nodes_unharmed()


@each_control
@pytest.mark.parametrize("loads", [(0, 0.3, 0), (0.1, 3, 0)])
def test_bearers_that_are_reported_by_turns_are_named_and_cost_nothing(kind, loads):
    loop = promised(kind).load(*loads).run(1)
    ue = loop.ran.node(CELL).ues[1]
    for _ in range(12):
        ue.idle_bearer = not ue.idle_bearer
        assert sum(loop.used(loop.period, CELL)) == pytest.approx(min(sum(loads), 1), abs=0.001)
    assert "bearers" in reasons(loop)
    ue.idle_bearer = False
    assert not loop.run(3).troubles()


def test_a_throughput_that_is_a_long_mean_keeps_no_cap_on_an_idle_cell():
    loop = promised("srsran-rc", period_ms=1000)
    loop.ran.node(CELL).metrics.periods_averaged = 12
    assert loop.load(3, 3, 0).run(15).used(2, CELL)[0] > 0.69
    assert loop.load(0, 3, 0).run(5).used(5, CELL)[1] == pytest.approx(1, abs=0.001)
    assert "averages that over many report periods" in reasons(loop)
    assert loop.run(8).used(2, CELL)[1] == pytest.approx(1, abs=0.001) and not loop.troubles()


def test_a_du_whose_totals_keep_departed_ues_is_empty_once_they_have_left():
    loop = promised("srsran-rc").load(0.2, 0.2, 0.1)
    node = loop.run(3).ran.node(CELL)
    node.metrics.keeps_departed = True
    for number in list(node.ues):
        node.leave(number)
    assert not loop.run(3).troubles()
    assert not loop.controller.network.planner.tables.slices["need"].any()
