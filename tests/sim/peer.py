"""A RIC in this process, and the least xApp that can talk to it."""

import asyncio
import contextlib
import json
import time

import aiohttp
from aiohttp import web

from tests.sim import messages
from tests.sim.harness import PATIENCE, Answer
from xapp.e2 import kpm, slice_map
from xapp.ric.rmr import Endpoint, Message, MessageType, RouteSource
from xapp.sim.api import Api
from xapp.sim.network import Network
from xapp.sim.ric import Ric

PERIOD_MS = 50
POLICY_TYPE = 20101
SUBSCRIPTIONS = "/ric/v1/subscriptions"


async def until(probe):
    async with asyncio.timeout(PATIENCE):
        while not (value := probe()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return value


class World:
    async def start(self, stack, platform=(), **options):
        self._stack = stack
        self.network = Network.of(time.time(), **{"cells": 2, "slices": 2} | options)
        self.tally = self.network.tally
        self.ric = await stack.enter_async_context(Ric(self.network, store=False, **dict(platform)))
        self.ric.submgr.retry_after = self.ric.appmgr.retry_after = self.ric.appmgr.restore_after = 0.02
        self._api = Api(self.ric)
        stack.push_async_callback(self._api.down)
        await self._api.up()
        connector = aiohttp.TCPConnector(force_close=True)
        self._session = await stack.enter_async_context(aiohttp.ClientSession(connector=connector))
        return self

    async def ask(self, method, url, body=None, **more):
        async with self._session.request(method, url, json=body, **more) as response:
            text = await response.text()
            is_json = text and response.content_type == "application/json"
            return Answer(response.status, json.loads(text) if is_json else text)

    async def api(self, method, path, body=None, status=200):
        answer = await self.ask(method, f"{self._api.url}/sim/v1/{path}", body)
        assert answer.status == status, answer.body
        return answer.body

    async def xapp(self, app="one", register=True, **endpoint):
        peer = await Peer(self, app).start(self._stack, **endpoint)
        if register:
            assert (await peer.register()).status == 201
            await until(lambda: peer.rmr.has_routes)
        return peer


def with_world(platform=(), **options):
    """Run an async test, whose first argument is a World, as a plain one."""

    def wrap(test):
        async def run():
            async with contextlib.AsyncExitStack() as stack:
                await test(await World().start(stack, platform, **options))

        return lambda: asyncio.run(run())

    return wrap


class Peer:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.host = f"service-ricxapp-{name}-http.ricxapp"
        self.received, self.notifications, self.statuses = [], [], []

    async def start(self, stack, **endpoint):
        options = {"name": self.host.replace("http", "rmr"), "routes": RouteSource(port=0)} | endpoint
        self.rmr = await stack.enter_async_context(Endpoint(self.received.append, **options))
        application = web.Application()
        application.add_routes([web.post("/{path:.*}", self._notified), web.get("/config", self._config)])
        runner = web.AppRunner(application)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        self.http_port = runner.addresses[0][1]
        return self

    def descriptor(self):
        data = {"name": "rmrdata", "txMessages": ["RIC_CONTROL_REQ"], "policies": [20100, POLICY_TYPE]}
        return json.dumps({"messaging": {"ports": [data, {"name": "rmrroute", "port": self.rmr.route_port}]}})

    async def register(self, **changes):
        body = {
            "appName": self.name,
            "appInstanceName": self.name,
            "httpEndpoint": f"{self.host}:{self.http_port}",
            "rmrEndpoint": self.rmr.address,
            "config": self.descriptor(),
        }
        return await self.world.ask("POST", self.world.ric.appmgr.url + "/ric/v1/register", body | changes)

    def request(self, cell="cell-0", names=messages.NATIVE_NAMES, **changes):
        network = self.world.network
        action = kpm.encode_action(messages.labelled(network, cell, names, period_ms=PERIOD_MS))
        detail = {
            "XappEventInstanceId": 1,
            "EventTriggers": list(kpm.encode_trigger(PERIOD_MS)),
            "ActionToBeSetupList": [
                {"ActionID": 1, "ActionType": "report", "ActionDefinition": list(action)}
            ],
        }
        client = {"Host": self.host, "HTTPPort": self.http_port, "RMRPort": self.rmr.port}
        body = {"ClientEndpoint": client, "Meid": network.node(cell).name, "RANFunctionID": 2}
        return body | {"SubscriptionDetails": [detail]} | changes

    async def post(self, body):
        return await self.world.ask("POST", self.world.ric.submgr.url + SUBSCRIPTIONS, body)

    async def subscribe(self, body=None):
        """The subscription's ID, and what its notification says."""
        seen = len(self.notifications)
        answer = await self.post(body or self.request())
        assert answer.status == 201
        notification = (await until(lambda: self.notifications[seen:]))[0]
        assert notification["SubscriptionId"] == answer.body["SubscriptionId"]
        await until(lambda: not self.world.ric.submgr._ongoing)
        return answer.body["SubscriptionId"], notification["SubscriptionInstances"][0]

    async def delete(self, name, wait=True):
        submgr = self.world.ric.submgr
        status = (await self.world.ask("DELETE", f"{submgr.url}{SUBSCRIPTIONS}/{name}")).status
        await until(lambda: not (wait and status == 204 and name in submgr.rest))
        return status

    async def deregister(self):
        names = {"appName": self.name, "appInstanceName": self.name}
        return await self.world.ask("POST", self.world.ric.appmgr.url + "/ric/v1/deregister", names)

    def send_map(self, cell="cell-0", epoch=1, instance=0, meid=None):
        network = self.world.network
        frame = slice_map.frame_at(time.time() - 1)
        (pdu,) = messages.map_controls(network, cell, [(0, 0, epoch, 0, 20)], epoch, frame, instance)
        return self.rmr.send(Message(MessageType.RIC_CONTROL_REQ, pdu, meid or network.node(cell).name))

    def of_type(self, mtype):
        return [message for message in self.received if message.mtype == mtype]

    async def next(self, mtype, count=1):
        """The next messages of this type."""
        seen = len(self.of_type(mtype))
        await until(lambda: len(self.of_type(mtype)) >= seen + count)
        return self.of_type(mtype)[seen : seen + count]

    async def _notified(self, request):
        self.notifications.append(await request.json())
        return web.Response(status=self.statuses.pop(0) if self.statuses else 200)

    async def _config(self, request):
        return web.json_response([{"metadata": {}, "config": self.descriptor()}])
