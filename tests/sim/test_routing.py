import json

import pytest

from tests.sim.peer import POLICY_TYPE, until, with_world
from xapp.ric.alarms import Alarm, AlarmKind, AlarmManager
from xapp.ric.rmr import Message, MessageType, RouteSource
from xapp.sim.platform.loopback import on_loopback

ACK, INDICATION = MessageType.RIC_CONTROL_ACK, MessageType.RIC_INDICATION


@with_world()
async def test_a_control_is_applied_acknowledged_timed_and_put_down_to_its_sender(world):
    xapp = await world.xapp()
    await xapp.subscribe()
    await xapp.next(INDICATION)
    assert xapp.send_map(epoch=3)
    await xapp.next(ACK)
    cell = await world.api("GET", "cells/cell-0")
    assert (cell["form"], cell["epoch"], cell["map"]["embb"]["rectangles"]) == ("map", 3, [[0, 3, 0, 20]])
    assert [spell["sender"] for spell in cell["history"]] == [xapp.rmr.address]
    stats = await world.api("POST", "stats/reset")
    assert (stats["controls_acked"], stats["map_changes"], stats["start_ms"]["samples"]) == (1, 1, 1)
    stats = await world.api("GET", "stats")
    assert (stats["controls_acked"], stats["cells_controlled"], stats["start_ms"]["p99"]) == (0, 1, None)


@with_world()
async def test_answers_go_to_the_last_xapp_unless_they_bear_a_subscriptions_number(world):
    one, two = await world.xapp("one"), await world.xapp("two")
    one.send_map(epoch=1)
    await two.next(ACK)
    _, result = await one.subscribe()
    one.send_map(epoch=2, instance=result["E2EventInstanceId"])
    await one.next(ACK)
    assert (len(one.of_type(ACK)), len(two.of_type(ACK))) == (1, 1)


@with_world()
async def test_an_xapp_under_another_rmr_name_has_no_route_for_controls(world):
    xapp = await world.xapp(register=False, name="service-ricxapp-other-rmr.ricxapp")
    await xapp.register()
    await until(lambda: xapp.rmr.has_routes)
    assert not xapp.send_map()


@with_world()
async def test_a_table_is_given_on_request_only_after_registration(world):
    routes = RouteSource(manager=world.ric.rtmgr.address, ask_period=0.02)
    xapp = await world.xapp(register=False, routes=routes)
    await until(lambda: world.ric.rtmgr._endpoint.counters.received >= 3)
    assert not xapp.rmr.has_routes
    await xapp.register(config=json.dumps({"rmr": {"txMessages": ["RIC_CONTROL_REQ"]}}))
    await until(lambda: xapp.rmr.has_routes)
    assert xapp.send_map()


@with_world({"late_nodes": 1})
async def test_a_late_node_enters_the_meid_map_and_a_gone_one_is_silent(world):
    xapp = await world.xapp()
    assert not xapp.send_map("cell-1")
    await world.api("POST", "nodes/cell-1/connect")
    await until(lambda: len(xapp.rmr.table.owners) == 2)
    await world.api("POST", "nodes/cell-1/disconnect")
    assert xapp.send_map("cell-1")
    await until(lambda: world.tally["unknown_nodes"])
    assert world.tally["controls_received"] == 0


@with_world()
async def test_a_late_acknowledgement_comes_after_a_later_one(world):
    xapp = await world.xapp()
    await world.api("POST", "faults", {"kind": "acks_late", "node": "cell-0", "delay_ms": 1000})
    xapp.send_map("cell-0")
    xapp.send_map("cell-1")
    assert [message.meid for message in await xapp.next(ACK, 2)] == list(world.network.nodes)[::-1]


@with_world()
async def test_old_routes_hold_while_rtmgr_is_down_and_new_ones_wait_for_it(world):
    one = await world.xapp("one")
    await one.subscribe()
    await world.api("POST", "components/rtmgr/down")
    two = await world.xapp("two", register=False)
    await two.register()
    assert (await one.subscribe(one.request("cell-1")))[1]["ErrorSource"] == "RTMGR"
    await one.next(INDICATION, 2)
    assert not two.rmr.has_routes
    await world.api("POST", "components/rtmgr/up")
    await until(lambda: two.rmr.has_routes)
    await one.next(INDICATION, 2)


