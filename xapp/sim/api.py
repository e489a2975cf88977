"""/sim/v1: what tests, the demo and benchmarks see of the simulator, and the faults that they cause."""

import functools
import re
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.errors import InputError, SlicemapError, unknown
from xapp.sim import views
from xapp.sim.air.network import RadioNetwork
from xapp.sim.faults import Fault
from xapp.sim.network import SliceName
from xapp.sim.nodes import Node
from xapp.sim.platform.component import Component, Parsed
from xapp.sim.ric import Ric

EVERY = "*"
_SLICE = re.compile(r"([0-9]{3})-([0-9]{2,3})/([0-9]{1,3})(?:-([0-9a-f]{6}))?")
_TOTALS = ("offered_bits", "served_bits", "dropped_bits", "waiting_bit_ms", "used_tiles", "held_tiles")

Choice = TypeVar("Choice")


class _Load(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cell: str = EVERY
    slice: str = EVERY
    kbps: float | None = Field(default=None, ge=0, le=1e9)
    share: float | None = Field(default=None, ge=0, le=1000)
    uplink: bool = False


class _PlacedFault(Fault):
    node: str = EVERY


class Api(Component):
    name = "api"

    def __init__(self, ric: Ric) -> None:
        super().__init__(ric.network.tally, ric.dialler)
        self.http_port = ric.ports["api"]
        self._ric, self._network = ric, ric.network
        self._mark()

    def routes(self) -> Iterable[web.RouteDef]:
        for method, path, handler in (
            ("GET", "stats", self._stats),
            ("POST", "stats/reset", self._reset),
            ("GET", "nodes", self._nodes),
            ("POST", "nodes/{name}/{action}", self._act_on_nodes),
            ("GET", "cells", self._cells),
            ("GET", "cells/{name}", self._cell),
            ("GET", "radio", self._radio),
            ("PUT", "load", self._set_load),
            ("POST", "faults", self._add_fault),
            ("DELETE", "faults", self._clear_faults),
            ("GET", "components", self._components),
            ("POST", "components/{name}/{action}", self._act_on_component),
            ("GET", "subscriptions", self._subscriptions),
            ("GET", "reports", self._reports),
            ("GET", "alarms", self._alarms),
        ):
            yield web.route(method, f"/sim/v1/{path}", functools.partial(self._answer, handler))

    async def _answer(
        self, handler: Callable[[web.Request], Awaitable[Any]], request: web.Request
    ) -> web.Response:
        self._ric.e2term.catch_up()
        try:
            return web.json_response(await handler(request))
        except SlicemapError as error:
            return web.json_response(
                {"error": str(error)}, status=400 if isinstance(error, InputError) else 500
            )

    def _mark(self) -> None:
        self._since = time.monotonic(), time.process_time()
        self._before = {uplink: self._network.total(uplink=uplink) for uplink in (False, True)}

    def _traffic(self, uplink: bool) -> dict[str, float]:
        """Since the statistics were last reset."""
        total, before = self._network.total(uplink=uplink), self._before[uplink]
        traffic = total._replace(**{name: getattr(total, name) - getattr(before, name) for name in _TOTALS})
        whole = {name: round(getattr(traffic, name)) for name in (*_TOTALS, "queued_bits")}
        return {**whole, "delay_ms": round(traffic.delay_ms, 3)}

    async def _stats(self, request: web.Request) -> object:
        (began, cpu), nodes = self._since, self._network.nodes.values()
        return {
            **self.tally,
            "seconds": round(time.monotonic() - began, 3),
            "cpu_seconds": round(time.process_time() - cpu, 3),
            **self._ric.e2term.loop_times.summary(),
            **self._traffic(uplink=False),
            "uplink": self._traffic(uplink=True),
            "cells": len(self._network.cells),
            "cells_controlled": sum(cell.held.form != "none" for cell in self._network.cells.values()),
            "e2_subscriptions": sum(len(node.subscriptions) for node in nodes),
            "duplicate_subscriptions": sum(node.duplicate_subscriptions() for node in nodes),
            "rest_subscriptions": len(self._ric.submgr.rest),
            "routes": len(self._ric.rtmgr.subscribers),
            "alarms_active": len(self._ric.alarms.active),
            "xapps": list(self._ric.rtmgr.xapps),
            "problems": list(self.tally.problems),
        }

    async def _reset(self, request: web.Request) -> object:
        stats = await self._stats(request)
        self.tally.reset()
        self._ric.e2term.loop_times.reset()
        self._mark()
        return stats

    async def _nodes(self, request: web.Request) -> object:
        return {name: views.node_view(node) for name, node in self._network.nodes.items()}

    async def _act_on_nodes(self, request: web.Request) -> object:
        e2term = self._ric.e2term

        def restart(node: Node) -> None:
            e2term.disconnect(node, restart=True)
            e2term.connect(node)

        actions: dict[str, Callable[[Node], None]] = {
            "connect": e2term.connect,
            "disconnect": e2term.disconnect,
            "crash": functools.partial(e2term.disconnect, restart=True),
            "restart": restart,
            "drop-subscriptions": lambda node: self._ric.submgr.drop(node.name),
            "forget-subscriptions": lambda node: node.subscriptions.clear(),
        }
        action = _choose("action", request.match_info["action"], actions)
        for node in (nodes := self._chosen_nodes(request.match_info["name"])):
            action(node)
        return {node.name: views.node_view(node) for node in nodes}

    async def _cells(self, request: web.Request) -> object:
        return {name: views.cell_view(self._network, cell) for name, cell in self._network.cells.items()}

    async def _cell(self, request: web.Request) -> object:
        return views.cell_view(self._network, self._network.cell(request.match_info["name"]))

    async def _radio(self, request: web.Request) -> object:
        if not isinstance(self._network, RadioNetwork):
            raise InputError("the fluid model has no radio; start the simulator with --radio")
        return self._network.radio_view()

    async def _set_load(self, request: web.Request) -> object:
        load = await _read(request, _Load)
        if load.kbps is not None and load.share is not None:
            raise InputError("give kbps or share, not both")
        slices = list(self._network.slices.values()) if load.slice == EVERY else [self._slice(load.slice)]
        for cell in self._network.cells if load.cell == EVERY else [load.cell]:
            for item in slices:
                self._network.set_load(cell, item, kbps=load.kbps, share=load.share, uplink=load.uplink)
        return {}

    async def _add_fault(self, request: web.Request) -> object:
        fault = await _read(request, _PlacedFault)
        for node in self._chosen_nodes(fault.node):
            node.faults.add(fault)
        return {}

    async def _clear_faults(self, request: web.Request) -> object:
        for node in self._chosen_nodes(request.query.get("node", EVERY)):
            node.faults.clear()
        return {}

    async def _components(self, request: web.Request) -> object:
        return {name: {"running": component.running} for name, component in self._ric.components.items()}

    async def _act_on_component(self, request: web.Request) -> object:
        part = _choose("component", request.match_info["name"], self._ric.components)
        actions: dict[str, tuple[Callable[[], Awaitable[None] | None], ...]] = {
            "down": (part.down,),
            "up": (part.up,),
            "restart": (part.down, part.up),
            "pause": (part.pause,),
            "resume": (part.resume,),
            "wipe": (part.wipe,),
        }
        for step in _choose("action", request.match_info["action"], actions):
            if waiting := step():
                await waiting
        return await self._components(request)

    async def _subscriptions(self, request: web.Request) -> object:
        return {
            name: {"node": rest.meid, "endpoint": rest.endpoint, "instances": sorted(rest.instances)}
            for name, rest in self._ric.submgr.rest.items()
        }

    async def _reports(self, request: web.Request) -> object:
        return [{"node": report.node, "pdu": report.pdu.hex()} for report in self._ric.e2term.last_reports]

    async def _alarms(self, request: web.Request) -> object:
        return {"active": list(self._ric.alarms.active.values()), "history": list(self._ric.alarms.history)}

    def _chosen_nodes(self, name: str) -> list[Node]:
        return list(self._network.nodes.values()) if name == EVERY else [self._network.node(name)]

    def _slice(self, name: str) -> SliceName:
        if name in self._network.slices or not (match := _SLICE.fullmatch(name)):
            return name
        mcc, mnc, sst, sd = match.groups()
        return SliceKey(Plmn(mcc, mnc), Snssai.of(int(sst), int(sd, 16) if sd else None))


async def _read(request: web.Request, model: type[Parsed]) -> Parsed:
    try:
        return model.model_validate_json(await request.read())
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(first["msg"], first["loc"]) from None


def _choose(kind: str, name: str, choices: Mapping[str, Choice]) -> Choice:
    if name not in choices:
        raise InputError(unknown(kind, name, choices))
    return choices[name]
