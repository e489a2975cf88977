import asyncio

import aiohttp
import pytest

from tests.sim.peer import SUBSCRIPTIONS, until, with_world
from xapp.e2 import e2ap
from xapp.ric.e2mgr import E2mgr
from xapp.ric.rmr import MessageType

INDICATION = MessageType.RIC_INDICATION


@with_world()
async def test_indications_carry_the_notified_instance_and_their_node(world):
    xapp = await world.xapp()
    _, result = await xapp.subscribe()
    assert (result["ErrorCause"], result["ErrorSource"]) == (" ", "E2Node")
    first, second = await xapp.next(INDICATION, 2)
    indication = e2ap.decode(first.payload)
    assert (first.meid, first.sub_id) == (world.network.node("cell-0").name, result["E2EventInstanceId"])
    assert (indication.requestor, indication.instance) == (123, first.sub_id)
    assert e2ap.decode(second.payload).sequence == indication.sequence + 1


@with_world()
async def test_a_wrong_request_gets_the_real_status(world):
    xapp = await world.xapp()
    good = xapp.request()
    text_trigger = [good["SubscriptionDetails"][0] | {"EventTriggers": "CAPn"}]
    for body, status in (
        (good | {"Meid": "gnb_misnamed"}, 503),
        (good | {"SubscriptionId": "unknown"}, 404),
        (good | {"RANFunctionID": 4096}, 422),
        (good | {"RANFunctionID": "2"}, 400),
        (good | {"SubscriptionDetails": text_trigger}, 400),
        (good | {"E2SubscriptionDirectives": {"RMRRoutingNeeded": True}}, 400),
        (good | {"ClientEndpoint": {"Host": xapp.host}}, 400),
        ({"client_endpoint": good["ClientEndpoint"], "meid": good["Meid"]}, 422),
    ):
        assert (await xapp.post(body)).status == status, body
    url = world.ric.submgr.url + SUBSCRIPTIONS
    assert (await world.ask("POST", url, data=b"{}")).status == 415
    assert (await world.ask("POST", url, data=b"[" * 99_999, headers={"Content-Type": "application/json"}))[
        0
    ] == 400
    assert not world.ric.submgr.rest


@with_world()
async def test_an_unregistered_xapp_fails_in_the_notification(world):
    _, result = await (await world.xapp(register=False)).subscribe()
    assert (result["E2EventInstanceId"], result["ErrorSource"]) == (0, "RTMGR")


@with_world()
async def test_directives_without_routing_give_no_indications(world):
    xapp = await world.xapp()
    _, result = await xapp.subscribe(xapp.request(E2SubscriptionDirectives={"E2TimeoutTimerValue": 2}))
    await until(lambda: world.tally["unrouted"] >= 2)
    assert result["E2EventInstanceId"]
    assert not xapp.of_type(INDICATION)


@with_world()
async def test_a_repeat_is_known_by_its_checksum_and_changed_content_is_a_duplicate(world):
    xapp = await world.xapp()
    name, result = await xapp.subscribe()
    assert await xapp.subscribe() == (name, result)
    assert (await world.api("GET", "stats"))["duplicate_subscriptions"] == 0
    await xapp.subscribe(xapp.request(names=["DRB.UEThpDl"], SubscriptionId=name))
    stats = await world.api("GET", "stats")
    assert (stats["e2_subscriptions"], stats["duplicate_subscriptions"]) == (2, 1)
    assert (await xapp.delete(name), await xapp.delete(name)) == (204, 204)
    assert (await world.api("GET", "stats"))["e2_subscriptions"] == 0


@with_world()
async def test_a_request_under_way_cannot_be_deleted_and_its_repeat_is_never_notified(world):
    xapp = await world.xapp()
    await world.api("POST", "faults", {"kind": "subscriptions_unanswered"})
    body = xapp.request(E2SubscriptionDirectives={"E2TimeoutTimerValue": 2, "E2RetryCount": 0})
    first, second = [(await xapp.post(body)).body["SubscriptionId"] for _ in range(2)]
    assert first != second
    assert await xapp.delete(first) == 400
    (notification,) = await until(lambda: xapp.notifications)
    assert notification["SubscriptionId"] == first
    assert notification["SubscriptionInstances"][0]["TimeoutType"] == "E2-Timeout"


