"""Traffic of the real platform, replayed against our clients and against the simulated components."""

import json

import pytest
from aiohttp import web

from tests.ric.endpoints import Mailbox, both_transports, raw_connection
from tests.ric.servers import scripted
from tests.ric.stores import command
from tests.ric.support import run_async, until
from tests.shared import SHARED, needs_shared
from tests.sim.peer import with_world
from xapp.e2 import e2ap
from xapp.ric import a1
from xapp.ric.appmgr import Appmgr
from xapp.ric.e2mgr import E2mgr
from xapp.ric.mediator import Mediator
from xapp.ric.rmr import Message, RouteSource
from xapp.ric.rmr.frames import FrameReader, encode_frame
from xapp.ric.rnib import Rnib
from xapp.ric.submgr import Blame, Submgr, parse_notification

pytestmark = needs_shared

FOLDER = SHARED / "vectors" / "platform"
RMR_NAME = "service-ricxapp-slicemap-rmr.ricxapp"


def capture(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def answer(name):
    return web.Response(status=capture(name)["status"], text=capture(name)["response"])


def payload(name):
    return bytes.fromhex(capture(name)["payload_hex"])


def shape(value):
    """The keys and types of some JSON."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    return [shape(item) for item in value[:1]] if isinstance(value, list) else type(value)


async def replay(world, component, name, edit=lambda text: text):
    """The simulated component must give the real one's status. Returns both bodies."""
    real = capture(name) if isinstance(name, str) else name
    method, path, _ = real["request_head"].split(" ", 2)
    body = json.loads(edit(real["request"])) if real["request"] else None
    ours = await world.ask(method, component.url + edit(path), body)
    assert ours.status == real["status"], (name, ours.body)
    return ours.body, json.loads(real["response"]) if real["response"] else ""


@both_transports
@run_async
async def test_every_frame_is_received_as_it_was_meant(transport):
    captures = [capture(path.stem) for path in sorted(FOLDER.glob("rmr-*.json")) if "-ack-" not in path.stem]
    async with Mailbox(transport=transport) as app, raw_connection(app.port) as (_, writer):
        writer.write(b"".join(bytes.fromhex(each["frame_hex"]) for each in captures))
        await until(lambda: len(app.inbox) == len(captures) > 10)
    assert [(each.mtype, each.sub_id, each.meid, each.source, each.payload.hex()) for each in app.inbox] == [
        (each["mtype"], each["sub_id"], each["meid"], each["src"], each["payload_hex"]) for each in captures
    ]


@run_async
async def test_the_route_managers_pushes_give_the_routes_that_we_wait_for():
    async with Mailbox(name=RMR_NAME, routes=RouteSource(port=0)) as app, Mailbox() as manager:
        for name in ("rmr-routes-full", "rmr-routes-update"):
            text = payload(name).replace(f"{RMR_NAME}:4560".encode(), app.address.encode())
            assert (await manager.call(app.route_address, Message(20, text), 30)).payload == payload(
                "rmr-routes-ack-librmr"
            )
        assert {(12040, -1), (12050, 3), (20012, -1)} <= app.table.routes.keys()
        assert (app.pushes, len(app.table.targets(12040, -1, "gnbd_001_001_00019b_0"))) == (2, 1)


@pytest.mark.parametrize("name", ["rmr-control-ack", "rmr-control-ack-ocudu", "rmr-control-failure"])
def test_an_answer_is_routed_by_its_instance(name):
    (message,) = FrameReader().feed(bytes.fromhex(capture(name)["frame_hex"]))
    assert e2ap.decode(message.payload).instance == message.sub_id


@pytest.mark.parametrize(
    ("name", "blame"),
    [
        ("success", None),
        ("refused", Blame.NODE),
        ("e2-timeout", Blame.REQUEST),
        ("asn1", Blame.REQUEST),
        ("tracker", Blame.REQUEST),
        ("rtmgr-400", Blame.UNREGISTERED),
        ("rtmgr-busy", Blame.BUSY),
    ],
)
def test_each_notification_is_put_down_to_the_right_party(name, blame):
    (instance,) = parse_notification(capture(f"submgr-notify-{name}")["request"].encode()).instances
    assert (instance.blame, instance.e2_id != 0) == (blame, blame is None)


@run_async
async def test_the_clients_read_the_real_answers():
    async with scripted(Submgr, answer("submgr-list"), answer("submgr-delete")) as (submgr, _):
        assert (await submgr.subscriptions())[0] == (7, "gnbd_001_001_00019d_0", (f"{RMR_NAME}:4560",))
        assert await submgr.delete("any")
    async with scripted(Appmgr, *map(answer, ["appmgr-xapps"] * 2 + ["appmgr-deregister"])) as (appmgr, _):
        assert [await appmgr.knows("slicemap"), await appmgr.knows("other")] == [True, False]
        assert await appmgr.deregister("slicemap")
    names = ("states-disconnected", "nodeb-ocudu", "nodeb-native", "nodeb-404")
    async with scripted(E2mgr, *(answer(f"e2mgr-{name}") for name in names)) as (e2mgr, _):
        assert list((await e2mgr.states()).values()) == ["CONNECTED", "DISCONNECTED", "CONNECTED"]
        ocudu, native, missing = [await e2mgr.node("any") for _ in range(3)]
        assert ([each.id for each in ocudu.functions], native.gnb_id, missing) == ([2, 3, 4], 411, None)
    names = ("status-enforced", "status-not-enforced", "get-policy-missing", "types-empty", "get-policy")
    async with scripted(Mediator, *(answer(f"a1-{name}") for name in names)) as (mediator, _):
        assert [(await mediator.status(1, "any")).enforced for _ in range(2)] == [True, False]
        assert await mediator.policy(1, "any") is None
        assert await mediator.policy(1, "any") == a1.parse_request(payload("rmr-a1-create")).body


@pytest.mark.parametrize(("name", "nodes"), [("rnib-ocudu-du", 1), ("rnib-five-nodes", 5)])
@run_async
async def test_the_real_rnib_gives_every_node_and_its_functions(store, name, nodes):
    for key, value in capture(name).items():
        words = ("SADD", key, *value["set"]) if "set" in value else ("SET", key, value["string"])
        command(store, *words[:2], *map(bytes.fromhex, words[2:]))
    rnib = Rnib(store.servers)
    found = [await rnib.node(node) for node in await rnib.states()]
    await rnib.close()
    assert [bool(node.gnb_id and node.functions[0].definition) for node in found] == [True] * nodes


@with_world()
async def test_the_simulated_mediator_answers_as_the_real_one(world):
    xapp, mediator = await world.xapp(), world.ric.mediator

    for name in ("types-empty", "put-type", "put-type-again", "get-type", "put-policy", "get-policy"):
        if name == "put-policy":  # its type was not captured
            kind = {"name": "", "description": "", "policy_type_id": 20100, "create_schema": {}}
            await world.ask("PUT", f"{mediator.url}/A1-P/v2/policytypes/20100", kind)
        ours, real = await replay(world, mediator, f"a1-{name}")
        assert json.dumps(ours, sort_keys=True) == json.dumps(real, sort_keys=True), name
    await replay(world, mediator, "a1-get-policy-missing")
    (created,) = await until(lambda: xapp.received)
    assert json.loads(created.payload) == json.loads(payload("rmr-a1-create"))
    for name in ("rmr-a1-status", "rmr-a1-query"):
        xapp.rmr.send(Message(capture(name)["mtype"], payload(name)))
    await until(lambda: world.tally["a1_responses"] and world.tally["a1_queries"])


@with_world(cells=3)
async def test_the_simulated_e2mgr_and_alarm_manager_answer_as_the_real_ones(world):
    ours, real = await replay(world, world.ric.e2mgr, "e2mgr-states")
    assert sorted(ours, key=str) == sorted(real, key=str)
    ours, real = await replay(world, world.ric.e2mgr, "e2mgr-nodeb-native")
    assert shape(ours["gnb"]["ranFunctions"]) == shape(real["gnb"]["ranFunctions"])
    await replay(world, world.ric.alarms, "alarm-define")
    async with raw_connection(world.ric.alarms.rmr_port) as (_, writer):
        writer.write(encode_frame(Message(13111, payload("rmr-alarm-raise")), b"peer:1"))
        await until(lambda: world.tally["alarms_raised"])
    ours, real = await replay(world, world.ric.alarms, "alarm-active")
    assert ours[0].keys() - {"defined"} <= real[0].keys()


@with_world(slices=4)
async def test_the_simulated_submgr_orphans_a_subscription_as_the_real_one_did(world):
    xapp, submgr = await world.xapp("slicemap"), world.ric.submgr
    submgr.delete_takes = 1.0
    names, notified = {}, 0

    def edit(text):
        for real, ours in {**names, ": 8080": f": {xapp.http_port}", ": 4560": f": {xapp.rmr.port}"}.items():
            text = text.replace(real, ours)
        return text

    for event in capture("sequence-orphaned-subscription")["events"]:
        if event["to"] == "submgr:8088":
            ours, real = await replay(world, submgr, event, edit)
            assert (
                not real
                or names.setdefault(real["SubscriptionId"], ours["SubscriptionId"]) == ours["SubscriptionId"]
            )
        elif event["to"] == "slicemap:8080":
            await until(lambda seen=notified: len(xapp.notifications) > seen and not submgr._ongoing)
            ours, real = xapp.notifications[notified], json.loads(edit(event["request"]))
            notified += 1
            assert shape(ours) == shape(real)
            instances = (each["SubscriptionInstances"][0]["E2EventInstanceId"] for each in (ours, real))
            assert len(set(instances)) == 1
        elif event.get("mtype") == 12021:
            await until(lambda: not submgr.rest)
    ours, real = await replay(world, submgr, "submgr-list")
    assert (shape(ours), [each["SubscriptionId"] for each in ours]) == (shape(real), [2])


@with_world()
async def test_the_simulated_appmgr_takes_the_real_requests(world):
    xapp = await world.xapp("slicemap", register=False)
    for name in ("appmgr-register", "appmgr-xapps", "appmgr-deregister"):
        await replay(
            world, world.ric.appmgr, name, lambda text: text.replace("4561", str(xapp.rmr.route_port))
        )
        if name == "appmgr-xapps":
            await until(lambda: xapp.rmr.has_routes)
    await until(lambda: not world.ric.rtmgr.xapps)