@with_world()
async def test_a_restarted_appmgr_keeps_only_xapps_that_serve_their_descriptor(world):
    mute, serving = await world.xapp("mute"), await world.xapp("serving", register=False)
    assert (await serving.register(config="", configPath="/config")).status == 201
    await world.api("POST", "components/appmgr/restart")
    await until(lambda: world.tally["registrations_lost"] and world.ric.appmgr.xapps)
    assert list(world.ric.rtmgr.xapps) == [mute.rmr.address, serving.rmr.address]
    newcomer = await world.xapp("newcomer")
    assert list(world.ric.rtmgr.xapps) == [serving.rmr.address, newcomer.rmr.address]


@with_world()
async def test_appmgr_refuses_a_descriptor_that_is_no_json_string(world):
    xapp = await world.xapp(register=False)
    for changes in {"config": {"messaging": {}}}, {"config": "{"}, {"rmrEndpoint": "no-port"}:
        assert (await xapp.register(**changes)).status == 400
    names = {"appName": "one", "appInstanceName": "one"}
    assert (await world.ask("POST", world.ric.appmgr.url + "/ric/v1/deregister", names)).status == 400


@with_world()
async def test_a_restart_of_e2term_costs_every_subscription_and_no_map(world):
    xapp = await world.xapp()
    await xapp.subscribe()
    xapp.send_map()
    await xapp.next(ACK)
    await world.api("POST", "components/e2term/down")
    assert not any(node.connected for node in world.network.nodes.values())
    await world.api("POST", "components/e2term/up")
    stats = await world.api("GET", "stats")
    assert (stats["e2_subscriptions"], stats["cells_controlled"]) == (0, 1)
    await xapp.subscribe()
    await xapp.next(INDICATION)


@with_world()
async def test_the_mediator_checks_policies_and_speaks_in_strings(world):
    xapp, url = await world.xapp(), f"{world.ric.mediator.url}/A1-P/v2/policytypes/{POLICY_TYPE}"
    schema = {"properties": {"k": {"type": "integer"}}}
    kind = {"name": "n", "description": "d", "policy_type_id": POLICY_TYPE, "create_schema": schema}
    for method, path, body, status in (
        ("PUT", "/policies/p", {"k": 1}, 503),
        ("PUT", "", kind | {"extra": 1}, 422),
        ("PUT", "", kind | {"policy_type_id": 1}, 400),
        ("PUT", "", kind, 201),
        ("PUT", "", kind, 400),
        ("PUT", "/policies/p", {"k": "1"}, 400),
        ("GET", "/policies/p", None, 503),
        ("PUT", "/policies/p", {"k": 1}, 202),
        ("PUT", "/policies/p", {"k": 2}, 202),
        ("DELETE", "", None, 400),
        ("DELETE", "/policies/p", None, 202),
        ("DELETE", "", None, 204),
    ):
        assert (await world.ask(method, url + path, body)).status == status, (method, path, body)
    await until(lambda: len(xapp.received) == 3)
    names = {"policy_instance_id": "p", "policy_type_id": str(POLICY_TYPE)}
    assert [(message.sub_id, json.loads(message.payload)) for message in xapp.received] == [
        (POLICY_TYPE, {"operation": operation, "payload": payload} | names)
        for operation, payload in (("CREATE", '{"k":1}'), ("UPDATE", '{"k":2}'), ("DELETE", ""))
    ]


async def put_policy(world, schema, query=""):
    url = f"{world.ric.mediator.url}/A1-P/v2/policytypes/{POLICY_TYPE}"
    await world.ask(
        "PUT", url, {"name": "", "description": "", "policy_type_id": POLICY_TYPE, "create_schema": schema}
    )
    return url + "/policies/p", (await world.ask("PUT", f"{url}/policies/p{query}", {})).status


