"""The platform, the nodes and the wire fail under a running xApp."""

import contextlib
import random
import socket
import struct

import pytest

from tests.sim.harness import eventually, http
from xapp.ric.rmr import Message, MessageType, frames

FAULTY, OTHERS = "cell-0", ["cell-1", "cell-2"]


@pytest.mark.parametrize("component", ["submgr", "appmgr", "rtmgr", "e2mgr", "a1", "alarms"])
def test_control_goes_on_while_a_component_is_down_and_new_nodes_are_served_once_it_is_back(rig, component):
    rig.sim.component(component, "down")
    rig.follows_load()
    rig.sim.node(FAULTY, "restart")
    rig.follows_load(OTHERS)
    rig.sim.component(component, "up")
    rig.check()


@pytest.mark.parametrize("component", ["submgr", "appmgr", "rtmgr"])
def test_it_starts_before_a_component_does(build, component):
    rig = build()
    rig.sim.component(component, "down")
    rig.start().wait_for(lambda status: status["uptime_s"] > 1.5)
    rig.sim.component(component, "up")
    rig.promise()
    rig.check()


@pytest.mark.parametrize("component", ["e2term", "submgr", "appmgr", "rtmgr"])
def test_after_a_restart_of_a_component_and_then_its_own_nothing_is_subscribed_twice(rig, component):
    rig.sim.component(component, "restart")
    rig.check()
    rig.xapp.kill()
    xapp = rig.start()
    rig.check()
    xapp.stop()
    assert rig.sim.stats()["e2_subscriptions"] == 0


def test_sigterm_ends_it_though_the_whole_platform_hangs(rig):
    for component in ("submgr", "appmgr", "store", "e2mgr", "a1"):
        rig.sim.component(component, "pause")
    assert rig.xapp.stop() == 0
    assert rig.xapp.log()[-1]["msg"] == "stopped"
    rig.sim.component("store", "resume")


@pytest.mark.parametrize("action", ["disconnect", "crash"])
def test_a_node_that_is_away_stalls_nobody_and_raises_an_alarm_until_it_returns(rig, action):
    rig.sim.node(FAULTY, action)
    rig.follows_load(OTHERS)
    (alarm,) = eventually(lambda: rig.sim.alarms()["active"])
    assert (alarm["specificProblem"], alarm["identifyingInfo"]) == (73101, FAULTY)
    rig.sim.node(FAULTY, "connect")
    rig.check()
    rig.sim.wait_for(lambda stats: not stats["alarms_active"])


@pytest.mark.parametrize("action", ["drop-subscriptions", "forget-subscriptions", "restart"])
def test_a_subscription_that_ends_without_a_word_is_made_anew(rig, action):
    rig.sim.node(FAULTY, action)
    rig.check()


@pytest.mark.parametrize("fault", ["controls_lost", "controls_refused", "acks_lost"])
def test_a_cell_that_takes_no_control_stalls_nobody_and_raises_an_alarm(rig, fault):
    rig.sim.fault(fault, FAULTY)
    rig.follows_load(OTHERS)
    (alarm,) = eventually(lambda: rig.sim.alarms()["active"])
    assert (alarm["specificProblem"], alarm["identifyingInfo"]) == (73103, FAULTY)
    rig.sim.clear_faults()
    rig.check()
    rig.sim.wait_for(lambda stats: not stats["alarms_active"])


@pytest.mark.parametrize(
    ("fault", "details", "counts", "outcome"),
    [
        ("acks_late", {"delay_ms": 700}, "controls", "repeated"),
        ("reports_repeated", {}, "reports", "repeated"),
        ("reports_reordered", {"chance": 0.5}, "reports", "late"),
        ("reports_truncated", {"chance": 0.5}, "reports", "malformed"),
        ("reports_flooded", {"copies": 300}, "reports", "fresh"),
    ],
)
def test_control_goes_on_under_a_fault_of_every_node(rig, fault, details, counts, outcome):
    rig.sim.fault(fault, **details)
    rig.check()
    rig.xapp.wait_for(lambda status: status[counts][outcome] > (5000 if outcome == "fresh" else 0))


def send(port, data):
    with socket.create_connection(("127.0.0.1", port), 10) as peer, contextlib.suppress(ConnectionError):
        peer.sendall(data)


def test_garbage_on_every_port_changes_nothing(build):
    rig, rng = build(), random.Random(0)
    xapp, ports = rig.start({"SLICEMAP_INSTANCE_RMR": "builtin"}), rig.sim.ready["instance"]
    rig.promise()
    node = next(iter(rig.sim.nodes()))
    messages = [Message(mtype, rng.randbytes(size), node) for mtype in MessageType for size in (0, 9, 70_000)]
    whole = b"".join(
        frames.encode_frame(message, b"127.0.0.1:%d" % ports["rmr_port"]) for message in messages
    )
    for port in (ports["rmr_port"], ports["route_port"], ports["http_port"]):
        for data in (bytes(400), rng.randbytes(100_000), struct.pack("<I", 1 << 30) * 64, whole[:-5], whole):
            send(port, data)
    notifications = f"{xapp.url}/ric/v1/subscriptions/response"
    assert [http("POST", notifications, body).status for body in (b"{", b"[]", b"[" * 9000)] == [400] * 3
    assert http("POST", notifications, bytes(100_000)).status == 413
    rig.check()
    status = xapp.status()
    assert (status["reports"]["malformed"] > 0, status["failures"]) == (True, {})
