"""The ways in which the real platform punishes a careless xApp."""

import asyncio
import json

from tests.sim.peer import SUBSCRIPTIONS, until, with_world
from xapp.ric.address import free_port
from xapp.ric.rmr import MessageType

INDICATION = MessageType.RIC_INDICATION


async def listed(world):
    return (await world.ask("GET", world.ric.submgr.url + SUBSCRIPTIONS)).body


@with_world(cells=12)
async def test_each_delete_pushes_the_whole_table_and_a_new_route_waits_behind_them(world):
    xapp, rtmgr = await world.xapp(), world.ric.rtmgr
    names = [(await xapp.subscribe(xapp.request(f"cell-{k}")))[0] for k in range(11)]
    world.tally.reset()
    rtmgr.record_seconds = 1e-3
    await asyncio.gather(*map(xapp.delete, names))
    _, result = await xapp.subscribe(xapp.request("cell-11"))
    assert world.tally["whole_route_tables"] == 11
    assert rtmgr.receiver(INDICATION, result["E2EventInstanceId"]) is None
    await until(lambda: any(message.sub_id == result["E2EventInstanceId"] for message in xapp.received))
    assert world.tally["unrouted"] and world.tally["most_route_records_queued"] > 300


@with_world()
async def test_the_204_comes_first_and_a_deregistration_then_leaks_the_route(world):
    xapp, world.ric.submgr.delete_takes = await world.xapp(), 0.3
    name, result = await xapp.subscribe()
    assert (await xapp.delete(name, wait=False), len(await listed(world))) == (204, 1)
    await xapp.deregister()
    await until(lambda: not world.ric.submgr.e2)
    assert (list(world.ric.rtmgr.subscribers), world.tally["routes_leaked"]) == (
        [result["E2EventInstanceId"]],
        1,
    )


@with_world()
async def test_a_post_during_its_own_delete_makes_a_subscription_that_no_delete_reaches(world):
    xapp, world.ric.submgr.delete_takes = await world.xapp(), 0.5
    name, _ = await xapp.subscribe()
    await xapp.delete(name, wait=False)
    (same, refused), (again, made) = await xapp.subscribe(), await xapp.subscribe()
    assert (same, again, refused["ErrorCause"][:8]) == (name, name, "Tracker:")
    await until(lambda: name not in world.ric.submgr.rest)
    await xapp.delete(name)
    assert [each["SubscriptionId"] for each in await listed(world)] == [made["E2EventInstanceId"]]


@with_world()
async def test_an_xapp_out_of_reach_stalls_every_request_in_turn(world):
    xapp, absent, rtmgr = await world.xapp(), await world.xapp("absent", register=False), world.ric.rtmgr
    rtmgr.stall, rtmgr.client_timeout = 0.1, 0.05
    ports = [{"txMessages": ["RIC_CONTROL_REQ"]}, {"name": "rmrroute", "port": free_port()}]
    await absent.register(config=json.dumps({"messaging": {"ports": ports}}))
    for cell in ("cell-0", "cell-1"):
        assert "deadline exceeded" in (await xapp.subscribe(xapp.request(cell)))[1]["ErrorCause"]
    await until(lambda: world.tally["route_manager_stalls"] == 3)
    assert (len(rtmgr.subscribers), await listed(world)) == (2, [])
    await absent.deregister()
    await until(lambda: rtmgr.is_idle)
    assert (await xapp.subscribe())[1]["E2EventInstanceId"]


@with_world()
async def test_an_action_definition_over_1024_bytes_fails(world):
    xapp = await world.xapp()
    body = xapp.request()
    body["SubscriptionDetails"][0]["ActionToBeSetupList"][0]["ActionDefinition"] = [0] * 1025
    assert (await xapp.subscribe(body))[1]["ErrorSource"] == "ASN1"


@with_world()
async def test_a_second_registration_does_not_outlast_a_restart_of_appmgr(world):
    once, twice = [await world.xapp(name, register=False) for name in ("once", "twice")]
    for xapp in once, twice, twice:
        await xapp.register(configPath="/config")
    await world.api("POST", "components/appmgr/restart")
    assert list(await until(lambda: world.ric.appmgr.xapps)) == [("once", "once")]
