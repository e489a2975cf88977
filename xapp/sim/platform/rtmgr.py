"""The route manager, and the static routes that stand in for it under Docker Compose."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from xapp.ric.rmr import Message, MessageType
from xapp.sim.platform.appmgr import Appmgr, Xapp
from xapp.sim.platform.component import Component
from xapp.sim.platform.loopback import Dialler
from xapp.sim.tally import Tally

_REPLIES = (MessageType.RIC_CONTROL_ACK, MessageType.RIC_CONTROL_FAILURE)
_BY_SUBSCRIPTION = (MessageType.RIC_INDICATION, *_REPLIES)
_FROM_SUBMGR = (12011, 12012, 12021, 12022)
_SUBMGR = "service-ricplt-submgr-rmr.ricplt:4560"  # named as a sender only
_CALL_WAIT, _CALLS = 0.2, 4
_MOST_FEEDS = 1024


class NoRoute(Exception):
    """The route manager is down, or does not know the xApp."""


@dataclass
class _Feed:
    """What one listener has yet to be told. Changes that come during a push go out together in the next."""

    whole: bool = True
    updates: list[str] = field(default_factory=list)


class Rtmgr(Component):
    """Of two records for one message type and subscription the later wins, so each has one receiver."""

    name, speaks_rmr = "rtmgr", True
    retry_after, pause_between = 10.0, 0.05

    def __init__(self, tally: Tally, dialler: Dialler, appmgr: Appmgr) -> None:
        super().__init__(tally, dialler)
        self.xapps: dict[str, Xapp] = {}  # by endpoint, in the order of the table
        self.platform_records: Callable[[], Iterable[str]] = tuple
        self.meid_records: Callable[[], list[str]] = list
        self.held_by_submgr: Callable[[], Mapping[int, list[str]]] = dict
        self._appmgr = appmgr
        self._subscribers: dict[int, list[str]] = {}
        self._receivers: dict[int, str] = {}  # by subscription; the platform keeps them while rtmgr is down
        self._feeds: dict[str, _Feed] = {}
        appmgr.on_change = self._read_xapps

    def receiver(self, mtype: int, sub_id: int) -> str | None:
        """Where the platform's own table sends a message."""
        if mtype == MessageType.A1_POLICY_REQ:
            return next((key for key, xapp in reversed(self.xapps.items()) if sub_id in xapp.policies), None)
        if sub_id in self._receivers:
            return self._receivers[sub_id]
        return next(reversed(self.xapps), None) if mtype in _REPLIES else None

    def subscribe(self, sub_id: int, endpoint: str) -> None:
        if not self.running:
            raise NoRoute("the route manager refused the connection")
        if endpoint not in self.xapps:
            raise NoRoute(f"the route manager does not know {endpoint}")
        self._subscribers.setdefault(sub_id, []).append(endpoint)
        self._choose_receiver(sub_id)
        merged = len(self._subscribers[sub_id]) > 1
        self.distribute(None if merged else list(_subscription_records(sub_id, endpoint)))

    def unsubscribe(self, sub_id: int, endpoint: str) -> None:
        if self.running and endpoint in self._subscribers.get(sub_id, ()):
            self._subscribers[sub_id].remove(endpoint)
            self._choose_receiver(sub_id)
            self.distribute()

    def distribute(self, update: list[str] | None = None) -> None:
        """Push these records, or else the whole table, to every xApp."""
        for xapp in self.xapps.values():
            if xapp.route_port:
                self._push(f"{xapp.host}:{xapp.route_port}", update)

    def table(self) -> list[str]:
        by_endpoint: dict[str, list[str]] = {endpoint: [] for endpoint in self.xapps}
        for sub_id, endpoints in self._subscribers.items():
            for endpoint in by_endpoint.keys() & endpoints:
                by_endpoint[endpoint] += _subscription_records(sub_id, endpoint)
        records = [*self.platform_records()]
        for endpoint, xapp in self.xapps.items():
            records += [*_xapp_records(xapp), *by_endpoint[endpoint]]
        owners = self.meid_records()
        return [
            "newrt|start",
            *records,
            "newrt|end",
            "meid_map|start",
            *owners,
            f"meid_map|end|{len(owners)}",
        ]

    def receive(self, message: Message) -> None:
        """A request for a table is ignored if it comes from an xApp's Service that has not registered."""
        host = message.payload.partition(b":")[0].decode(errors="replace")
        known = "ricxapp" not in message.source or any(xapp.host == host for xapp in self.xapps.values())
        if message.mtype == MessageType.RMRRM_REQ_TABLE and known:
            self._push(message.source, None)

    def started(self) -> None:
        self._subscribers = {sub_id: list(endpoints) for sub_id, endpoints in self.held_by_submgr().items()}
        self._read_xapps()

    def stopped(self) -> None:
        self._feeds.clear()

    def _read_xapps(self) -> None:
        if not self.running:
            return
        if self._appmgr.running:
            self.xapps = {xapp.endpoint: xapp for xapp in self._appmgr.xapps.values() if xapp.messages}
        self._receivers.clear()
        for sub_id in list(self._subscribers):
            self._choose_receiver(sub_id)
        self.distribute()

    def _choose_receiver(self, sub_id: int) -> None:
        subscribers = self._subscribers[sub_id]
        self._receivers.pop(sub_id, None)
        if last := next((endpoint for endpoint in reversed(self.xapps) if endpoint in subscribers), None):
            self._receivers[sub_id] = last
        if not subscribers:
            del self._subscribers[sub_id]

    def _push(self, listener: str, update: list[str] | None) -> None:
        if not self.running or not (local := self.dialler.resolve(listener)):
            return
        if local not in self._feeds:
            if len(self._feeds) >= _MOST_FEEDS:
                return
            self._feeds[local] = _Feed(whole=False)
            self.spawn(self._feed(local, self._feeds[local]))
        feed = self._feeds[local]
        feed.whole |= update is None
        feed.updates += update or ()

    async def _feed(self, listener: str, feed: _Feed) -> None:
        while feed.whole or feed.updates:
            records = self.table() if feed.whole else ["updatert|start", *feed.updates, "updatert|end"]
            feed.whole, feed.updates = False, []
            if not await self._call(listener, records):
                self.tally.problem("route_tables_failed", f"{listener} did not take a table")
                self.spawn(self._try_again(listener))
            await asyncio.sleep(self.pause_between)
        del self._feeds[listener]

    async def _try_again(self, listener: str) -> None:
        await asyncio.sleep(self.retry_after)
        if any(listener.endswith(f":{xapp.route_port}") for xapp in self.xapps.values()):
            await self._call(listener, self.table())

    async def _call(self, listener: str, records: list[str]) -> bool:
        message = Message(MessageType.RMRRM_TABLE_DATA, "".join(f"{line}\n" for line in records).encode())
        for _ in range(_CALLS):
            if self._endpoint and (answer := await self._endpoint.call(listener, message, _CALL_WAIT)):
                self.tally["route_tables"] += answer.payload.startswith(b"OK")
                return answer.payload.startswith(b"OK")
        return False


