"""Each control is timed from its own cause."""

import json

import pytest

from tests.control.loop import sla_body
from tests.sim.messages import NOW
from tests.sim.peer import with_world
from xapp.ric.rmr import MessageType
from xapp.sim.network import Network
from xapp.sim.platform.timing import LoopTimes, Times, times_in_words

NETWORK = Network.of(NOW, cells=2)


class Watch:
    """Times are ms. Each cell is on a node of the same name."""

    def __init__(self):
        self.times = LoopTimes(NETWORK.scenario.cells, 0.25)

    def report(self, cell, at):
        self.times.report_left_at[cell] = at / 1000

    def policy(self, body, at, answered):
        self.times.policy_leaves(json.dumps(body), at / 1000)
        self.times.policy_answered(answered / 1000)

    def control(self, cell, at, is_first=False, is_release=False):
        """The kind of time that it adds to, and the time."""
        self.times.reset()
        self.times.rules_changed(
            cell, self.times.arrival(cell, at / 1000), is_first=is_first, is_release=is_release
        )
        return {name: each["max"] for name, each in self.times.summary().items() if each["samples"]}


def test_a_control_is_timed_from_its_own_cells_report_and_the_first_apart():
    watch = Watch()
    assert watch.control("cell-0", 5) == {}
    watch.report("cell-0", 10)
    watch.report("cell-1", 48)
    assert watch.control("cell-0", 30, is_first=True) == {"start_ms": 20}
    assert watch.control("cell-0", 50) == {"loop_ms": 40}
    assert watch.control("cell-0", 60, is_release=True) == {}


@pytest.mark.parametrize(
    "body", [{"cells": ["cell-0"]}, sla_body(NETWORK.slices["embb"], [NETWORK.cell("cell-0").spec.key])]
)
def test_a_policys_control_is_timed_from_the_policy_however_many_reports_come_between(body):
    watch = Watch()
    watch.report("cell-1", 0)
    watch.policy(body, 100, answered=590)
    assert watch.control("cell-1", 184) == {}
    for cell in NETWORK.cells:
        watch.report(cell, 598)
    assert watch.control("cell-0", 600) == {"policy_ms": 500}
    assert watch.control("cell-0", 601) == watch.control("cell-1", 601) == {"loop_ms": 3}


@pytest.mark.parametrize("body", [{}, [], {"cells": 3, "sliceSlaResources": {"cellIdList": [None]}}])
def test_a_policy_that_names_no_cell_is_for_all_until_a_period_after_its_answer(body):
    watch = Watch()
    watch.policy(body, 100, answered=105)
    assert watch.control("cell-1", 110) == {"policy_ms": 10}
    watch.report("cell-0", 400)
    assert watch.control("cell-0", 402) == {"loop_ms": 2}


def test_a_99th_percentile_is_of_all_samples_and_is_told_only_of_enough():
    times = Times()
    assert times_in_words(times.summary()) == "not measured"
    for ms in range(1, 51):
        times.add(ms / 1000)
    assert times_in_words(times.summary()) == "p50 25.0 ms, longest of 50 50.0 ms"
    for ms in [300] * 400 + [2] * 30_000:
        times.add(ms / 1000)
    assert times_in_words(times.summary()) == "p50 2.0 ms, p99 300.0 ms"


@with_world()
async def test_only_a_control_that_changes_the_rules_is_timed(world):
    xapp = await world.xapp()
    await xapp.subscribe()
    await xapp.next(MessageType.RIC_INDICATION)
    for epoch in 1, 2, 2:
        assert xapp.send_map(epoch=epoch)
        await xapp.next(MessageType.RIC_CONTROL_ACK)
    stats = await world.api("GET", "stats")
    assert [stats[name]["samples"] for name in ("start_ms", "loop_ms", "policy_ms")] == [1, 1, 0]
    assert {each["node"] for each in await world.api("GET", "reports")} == {
        world.ric.network.node("cell-0").name
    }
