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


@pytest.fixture
def sliced_uplink(monkeypatch):
    """Its reports are asked for and kept, but no round takes them."""

    def site(network, *given, plain=Network._site):
        uplink = network.planner.uplink.measurements[:1]
        return dataclasses.replace(plain(network, *given), slices_uplink=True, uplink=uplink)

    monkeypatch.setattr(Network, "_site", site)


def one_cell(edit=None, slices=3):
    return Loop(edit, cells=1, slices=slices)


def is_for_uplink(action):
    return action.measurements[0].name in UPLINK_NAMES


def uplink_instance(loop):
    (instance,) = [n for r, (_, n) in loop.subscribed.items() if is_for_uplink(kpm.decode_action(r.action))]
    return instance


def test_the_uplink_is_asked_for_only_where_it_is_sliced():
    loop = one_cell().run(1)
    assert loop.cell(CELL).site.capabilities.reports_uplink and len(loop.subscribed) == 1


def test_uplink_reports_fill_the_uplink_as_those_of_the_downlink_fill_it(sliced_uplink):
    loop = one_cell(lambda data: data["slices"].pop())
    for name, share in zip(loop.ran.slices, (0.1, 0.2, 0.3), strict=True):
        loop.ran.set_load(CELL, name, share=share)
        loop.ran.set_load(CELL, name, share=share / 2, uplink=True)
    loop.run(2)._deliver(loop.ran.advance(loop.now + loop.period))
    site = loop.cell(CELL).site
    tiles = 10 * site.radio.prbs << site.radio.numerology
    for measured, part in (site.downlink, 1), (site.uplink, 1 / 2):
        used = [*measured.values[0, :, 0], measured.unlisted_tiles.item()]
        assert np.array(used) / tiles == pytest.approx([0.1 * part, 0.2 * part, 0.3 * part], abs=0.025)
        assert (measured.values[0, :, 1:3] > 0).all() and (measured.tiles_above > 0).all()


def test_a_silent_uplink_holds_up_no_round(sliced_uplink):
    loop = one_cell().load(0.5, 0.1, 0).run(2)
    loop.ran.node(CELL).unsubscribe(uplink_instance(loop))
    delivery = loop.cell(CELL).memory.delivery
    epoch = delivery.held_epoch
    assert not loop.run(5).troubles() and not loop.controller.epochs["deadline"]
    assert delivery.held_epoch == epoch


def test_a_refused_uplink_leaves_the_downlinks_subscription_as_it_is(sliced_uplink):
    loop = one_cell().load(0.5, 0.1, 0)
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

    requests = one_cell(in_another_plmn, slices=20).run(0.1).controller.subscriptions.by_request
    assert [len(request.action) <= MOST_ACTION_BYTES for request in requests] == [True, True]
