"""Shares, delay bounds and removals are kept, refused, or reported broken."""

import pytest

from tests.control.loop import Loop
from tests.policies.trials import Trial

CELL = "cell-0"
EMBB, URLLC = {"name": "embb"}, {"name": "urllc"}


def settled(kind="native", edit=None, **options):
    return Loop(edit, **{"nodes": kind, "cells": 2, "slices": 3} | options).run(3)


def broken(loop):
    return {(each.kind, each.cell): each.reason for each in loop.controller.broken_promises()}


@pytest.mark.parametrize("algorithm", ["weave", "hmf", "ima", "hsf", "skyline"])
@pytest.mark.parametrize(("tdd", "delay"), [(None, 1), ("DDDSU", 2)])
@pytest.mark.parametrize(
    ("kind", "isolation"), [("native", "shared"), ("native", "exclusive"), ("native-v1", "shared")]
)
def test_a_delay_bound_is_kept_for_an_idle_slice_in_a_full_cell(kind, isolation, tdd, delay, algorithm):
    loop = settled(kind, lambda data: data.update(algorithm=algorithm), tdd=tdd).load(2, 0, 2).run(2)
    assert not loop.put("alone", slice=URLLC, isolation=isolation)
    assert not loop.put_sla("loose", "urllc", maxDlPacketDelayPerUe=8)
    assert not loop.put_sla("tight", "urllc", [CELL], maxDlPacketDelayPerUe=delay)
    assert loop.run(2).ran.worst_wait_ms(CELL, "urllc") <= delay
    assert loop.ran.worst_wait_ms("cell-1", "urllc") <= 8
    assert not broken(loop)


@pytest.mark.parametrize("kind", ["srsran", "srsran-rc", "oai-fork"])
def test_the_part_of_a_policy_that_a_node_can_keep_is_enforced_and_the_rest_is_reported(kind):
    loop = settled(f"native,{kind}").load(0.1, 2, 0.1)
    assert not loop.put_sla("s", "urllc", ["cell-1"], maxDlPacketDelayPerUe=1, maxDlThptPerSlice=9000)
    assert not loop.put_sla("t", "mmtc", maxDlPacketDelayPerUe=1)
    assert loop.run(3).measure(2, ["cell-1"], "urllc")[1] == pytest.approx(9000, rel=0.07)
    assert loop.ran.worst_wait_ms(CELL, "mmtc") <= 1
    promises = loop.controller.broken_promises()
    assert {each[:3] for each in promises} == {("delay", "cell-1", "urllc"), ("delay", "cell-1", "mmtc")}
    assert all(each.reason.endswith("cannot guarantee a delay") for each in promises)


def test_a_promise_made_before_a_node_came_that_cannot_keep_it_is_reported():
    loop = Loop(nodes="srsran", cells=1, slices=3)
    assert not loop.put_sla("s", "urllc", maxDlPacketDelayPerUe=1) + loop.put("d", slice=EMBB, dedicated=10)
    reasons = broken(loop.load(0.1, 0.1, 0.1).run(3))
    assert reasons["delay", CELL].endswith("is not met in cell 'cell-0': PRB ratios cannot guarantee a delay")
    assert "the dedicated share of 10% for slice 'embb'" in reasons["dedicated", CELL]


@pytest.mark.parametrize(
    ("policies", "shares"),
    [
        ([{"minimum": 3}, {"minimum": 34}, {"minimum": 63}], [0.03, 0.34, 0.63]),
        ([{"dedicated": 4, "maximum": 4}], [0.04, 0.48, 0.48]),
    ],
)
@pytest.mark.parametrize("kind", ["odu", "native", "native-v1"])
def test_a_small_share_is_served_to_the_nearest_prb(kind, policies, shares):
    loop = settled(kind, lambda data: [each.update(numerology=1) for each in data["slices"]])
    for name, policy in zip(loop.ran.slices, policies, strict=False):
        assert not loop.put(name, slice={"name": name}, **policy)
    used = loop.load(2, 2, 2).run(3).used(1, CELL)
    assert used[0] == pytest.approx(shares[0], abs=1 / 51)
    assert used == pytest.approx(shares, abs=2 / 51)
    assert not broken(loop)


