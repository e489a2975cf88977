"""Nodes that report out of step, and the agenda that serves only those that are due."""

import numpy as np
import pytest

from tests.control.loop import Loop
from tests.sim.messages import NOW, labelled, per_ue, subscribe
from xapp.sim.network import Network


def subscribed(silent=0, **options):
    network = Network.of(NOW, **{"cells": 40, "load": 0.9, "uplink_load": 0.5, "in_step": False} | options)
    for cell in list(network.cells)[silent:]:
        by_ue = network.node(cell).spec.ues
        subscribe(network.node(cell), per_ue(["DRB.UEThpDl"]) if by_ue else labelled(network, cell))
    return network


def report_times(network, seconds=1):
    times = {}
    while (now := network.next_due()) <= NOW + seconds:
        for report in network.advance_due(now):
            times.setdefault(report.node, []).append(round((now - NOW) * 1000))
    return times


def test_each_node_keeps_its_period_at_a_phase_that_the_seed_draws():
    times = report_times(subscribed())
    assert {tuple(np.diff(each)) for each in times.values()} == {(250, 250, 250)}
    assert np.histogram([each[0] for each in times.values()], 4, (0, 250))[0].min() > 3
    assert times == report_times(subscribed()) != report_times(subscribed(seed=1))


def test_nodes_in_step_report_on_the_multiples_of_the_period():
    assert {tuple(each) for each in report_times(subscribed(in_step=True)).values()} == {
        (250, 500, 750, 1000)
    }


@pytest.mark.parametrize("in_step", [True, False])
def test_serving_only_the_nodes_that_are_due_gives_the_same_reports_and_traffic(in_step):
    whole, lazy = (subscribed(2, cells=6, nodes="native,srsran", in_step=in_step) for _ in range(2))
    for now in NOW + np.array([0.1, 0.25, 0.9, 4.321]):
        assert sorted(whole.advance(now)) == sorted(lazy.advance_due(now))
    assert not lazy.catch_up()
    for uplink in False, True:
        assert lazy.total(uplink=uplink) == pytest.approx(whole.total(uplink=uplink), rel=1e-3)


@pytest.mark.parametrize("kind", ["native", "srsran"])
def test_the_loop_in_virtual_time_keeps_a_maximum_out_of_step(kind):
    def cap(data):
        data["slices"][0]["maximum"] = 40

    loop = Loop(cap, cells=3, slices=2, nodes=kind, in_step=False).load(2, 0.1).run(3)
    assert len({node.phase for node in loop.ran.nodes.values()}) == 3
    assert loop.used(2, "cell-1") == pytest.approx([0.4, 0.1], abs=0.02)