@with_world()
async def test_a_notification_is_repeated_until_it_gets_exactly_200(world):
    xapp = await world.xapp()
    xapp.statuses += [204, 500]
    await xapp.subscribe()
    assert len(xapp.notifications) == 3


@with_world()
async def test_equal_requests_share_one_subscription_whose_later_route_wins(world):
    one, two = await world.xapp("one"), await world.xapp("two")
    (_, first), (name, second) = await one.subscribe(), await two.subscribe()
    assert first["E2EventInstanceId"] == second["E2EventInstanceId"]
    await two.next(INDICATION)
    one.received.clear()
    await two.next(INDICATION, 2)
    assert not one.of_type(INDICATION)
    await two.delete(name)
    await one.next(INDICATION)


@with_world()
async def test_a_disconnection_drops_subscriptions_without_a_word(world):
    xapp = await world.xapp()
    name, _ = await xapp.subscribe()
    await world.api("POST", "nodes/cell-0/disconnect")
    assert (await xapp.post(xapp.request())).status == 503
    await world.api("POST", "nodes/cell-0/connect")
    assert (await xapp.post(xapp.request(SubscriptionId=name))).status == 404
    assert (len(xapp.notifications), world.ric.submgr.e2) == (1, {})


@with_world()
async def test_a_repeat_mends_what_submgr_dropped_but_not_what_only_the_node_forgot(world):
    xapp, node = await world.xapp(), world.network.node("cell-0")
    for action, mended in ("drop", True), ("forget", False):
        name, _ = await xapp.subscribe()
        await world.api("POST", f"nodes/*/{action}-subscriptions")
        assert (await xapp.subscribe())[1]["E2EventInstanceId"]
        assert bool(node.subscriptions) == mended
    await xapp.delete(name)
    await xapp.subscribe()
    assert node.subscriptions


@with_world()
async def test_a_restarted_submgr_keeps_subscriptions_and_loses_checksums(world):
    xapp = await world.xapp()
    name, result = await xapp.subscribe()
    await world.api("POST", "components/submgr/down")
    with pytest.raises(aiohttp.ClientConnectionError):
        await xapp.post(xapp.request())
    await xapp.next(INDICATION)
    await world.api("POST", "components/submgr/up")
    again, same = await xapp.subscribe()
    assert (again != name, same) == (True, result)


@with_world()
async def test_a_paused_component_answers_once_it_resumes(world):
    await world.api("POST", "components/e2mgr/pause")
    asking = asyncio.create_task(world.ask("GET", world.ric.e2mgr.url + "/v1/nodeb/states"))
    assert not (await asyncio.wait([asking], timeout=0.1))[0]
    await world.api("POST", "components/e2mgr/resume")
    assert (await asking).status == 200


@with_world({"late_nodes": 1}, cells=5, nodes="native:2,oai,srsran,odu")
async def test_nodes_are_listed_from_their_first_setup_and_own_their_cells(world):
    async with E2mgr(world.ric.e2mgr.url) as e2mgr:
        *early, late = world.network.nodes
        assert (list(await e2mgr.states()), await e2mgr.node(late)) == (early, None)
        await world.api("POST", f"nodes/{late}/connect")
        await world.api("POST", "nodes/cell-0/disconnect")
        assert list((await e2mgr.states()).values()) == ["DISCONNECTED", *["CONNECTED"] * 3]
        for name, node in world.network.nodes.items():
            found = await e2mgr.node(name)
            assert [cell.key for cell in world.network.scenario.cells if found.owns(cell.key)] == [
                *node.cells
            ]
            assert [one.definition for one in found.functions] == [one.definition for one in node.describe()]


@with_world()
async def test_the_platform_hears_of_a_node_that_aborts_while_it_reports(world):
    await (await world.xapp()).subscribe()
    node, lost = world.network.node("cell-0"), []
    world.ric.e2term.on_disconnect = lost.append
    node.advance = lambda now: node._abort("a report cannot be written") or []
    await until(lambda: lost)
    assert lost == [node.name]


@with_world(nodes="oai")
async def test_a_node_that_a_subscription_aborts_is_disconnected(world):
    xapp = await world.xapp()
    await xapp.post(xapp.request(RANFunctionID=3))
    await until(lambda: world.tally["aborts"])
    assert (await xapp.post(xapp.request())).status == 503
    assert "RAN function 3" in (await world.api("GET", "nodes"))[world.network.node("cell-0").name]["aborted"]
