"""Faults of nodes and controls, in virtual time. tests/service has them with real processes."""

import gc

import pytest

from tests.control import soak
from tests.control.loop import Loop
from xapp.control.health import LASTING, Alarms, Fault, Trouble
from xapp.nodes.feed import Feed
from xapp.planning.direction import Direction

FAULTY, NEIGHBOUR = "cell-0", "cell-1"


@pytest.fixture
def loop():
    return Loop(cells=3, slices=3).run(3)


def held(loop, name):
    return loop.ran.cell(name).held.detail.by_slice()


@pytest.mark.parametrize("fault", ["controls_lost", "acks_lost"])
def test_a_control_without_an_answer_is_repeated(loop, fault):
    loop.fault(FAULTY, fault, count=1)
    loop.put("more", slice={"name": "embb"}, cells=[FAULTY], dedicated=50)
    assert loop.run(1).owned(FAULTY, "embb") > 0.45
    counts = loop.controller.dispatcher.counts
    assert (counts["repeated"], counts["timed_out"], loop.controller.dispatcher.unanswered) == (1, 0, 0)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("controls_lost", "did not answer a control within 1.5 s"), ("controls_refused", "refused a control: ")],
)
def test_neighbours_plan_around_the_map_that_a_failing_cell_really_holds(loop, fault, reason):
    before = held(loop, FAULTY)
    loop.fault(FAULTY, fault)
    loop.put("more", slice={"name": "embb"}, minimum=55)
    assert loop.run(1).owned(NEIGHBOUR, "embb") > 0.5
    while loop.cell(FAULTY).memory.delivery.state != "resting":
        loop.run(0.01)
    placement = loop.run(0.1).controller.network.clusters[0].planner.placement
    assert placement.rects_of(0).tolist() == loop.cell(FAULTY).memory.delivery.held.rules.owns.tolist()
    assert held(loop, FAULTY) == before
    assert [reason in trouble.reason for trouble in loop.troubles()] == [True]
    loop.ran.node(FAULTY).faults.clear()
    assert loop.run(5).owned(FAULTY, "embb") > 0.5
    assert not loop.troubles()


def test_an_acknowledgement_that_comes_after_the_time_out_still_tells_what_the_node_holds(loop):
    loop.fault(FAULTY, "acks_late", delay_ms=2500)
    loop.put("more", slice={"name": "embb"}, cells=[FAULTY], dedicated=50)
    memory = loop.run(3).cell(FAULTY).memory
    assert loop.controller.dispatcher.counts["timed_out"] == 1
    assert memory.delivery.held.rules.slices[0].tiles == round(1020 * loop.owned(FAULTY, "embb")) > 400


@pytest.mark.parametrize("restart", [False, True])
def test_a_node_that_returns_is_subscribed_to_and_told_its_map(loop, restart):
    loop.disconnect(FAULTY, restart)
    loop.ran.set_load(NEIGHBOUR, "embb", share=0.5)
    assert loop.run(6).owned(NEIGHBOUR, "embb") > 0.5
    assert [trouble[:2] for trouble in loop.troubles()] == [("no_node", FAULTY)]
    loop.ran.node(FAULTY).connect()
    assert loop.run(2).ran.cell(FAULTY).held.form == "map"
    assert not loop.troubles()


def test_a_subscription_that_a_node_forgets_is_made_anew_though_submgr_still_lists_it(loop):
    loop.ran.node(FAULTY).subscriptions.clear()
    loop.ran.set_load(FAULTY, "embb", share=0.5)
    assert loop.run(8).owned(FAULTY, "embb") > 0.5
    assert len(loop.subscribed) == 3


@pytest.mark.parametrize("kind", ["native", "oai-fork"])
def test_a_node_that_loses_its_grant_unseen_is_told_again(kind):
    loop = Loop(cells=1, nodes=kind)
    loop.put("cap", slice={"name": "embb"}, maximum=10)
    loop.ran.set_load(FAULTY, "embb", share=0.5)
    loop.run(10).ran.cell(FAULTY).forget()
    assert loop.run(3).share(FAULTY, "embb") < 0.12
    assert not loop.troubles()


def test_a_kpm_version_that_was_refused_for_another_reason_gets_another_try():
    loop = Loop(cells=1, nodes="odu")
    loop.fault(FAULTY, "subscriptions_refused", count=2)
    assert loop.run(15).ran.cell(FAULTY).held.form == "partitions"


def test_a_flood_of_reports_makes_at_most_four_rounds_a_period(loop):
    loop.fault(FAULTY, "reports_flooded", copies=50)
    before = loop.controller.epochs.total()
    assert 10 <= loop.run_periods(10).controller.epochs.total() - before <= 40