class StaticRoutes:
    """A file that sends everything to one xApp, with a stub for a route manager that agrees to anything."""

    def __init__(self, xapp: str) -> None:
        self._xapp = xapp

    def receiver(self, mtype: int, sub_id: int) -> str | None:
        return self._xapp

    def subscribe(self, sub_id: int, endpoint: str) -> None:
        pass

    def unsubscribe(self, sub_id: int, endpoint: str) -> None:
        pass

    def distribute(self) -> None:
        pass

    def file(self, e2term: str) -> str:
        records = [f"rte|{mtype:d}|{self._xapp}" for mtype in _BY_SUBSCRIPTION]
        return "\n".join(
            ["newrt|start", f"rte|{MessageType.RIC_CONTROL_REQ:d}|{e2term}", *records, "newrt|end\n"]
        )


Routing = Rtmgr | StaticRoutes


def _xapp_records(xapp: Xapp) -> Iterator[str]:
    yield f"mse|{MessageType.RIC_CONTROL_REQ:d},{xapp.endpoint}|-1|%meid"
    yield from (f"mse|{mtype:d}|-1|{xapp.endpoint}" for mtype in _REPLIES)
    yield from (f"mse|{MessageType.A1_POLICY_REQ:d}|{policy}|{xapp.endpoint}" for policy in xapp.policies)


def _subscription_records(sub_id: int, endpoint: str) -> Iterator[str]:
    yield from (f"mse|{mtype},{_SUBMGR}|{sub_id}|{endpoint}" for mtype in _FROM_SUBMGR)
    yield from (f"mse|{mtype:d}|{sub_id}|{endpoint}" for mtype in _BY_SUBSCRIPTION)
