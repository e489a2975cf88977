"""The load of slices that the configuration lacks, from nodes that also report the whole cell."""

import pytest

from tests.control.loop import Loop
from xapp.ric.submgr import MOST_ACTION_BYTES

CELL = "cell-0"


def with_unlisted_slice(**options):
    return Loop(lambda data: data["slices"].pop(), cells=1, slices=3, **options)


def unlisted(loop):
    return loop.controller.network.planner.downlink.load.unlisted[0, 0]


def test_an_unlisted_slices_load_is_measured_until_it_ends_or_a_policy_names_it():
    loop = with_unlisted_slice().load(0.03, 0.03, 3).run(3)
    assert unlisted(loop) == pytest.approx(loop.used(2, CELL)[2], abs=0.03) == pytest.approx(0.94, abs=0.03)
    assert unlisted(loop.load(0.33, 0.21, 0).run(5)) == 0
    assert unlisted(loop.load(0.1, 0.1, 0.4).run(2)) == pytest.approx(0.4, abs=0.03)
    assert not loop.put("named", slice={"name": "mmtc", "sst": 3, "sd": "000003"})
    assert unlisted(loop.run(2)) == 0 and loop.ran.tally["subscriptions_made"] == 2
    assert not loop.troubles() and not loop.ran.node(CELL).duplicate_subscriptions()


def test_a_node_that_refuses_the_whole_cell_is_asked_without_it_until_it_reconnects():
    loop = with_unlisted_slice().load(0.2, 0.1, 0.5)
    node = loop.ran.node(CELL)
    node.takes_no_label = False
    assert not loop.run(2).troubles() and loop.owned(CELL, "embb") >= 0.2
    assert (loop.run(20).ran.tally["subscriptions_refused"], unlisted(loop)) == (1, 0)
    loop.disconnect(CELL, restart=True)
    loop.run(1)
    node.takes_no_label = True
    node.connect()
    assert unlisted(loop.run(3)) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("takes_no_label", [True, False])
def test_a_subscription_without_the_whole_cell_is_taken_over_and_not_deleted(takes_no_label):
    loop = with_unlisted_slice()
    node = loop.ran.node(CELL)
    node.takes_no_label = False
    made, node.takes_no_label = dict(loop.run(2).subscribed), takes_no_label
    for _ in range(2):
        loop.restart()
        assert loop.load(0.5, 0.1, 0).run(10).subscribed == made
    assert not loop.troubles() and loop.owned(CELL, "embb") >= 0.5
    assert loop.ran.tally["subscriptions_refused"] == 1


def test_the_longest_action_fits_the_subscription_manager():
    def in_another_plmn(data):
        for each in data["slices"]:
            each["plmn"] = "999-99"

    loop = Loop(in_another_plmn, cells=1, slices=20)
    loop.ran.node(CELL).count_ues()
    (request,) = loop.run(0.1).controller.subscriptions.by_request
    assert 0.8 * MOST_ACTION_BYTES < len(request.action) <= MOST_ACTION_BYTES
