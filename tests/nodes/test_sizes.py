"""With all 64 slices, every message fits every buffer on its way, on each kind of node."""

from collections import Counter

import pytest

from tests.control.loop import Loop
from xapp.nodes.partitions import MOST_PARTITIONS
from xapp.ric.submgr import MOST_ACTION_BYTES
from xapp.sim.network import LARGEST_PDU
from xapp.sim.nodes import KINDS


def largest_messages(kind, isolation, slices):
    def edit(data):
        for k, each in enumerate(data["slices"]):
            each |= {"isolation": isolation, "minimum": int(k % 2 == 0), "maximum": 100 - k % 3}

    loop = Loop(edit, cells=1, slices=slices, nodes=kind, bandwidth=100, load=0.5, period_ms=100)
    (node,) = loop.ran.nodes.values()
    sizes, control, advance = Counter(), node.control, node.advance

    def note(uplinks):
        for uplink in uplinks:
            sizes[uplink.kind] = max(sizes[uplink.kind], len(uplink.pdu))
        return uplinks

    def note_control(pdu, *more):
        sizes["control"] = max(sizes["control"], len(pdu))
        return note(control(pdu, *more))

    node.control, node.advance = note_control, lambda now: note(advance(now))
    loop.run(0.8).load(*[0.03, 0.01] * (slices // 2)).run(0.5)
    sizes["action"] = max(len(request.action) for request in loop.controller.subscriptions.by_request)
    troubles = loop.troubles()
    loop.release().assert_nodes_unharmed()
    return sizes, troubles


@pytest.mark.parametrize("isolation", ["protected", "exclusive"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_message_fits(kind, isolation):
    sizes, _ = largest_messages(kind, isolation, MOST_PARTITIONS if kind == "odu" else 64)
    assert sizes["action"] <= MOST_ACTION_BYTES
    assert 0 < sizes["indication"] <= max(sizes.values()) <= LARGEST_PDU
    assert sizes["acknowledge"] or kind == "oai"


def test_ranges_that_cannot_fit_are_not_sent_and_the_reason_is_given():
    sizes, troubles = largest_messages("odu", "exclusive", 64)
    assert (sizes["control"], sizes["action"] <= MOST_ACTION_BYTES) == (0, True)
    assert any("64 slices" in trouble.reason for trouble in troubles)