@with_world()
async def test_a_query_replays_policies_and_a_wrong_field_type_counts_as_a_panic(world):
    listener = await world.xapp("listener", register=False)
    url, _ = await put_policy(world, {}, f"?notificationDestination=http://127.0.0.1:{listener.http_port}/to")
    await world.api("POST", "components/a1/restart")
    xapp = await world.xapp()
    status = {"policy_type_id": POLICY_TYPE, "policy_instance_id": "p", "handler_id": "one", "status": "OK"}

    def send(mtype, fields):
        assert xapp.rmr.send(Message(mtype, json.dumps(fields).encode()))

    send(MessageType.A1_POLICY_RESP, status | {"policy_type_id": str(POLICY_TYPE)})
    send(MessageType.A1_POLICY_RESP, status | {"handler_id": None})
    send(MessageType.A1_POLICY_QUERY, {"policy_type_id": str(POLICY_TYPE)})
    send(MessageType.A1_POLICY_QUERY, {"policy_type_id": POLICY_TYPE})
    (replay,) = await xapp.next(MessageType.A1_POLICY_REQ)
    assert (json.loads(replay.payload)["operation"], world.tally["a1_panics"]) == ("CREATE", 3)
    assert (await world.ask("GET", url + "/status")).body["enforceStatus"] == "NOT_ENFORCED"
    send(MessageType.A1_POLICY_RESP, status)
    assert await until(lambda: listener.notifications) == [(await world.ask("GET", url + "/status")).body]
    assert listener.notifications == [{"enforceStatus": "ENFORCED"}]


@with_world()
async def test_a_schema_is_never_fetched(world):
    served = f"{world.ric.e2mgr.url}/v1/nodeb/{world.network.node('cell-0').name}"  # would pass as a schema
    assert (await put_policy(world, {"$ref": served}))[1] == 400


@with_world()
async def test_an_alarm_counts_once_and_is_listed_only_if_defined(world):
    xapp, manager, kind = await world.xapp(register=False), world.ric.alarms, AlarmKind(9001, "trouble")
    alarm = Alarm(kind, "one", "cell-0")

    async def send(messages, counter, count):
        for message in messages:
            xapp.rmr.send_to(manager.address, message)
        await until(lambda: world.tally[counter] == count)
        return (await world.ask("GET", manager.url + "/ric/v1/alarms/active")).body

    assert await send(alarm.raised(), "alarms_raised", 1) == []
    assert await send([Message(MessageType.RIC_ALARM, b"{}")], "alarms_malformed", 1) == []
    async with AlarmManager(manager.url) as client:
        await client.define([kind])
    assert [one["identifyingInfo"] for one in await send(alarm.raised(), "alarms_raised", 2)] == ["cell-0"]
    assert await send(alarm.cleared(), "alarms_cleared", 1) == []


@with_world()
async def test_the_api_sets_loads_and_names_what_is_wrong(world):
    await world.api("PUT", "load", {"kbps": 0})
    await world.api("PUT", "load", {"cell": "cell-1", "slice": "001-01/9-00000a", "kbps": 5})
    assert "001-01/9-00000a" in (await world.api("GET", "cells"))["cell-1"]["slices"]
    assert sum(flow.rate for cell in world.network.cells.values() for flow in cell.flows.values()) == 5
    for method, path, body, words in (
        ("PUT", "load", {"slice": "emb", "kbps": 1}, "did you mean 'embb'"),
        ("PUT", "load", {"kbps": -1}, "kbps"),
        ("POST", "faults", {"kind": "gremlins"}, "controls_lost"),
        ("POST", "nodes/*/reboot", None, "unknown action"),
        ("POST", "components/submanager/down", None, "did you mean 'submgr'"),
    ):
        assert words in (await world.api(method, path, body, status=400))["error"]


@pytest.mark.parametrize(
    ("address", "dialled"),
    [
        ("service-ricxapp-slicemap-rmr.ricxapp:4000", "127.0.0.1:4000"),
        ("service-ricxapp-a-http.ricxapp.svc.cluster.local:4000", "127.0.0.1:4000"),
        ("localhost:4000", "127.0.0.1:4000"),
        ("service-ricxapp-a-http.ricxapp.invalid:4000", None),
        ("127.0.0.1:4000@other.invalid:4000", None),
        ("other.invalid:4000", None),
        ("127.0.0.1:70000", None),
    ],
)
def test_only_an_xapps_service_and_loopback_resolve(address, dialled):
    assert on_loopback(address) == dialled
