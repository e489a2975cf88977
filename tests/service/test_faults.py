"""The platform, the nodes and the wire fail under a running xApp."""

import contextlib
import random
import socket
import struct

import pytest

from tests.sim.harness import eventually, http
from xapp.ric.rmr import Message, MessageType, frames

FAULTY, OTHERS = "cell-0", ["cell-1", "cell-2"]


@pytest.mark.parametrize(
    "components", [("submgr", "a1"), ("rtmgr", "alarms"), ("e2mgr", "appmgr")], ids="+".join
)
def test_control_goes_on_while_components_are_down_and_new_nodes_are_served_once_they_are_back(
    rig, components
):
    for component in components:
        rig.sim.component(component, "down")
    rig.follows_load()
    rig.sim.node(FAULTY, "restart")
    rig.follows_load(OTHERS)
    eventually(lambda: rig.xapp.status()["cells"]["troubled"])
    for component in components:
        rig.sim.component(component, "up")
    rig.check()


@pytest.mark.parametrize("component", ["submgr", "appmgr", "rtmgr"])
def test_it_starts_before_a_component_does(build, component):
    rig = build()
    rig.sim.component(component, "down")
    rig.start().wait_for(lambda status: status["outages"] or status["uptime_s"] > 1)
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
    rig.assert_nothing_is_left()


def test_sigterm_ends_it_though_the_whole_platform_hangs(rig):
    for component in ("submgr", "appmgr", "store", "e2mgr", "a1"):
        rig.sim.component(component, "pause")
    assert rig.xapp.stop() == 0
    stopped, advice = (record["msg"] for record in rig.xapp.log()[-2:])
    assert (stopped, advice.endswith("run slicemap release")) == ("stopped", True)
    rig.sim.component("store", "resume")


def test_cells_that_are_away_or_take_no_control_stall_nobody_and_raise_alarms_until_they_return(build):
    rig = build("--cells=6")
    rig.start()
    rig.promise()
    for k, action in enumerate(["disconnect", "crash"]):
        rig.sim.node(f"cell-{k}", action)
    for k, fault in enumerate(["controls_lost", "controls_refused", "acks_lost"], 2):
        rig.sim.fault(fault, f"cell-{k}")
    rig.follows_load(["cell-5"])
    expected = {(73101 if k < 2 else 73103, f"cell-{k}") for k in range(5)}
    eventually(lambda: {alarm for alarm in rig.alarms() if alarm[0] != 73107} == expected, rig.alarms)
    rig.sim.node("*", "connect")
    rig.sim.clear_faults()
    rig.check()
    rig.sim.wait_for(lambda stats: not stats["alarms_active"])


def test_a_subscription_that_ends_without_a_word_is_made_anew(rig):
    for k, action in enumerate(["drop-subscriptions", "forget-subscriptions", "restart"]):
        rig.sim.node(f"cell-{k}", action)
    rig.check()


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
