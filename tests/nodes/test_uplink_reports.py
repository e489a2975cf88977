"""The uplink load of each slice, from nodes that report by slice."""

import dataclasses

import numpy as np
import pytest

from tests.control.loop import Loop
from xapp.control.health import Fault
from xapp.control.network import Network
from xapp.e2 import kpm
from xapp.nodes.capabilities import UPLINK_NAMES
from xapp.ric.submgr import MOST_ACTION_BYTES
from xapp.sim.nodes.base import Refused

CELL = "cell-0"
DOWNLINK_NAMES = ("RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")


@pytest.fixture
def sliced_uplink(monkeypatch):
    site = Network._site
    monkeypatch.setattr(
        Network, "_site", lambda *given: dataclasses.replace(site(*given), slices_uplink=True)
    )


def mirrored(edit=None, slices=3):
    """Its node reports the same load in both directions."""
    loop = Loop(edit, cells=1, slices=slices)
    node = loop.ran.node(CELL)
    same = zip(UPLINK_NAMES, DOWNLINK_NAMES, strict=True)
    node.formulas = {**node.formulas, **{up: node.formulas[down] for up, down in same}}
    return loop


def is_for_uplink(action):
    return action.measurements[0].name in UPLINK_NAMES


def uplink_instance(loop):
    (instance,) = [n for r, (_, n) in loop.subscribed.items() if is_for_uplink(kpm.decode_action(r.action))]
    return instance


def test_the_uplink_is_asked_for_only_where_it_is_sliced():
    loop = mirrored().run(1)
    assert loop.cell(CELL).site.capabilities.reports_uplink and len(loop.subscribed) == 1


def test_uplink_reports_fill_the_uplink_as_those_of_the_downlink_fill_it(sliced_uplink):
    loop = mirrored(lambda data: data["slices"].pop()).load(0.1, 0.2, 0.3).run(2)
    loop._deliver(loop.ran.advance(loop.now + loop.period))
    site = loop.cell(CELL).site
    assert (site.uplink.values[0, :, :3] > 0).all() and site.uplink.unlisted_tiles > 0
    for name, values in vars(site.downlink).items():
        np.testing.assert_array_equal(getattr(site.uplink, name), values, name)


def test_a_silent_uplink_holds_up_no_round(sliced_uplink):
    loop = mirrored().load(0.5, 0.1, 0).run(2)
    loop.ran.node(CELL).unsubscribe(uplink_instance(loop))
    delivery = loop.cell(CELL).memory.delivery
    epoch = delivery.held_epoch
    assert not loop.run(5).troubles() and not loop.controller.epochs["deadline"]
    assert delivery.held_epoch == epoch


def test_a_refused_uplink_leaves_the_downlinks_subscription_as_it_is(sliced_uplink):
    loop = mirrored().load(0.5, 0.1, 0)
    node = loop.ran.node(CELL)
    reporter = node._reporter

    def refuse_uplink(action, period_ms):
        if is_for_uplink(action):
            raise Refused("no uplink counters")
        return reporter(action, period_ms)

    node._reporter = refuse_uplink
    (trouble,) = loop.run(10).troubles()
    assert trouble.fault is Fault.SETUP and "uplink load is unknown" in trouble.reason
    assert loop.ran.tally["subscriptions_made"] == 1 and loop.owned(CELL, "embb") >= 0.5


def test_the_longest_uplink_action_fits_the_subscription_manager(sliced_uplink):
    def in_another_plmn(data):
        for each in data["slices"]:
            each["plmn"] = "999-99"

    requests = mirrored(in_another_plmn, slices=20).run(0.1).controller.subscriptions.by_request
    assert [len(request.action) <= MOST_ACTION_BYTES for request in requests] == [True, True]