@pytest.mark.parametrize("kind", ["native", "native-v1", "srsran", "srsran-rc", "oai-fork", "odu"])
def test_a_removed_slice_loses_its_share_and_has_it_again_afterwards(kind):
    loop = settled(kind).load(2, 0.3, 0.03).run(3)
    assert not loop.put("gone", slice=EMBB, remove=True)
    if kind == "srsran-rc":  # a quota under six PRBs would stop the UE's uplink
        assert loop.run(1).used(1, CELL)[0] < 6.5 / 51
        assert broken(loop)["removal", CELL].endswith("its node accepts no quota that is small enough")
    else:
        assert loop.run(1).used(1, CELL)[0] == 0
        assert not broken(loop)
    loop.delete("gone")
    assert loop.run(4).used(1, CELL)[0] > 0.3


def test_a_slice_that_is_served_in_full_is_not_thought_to_want_the_whole_cell():
    loop = settled(cells=1).load(0.4, 0.23, 0.23).run(5)
    assert loop.controller.network.planner.tables.slices["need"][0] == pytest.approx(
        [0.4, 0.23, 0.23], abs=0.03
    )


def test_a_capped_slice_is_shown_to_need_what_arrives_and_not_the_whole_cell():
    loop = settled("srsran", cells=1, period_ms=1000).load(0.32, 0.1, 0).run(5)
    assert not loop.put("cap", slice=EMBB, maximum=10)
    figures = loop.run(10).controller.network.planner.tables.slices
    assert figures["need"][0, 0] == pytest.approx(0.32, abs=0.03)


@pytest.mark.parametrize("kind", ["native", "native-v1"])
def test_a_guarantee_of_a_whole_cell_leaves_a_slice_with_a_delay_bound_its_traffic(kind):
    loop = settled(kind).load(0.05, 0.02, 0).run(2)
    assert not loop.put_sla("delay", "urllc", maxDlPacketDelayPerUe=2)
    whole = loop.ran.cell(CELL).grid.tiles * loop.ran.usage(CELL, "embb").bits_per_tile / 10
    assert not loop.put_sla("rate", "embb", guaDlThptPerSlice=round(whole))
    offered, served = loop.load(3, 0.02, 0, cells=[CELL]).run(3).measure(2, [CELL], "urllc")
    assert served == pytest.approx(offered, rel=0.01)
    assert loop.ran.worst_wait_ms(CELL, "urllc") <= 2


@pytest.mark.parametrize("kind", ["native", "native-v1", "odu"])
def test_a_maximum_rate_leaves_a_dedicated_share_whole(kind):
    loop = settled(kind)
    assert not loop.put("own", slice=URLLC, dedicated=20)
    assert not loop.put_sla("cap", "urllc", maxDlThptPerSlice=15_000)
    loop.load(0, 2, 0).load(2, 0, 2, cells=[CELL]).run(4)
    assert sum(loop.used(1, CELL)) < 0.82


PROMISES = {
    "dedicated": ({"dedicated": 40}, (0, 2, 0)),
    "minimum": ({"minimum": 70}, (2, 2, 2)),
    "maximum": ({"maximum": 10}, (2, 0, 0)),
    "removal": ({"remove": True}, (0.5, 0, 0)),
}


@pytest.mark.parametrize("fault", ["controls_ignored", "controls_refused", "controls_lost"])
@pytest.mark.parametrize("kind", PROMISES)
def test_a_share_that_a_node_does_not_keep_is_reported_within_five_periods_and_cleared_when_mended(
    kind, fault
):
    policy, loads = PROMISES[kind]
    loop = settled().load(*loads).run(3)
    loop.fault(CELL, fault)
    assert not loop.put("p", slice=EMBB, **policy)
    assert not broken(loop.run_periods(1.5))
    assert (kind, CELL) in broken(loop.run_periods(3.5))
    assert {(each.cell, each.slice, each.policy[1]) for each in loop.controller.broken_promises()} == {
        (CELL, "embb", "p")
    }
    loop.ran.node(CELL).faults.clear()
    assert not broken(loop.run(16))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("controls_refused", "the node refused a control"), ("controls_lost", "did not answer a control")],
)
def test_a_limit_that_a_node_has_not_acknowledged_is_reported_before_any_traffic_tests_it(fault, cause):
    loop = settled().load(0, 0, 0)
    loop.fault(CELL, fault)
    assert not loop.put("p", slice=EMBB, dedicated=30, maximum=50) + loop.put("q", slice=URLLC, remove=True)
    assert not loop.put_sla("s", "mmtc", maxDlPacketDelayPerUe=1)
    reasons = broken(loop.run(3))
    assert reasons.keys() == {
        (kind, CELL) for kind in ("dedicated", "minimum", "maximum", "removal", "delay")
    }
    assert all(cause in reason for reason in reasons.values())


