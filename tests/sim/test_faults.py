import numpy as np
import pytest

from tests.sim.messages import NOW, acknowledged, failed, labelled, per_ue, reports, send_map, subscribe
from xapp.e2 import e2ap
from xapp.e2.errors import DecodeError
from xapp.sim.faults import Fault
from xapp.sim.network import Network

CELL = "cell-0"


def faulty(kind, nodes="native", **details):
    network = Network.of(NOW, cells=1, slices=1, nodes=nodes)
    network.set_load(CELL, "embb", kbps=800)
    names = ["DRB.UEThpDl"]
    subscribe(network.node(CELL), labelled(network, CELL, names) if nodes == "native" else per_ue(names))
    network.node(CELL).faults.add(Fault(kind=kind, **details))
    return network


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("reports_lost", [2, 3, 4]),
        ("reports_repeated", [1, 1, 2, 3, 4]),
        ("reports_reordered", [2, 1, 3, 4]),
        ("reports_late", [2, 3, 1, 4]),
        ("reports_flooded", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_a_fault_that_strikes_once_shows_in_the_sequence_numbers(kind, expected):
    uplinks = faulty(kind, count=1, copies=3, delay_ms=600).advance(NOW + 1)
    assert [e2ap.decode(uplink.pdu).sequence for uplink in uplinks] == expected


def test_no_truncated_report_decodes():
    for uplink in (uplinks := faulty("reports_truncated").advance(NOW + 5)):
        with pytest.raises(DecodeError):
            reports([uplink])
    assert len(uplinks) == 20


@pytest.mark.parametrize("nodes", ["native", "srsran"])
@pytest.mark.parametrize(("kind", "value", "flags"), [("no_value", np.nan, ()), ("incomplete", 400, (0,))])
def test_a_damaged_report_says_so(nodes, kind, value, flags):
    messages = reports(faulty(f"reports_{kind}", nodes, count=1).advance(NOW + 0.5))
    damaged, sound = (message if nodes == "native" else message.reports[0][1] for message in messages)
    np.testing.assert_equal([damaged.values[0, 0], sound.values[0, 0]], [value, 800])
    assert (damaged.incomplete, sound.incomplete) == (flags, ())


@pytest.mark.parametrize(
    ("kind", "answer", "applied"),
    [
        ("controls_lost", None, False),
        ("controls_refused", failed, False),
        ("controls_ignored", acknowledged, False),
        ("acks_lost", None, True),
        ("acks_late", None, True),
    ],
)
def test_a_control_fault_parts_the_answer_from_the_effect(kind, answer, applied):
    network = faulty(kind)
    reply = send_map(network, CELL, [(0, 0, 1, 0, 1)])
    assert answer(reply) if answer else reply is None
    later = [uplink.kind for uplink in network.advance(NOW + 2) if uplink.kind != "indication"]
    assert (network.usage(CELL, "embb").tiles == 1, later) == (
        applied,
        ["acknowledge"] * (kind == "acks_late"),
    )


def test_chance_is_seeded():
    runs = [[up.pdu for up in faulty("reports_lost", chance=0.5).advance(NOW + 25)] for _ in range(2)]
    assert runs[0] == runs[1]
    assert 30 < len(runs[0]) < 70


def test_a_report_over_8_kib_is_lost_in_e2term():
    network = Network.of(NOW, cells=4, slices=64, nodes="srsran:4")
    subscribe(network.node(CELL), per_ue(["DRB.UEThpDl", "RRU.PrbUsedDl"]))
    assert (network.advance(NOW + 0.25), network.tally["oversized"]) == ([], 1)


def test_skipping_time_leaves_out_the_reports_between():
    network = faulty("acks_lost")
    network.skip_to(NOW + 3600.1)
    assert [report.values[0, 0] for report in reports(network.advance(NOW + 3600.25))] == [800]
