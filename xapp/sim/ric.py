"""A whole RIC around a network, and the settings with which an xApp reaches it."""

import contextlib
from pathlib import Path
from typing import Any, Self

from xapp.ric.rmr import MessageType
from xapp.sim.network import Network
from xapp.sim.platform.alarms import AlarmManager
from xapp.sim.platform.appmgr import Appmgr
from xapp.sim.platform.component import Component
from xapp.sim.platform.e2mgr import E2mgr
from xapp.sim.platform.e2term import E2term
from xapp.sim.platform.loopback import LOOPBACK, Dialler, reserved_port
from xapp.sim.platform.mediator import Mediator
from xapp.sim.platform.rtmgr import Routing, Rtmgr, StaticRoutes
from xapp.sim.platform.store import Store
from xapp.sim.platform.submgr import Submgr

# With a first port given, each listener takes its place in this row.
PORTS = (
    *("api", "submgr", "e2mgr", "appmgr", "a1", "alarms", "e2term-rmr", "rtmgr-rmr", "a1-rmr", "alarms-rmr"),
    *("store", "http_port", "rmr_port", "route_port"),
)


class Ric:
    """`compose` leaves out appmgr, rtmgr, A1 and alarms. The last `late_nodes` wait to be connected."""

    def __init__(
        self,
        network: Network,
        *,
        compose: bool = False,
        store: bool = True,
        late_nodes: int = 0,
        port: int = 0,
    ) -> None:
        self.network = network
        tally = network.tally
        self.dialler = dialler = Dialler(tally)
        self._late_nodes = late_nodes
        self._reserved = contextlib.ExitStack()
        self.ports = {
            name: port + place if port else self._reserved.enter_context(reserved_port())
            for place, name in enumerate(PORTS)
        }
        self.appmgr, self.alarms = Appmgr(tally, dialler), AlarmManager(tally, dialler)
        self.rtmgr = Rtmgr(tally, dialler, self.appmgr)
        self.routing: Routing = (
            StaticRoutes(f"{LOOPBACK}:{self.ports['rmr_port']}") if compose else self.rtmgr
        )
        self.e2term = E2term(network, dialler, self.routing)
        self.e2mgr, self.submgr = E2mgr(network, self.e2term), Submgr(network, self.e2term, self.routing)
        self.mediator = Mediator(tally, dialler, self.routing, self.e2term.loop_times)
        self.store = Store(tally, dialler)
        self.rtmgr.meid_records = self.e2term.meid_records
        self.rtmgr.held_by_submgr = lambda: {one.id: one.endpoints for one in self.submgr.e2.values()}
        self.rtmgr.platform_records = lambda: (
            f"mse|{mtype:d}|-1|{self.mediator.address}"
            for mtype in (MessageType.A1_POLICY_RESP, MessageType.A1_POLICY_QUERY)
        )
        parts: list[Component] = [self.e2term, self.e2mgr, self.submgr]
        parts += [] if compose else [self.mediator, self.alarms, self.appmgr, self.rtmgr]
        self.components = {part.name: part for part in parts + [self.store] * store}
        self.store.server.port = self.ports["store"]
        for part in parts:
            part.http_port, part.rmr_port = (self.ports.get(part.name + end, 0) for end in ("", "-rmr"))

    async def __aenter__(self) -> Self:
        try:
            for component in self.components.values():
                await component.up()
        except BaseException:
            await self.__aexit__()
            raise
        nodes = list(self.network.nodes.values())
        for place, node in enumerate(nodes):
            if place < len(nodes) - self._late_nodes:
                self.e2term.connect(node)
            else:
                node.disconnect()
        return self

    async def __aexit__(self, *_: object) -> None:
        for component in reversed(self.components.values()):
            await component.down()
        await self.dialler.close()
        self._reserved.close()

    def ric_settings(self, routes_file: Path) -> dict[str, str]:
        """The `ric` section of the xApp's configuration. Under Compose it writes the routes to that file."""
        settings = {"submgr": self.submgr.url, "e2mgr": self.e2mgr.url}
        if isinstance(self.routing, StaticRoutes):
            routes_file.write_text(self.routing.file(self.e2term.address))
            settings["routes"] = str(routes_file)
        else:
            settings |= {"appmgr": self.appmgr.url, "a1": self.mediator.url}
            settings |= {"alarms": self.alarms.address, "alarms_api": self.alarms.url}
            settings["route_manager"] = self.rtmgr.address
        return settings | ({"sdl": self.store.server.address} if self.store.running else {})

    def instance_settings(self, name: str) -> dict[str, Any]:
        """The `instance` section. The platform routes to the xApp's Service, and to no other name."""
        host = LOOPBACK if isinstance(self.routing, StaticRoutes) else f"service-ricxapp-{name}-http.ricxapp"
        return {"name": name, "host": host, "bind": LOOPBACK} | {key: self.ports[key] for key in PORTS[-3:]}