def test_a_report_outlasts_other_policies_and_ends_with_its_own():
    loop = settled().load(2, 0, 0)
    loop.fault(CELL, "controls_refused")
    assert not loop.put("p", slice=URLLC, maximum=10)
    before = broken(loop.run(2)).keys()
    assert not loop.put("other", slice={"sst": 9})
    assert broken(loop.run_periods(0.6)).keys() == before == {("maximum", CELL)}
    assert not loop.put("p", slice=URLLC, maximum=100, minimum=0)
    assert not broken(loop.run_periods(0.6))


def test_a_promise_of_the_configuration_names_no_policy_and_an_observer_keeps_none():
    loop = settled(edit=lambda data: (data.update(observe_only=True), data["slices"][0].update(maximum=50)))
    promise = loop.controller.broken_promises()[0]
    assert (promise.policy, promise.reason.endswith("observe_only is set")) == (None, True)


def test_a_slice_that_outgrows_its_delay_bound_is_reported_until_its_queue_is_gone():
    loop = settled(cells=1)
    assert not loop.put_sla("s", "urllc", maxDlPacketDelayPerUe=2)
    assert "more traffic arrives than can be served" in broken(loop.load(0, 1.2, 0).run(2))["delay", CELL]
    assert not broken(loop.load(0, 0.1, 0).run(3))


def test_a_guarantee_that_its_cells_cannot_carry_is_reported_only_while_it_is_needed():
    loop = settled().load(0.1, 0, 0).run(1)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=90_000)
    assert not broken(loop.run(2))
    reason = broken(loop.load(2, 0, 0, cells=[CELL]).run_periods(5))["guarantee", ""]
    assert reason.startswith("the guaranteed rate of 90 Mbit/s for slice 'embb' is not met: it is served ")
    assert not broken(loop.load(2, 0, 0).run_periods(5))


@pytest.mark.parametrize("goal", ["guaDlThptPerSlice", "maxDlThptPerSlice"])
def test_a_rate_is_in_doubt_within_five_periods_of_a_cell_falling_silent(goal):
    loop = settled().load(0.05, 0, 0).run(1)
    assert not loop.put_sla("s", "embb", **{goal: 20_000})
    loop.run(1).fault(CELL, "reports_lost")
    (reason,) = broken(loop.run_periods(5)).values()
    assert "may not be met" in reason
    assert "in cell 'cell-0', no usable report" in reason
    loop.ran.node(CELL).faults.clear()
    assert not broken(loop.run(4))


def test_a_maximum_rate_that_the_cells_heard_already_exceed_is_not_merely_in_doubt():
    loop = settled().load(2, 0, 0).run(1)
    loop.fault(CELL, "reports_lost")
    loop.fault("cell-1", "controls_refused")
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=5000, guaDlThptPerSlice=4000)
    assert "is not met: it is served" in broken(loop.run(3))["rate_cap", ""]


def test_a_breach_at_a_slow_node_is_timed_by_its_own_reports():
    loop = settled(cells=1).load(2, 0, 0)
    loop.ran.node(CELL).set_clock_rate(1 / 4, loop.now)
    loop.run(20).fault(CELL, "controls_refused")
    assert not loop.put("p", slice=EMBB, maximum=10)
    assert not broken(loop.run_periods(4 * 1.5))
    assert ("maximum", CELL) in broken(loop.run_periods(4 * 2))


def test_each_cell_that_cannot_do_without_a_split_is_left_with_its_own_minimums():
    loop = settled("native-v1", cells=3)
    assert not loop.put("p", slice=EMBB, cells=["cell-1"], minimum=70)
    loop.run(1).release().load(2, 2, 2).run(1)
    assert [loop.used(1, cell)[0] > 0.6 for cell in loop.ran.cells] == [False, True, False]


def test_an_idle_protected_slice_takes_nothing_from_an_exclusive_one():
    loop = settled(cells=1)
    assert not loop.put("a", slice=URLLC, isolation="protected") + loop.put(
        "b", slice=EMBB, isolation="exclusive"
    )
    assert loop.load(0.7, 0.02, 0).run(4).used(1, CELL)[0] == pytest.approx(0.7, abs=0.02)


def test_bursts_break_no_promise():
    loop = Loop(cells=3, slices=3, traffic="bursty", load=0.8).run(3)
    assert not loop.put("p", slice=URLLC, minimum=30, maximum=50)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=30_000, maxDlThptPerSlice=50_000)
    assert not any(broken(loop.run_periods(1)) for _ in range(100))


@pytest.mark.parametrize("seed", range(16))
def test_each_promise_holds_or_is_reported_and_none_costs_traffic(seed):
    assert not Trial(seed).run().findings