def held_tightly():
    """Two clusters whose slices have just their light loads, so that only a fall-back serves a flood."""

    def exclusive(data):
        for each in data["slices"]:
            each["isolation"] = "exclusive"

    loop = Loop(exclusive, cells=4, slices=2, clusters=2).load(0.05, 0.05).run(3)
    assert loop.share(FAULTY, "embb") < 0.2
    loop.rounds_may_fail = True
    return loop


def faulty_cells(loop):
    return {trouble.subject for trouble in loop.troubles() if trouble.fault is Fault.PLANNER_FAILS}


def test_a_cluster_that_cannot_be_planned_falls_back_and_does_not_stop_the_others(caplog):
    loop = held_tightly()
    loop.controller.network.clusters[0].planner.place = None
    assert loop.load(0.3, 0.05).run(0.5).ran.cell(FAULTY).active.form == "resting"
    assert loop.load(0.8, 0.05).run(3).used(1, FAULTY)[0] == pytest.approx(0.8)
    assert loop.owned("cell-3", "embb") > 0.8
    assert faulty_cells(loop) == {FAULTY, NEIGHBOUR}
    assert caplog.text.count("cannot plan the cluster of cell 'cell-0'") == 1
    del loop.controller.network.clusters[0].planner.place
    assert loop.run(2).owned(FAULTY, "embb") > 0.8
    assert not loop.troubles()


@pytest.mark.parametrize("stage", ["estimate", "share", "limit"])
def test_all_cells_fall_back_with_an_alarm_while_a_stage_raises(monkeypatch, stage):
    loop, alarms = held_tightly(), Alarms()
    monkeypatch.setattr(Direction, stage, None)
    alarms.review(loop.run(0.5).troubles(), loop.now)
    assert {cell.active.form for cell in loop.run(LASTING).ran.cells.values()} == {"resting"}
    assert {trouble.subject for trouble in alarms.review(loop.troubles(), loop.now)[0]} == set(loop.ran.cells)


def test_an_audit_that_raises_stops_no_control_and_passes_no_policy_for_kept(monkeypatch, caplog):
    loop = held_tightly()
    monkeypatch.setattr("xapp.planning.audit.Breaches", None)
    assert not loop.put("p", slice={"name": "embb"}, maximum=50)
    assert loop.load(2, 0).run(3).used(1, FAULTY)[0] == pytest.approx(0.5, abs=0.02)
    assert [each.policy.instance_id for each in loop.controller.broken_promises()] == ["p"]
    assert caplog.text.count("the SLA terms cannot be checked") == 1
    monkeypatch.undo()
    assert not loop.run(1).controller.broken_promises()


def test_cells_fall_back_when_rounds_stop_coming(monkeypatch):
    loop = held_tightly()
    monkeypatch.setattr(loop.controller, "_run_round", lambda *arguments: None)
    assert {cell.active.form for cell in loop.run(2.5).ran.cells.values()} == {"resting"}
    assert faulty_cells(loop) == set(loop.ran.cells)
    monkeypatch.undo()
    assert not loop.run(1).troubles()
    assert loop.share(FAULTY, "embb") < 0.2


def test_a_node_that_keeps_reconnecting_leaves_nothing_behind(loop):
    def feeds():
        gc.collect()
        return sum(isinstance(each, Feed) for each in gc.get_objects())

    before = feeds()
    for _ in range(5):
        loop.disconnect(FAULTY)
        loop.run(1).ran.node(FAULTY).connect()
        loop.run(2)
    assert feeds() == before


def test_only_a_trouble_that_lasts_is_an_alarm_and_it_is_cleared_once():
    alarms, trouble = Alarms(), Trouble(Fault.NO_NODE, "a", "away")
    present = [trouble, Trouble(Fault.SETUP, "a", "for the operator")]
    steps = [(present, 0), ([], 1), (present, 2), (present, LASTING + 1), (present, LASTING + 2)]
    steps += (present, 20), ([], 21), ([], 22)
    outcomes = {now: outcome for troubles, now in steps if any(outcome := alarms.review(troubles, now))}
    assert outcomes == {LASTING + 2: ([trouble], []), 21: ([], [trouble])}


@pytest.mark.parametrize("seed", range(8))
def test_control_recovers_from_any_mix_of_faults(seed):
    assert soak.run(seed, steps=30).sent > 0


def test_a_node_that_leaves_costs_no_other_cluster_a_plan_or_a_subscription():
    loop = Loop(cells=6, clusters=3).run(3)
    network = loop.controller.network
    before = [(cell.planned, cell.feeds, cell.dialect) for cell in network.cells[2:]]
    sent, subscribed = loop.sent, set(loop.subscribed)
    loop.disconnect(network.cells[0].name)
    assert loop.run(0.6).controller.network is network
    after = [(cell.planned, cell.feeds, cell.dialect) for cell in network.cells[2:]]
    assert all(a is b for old, new in zip(before, after, strict=True) for a, b in zip(old, new, strict=True))
    assert (loop.sent, len(subscribed - set(loop.subscribed))) == (sent, 1)
