"""The route manager, and the static routes that stand in for it under Docker Compose."""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from xapp.ric.rmr import Message, MessageType
from xapp.sim.platform.appmgr import Appmgr, Xapp
from xapp.sim.platform.component import Component
from xapp.sim.platform.loopback import Dialler
from xapp.sim.tally import Tally

_REPLIES = (MessageType.RIC_CONTROL_ACK, MessageType.RIC_CONTROL_FAILURE)
_BY_SUBSCRIPTION = (MessageType.RIC_INDICATION, *_REPLIES)
_FROM_SUBMGR = (12011, 12012, 12021, 12022)
_SUBMGR = "service-ricplt-submgr-rmr.ricplt:4560"  # named as a sender only
_CALL_WAIT, _CALL_PAUSE, _CALLS = 0.2, 0.05, 4
_MOST_FEEDS = 1024
_MOST_PUSHES = 100_000  # the real queue has no limit
_RECORDS_A_SUBSCRIPTION = len(_FROM_SUBMGR) + len(_BY_SUBSCRIPTION)
_SHORTEST_SLEEP = 0.002
_REQUEST = 'Post "http://service-ricplt-rtmgr-http:3800/ric/v1/handles/xapp-subscription-handle"'


class NoRoute(Exception):
    """The route manager is down or busy, or does not know the xApp. In the words of submgr's client."""


class _Push(NamedTuple):
    records: int
    sub_id: int = 0  # whose subscribers change with it
    subscribers: tuple[str, ...] = ()
    whole: bool = True


@dataclass
class _Feed:
    """What one listener has yet to be told. Changes that come during a push go out together in the next."""

    whole: bool = True
    updates: list[str] = field(default_factory=list)


class Rtmgr(Component):
    """Of two records for one message type and subscription the later wins, so each has one receiver.

    Pushes go out one at a time, each as slow as it is long, and a route changes only when its push has.
    """

    name, speaks_rmr = "rtmgr", True
    record_seconds = 2e-5  # for all endpoints together
    stall = 10.0  # what every request waits, in turn, while a new xApp is out of reach
    client_timeout = 2.0  # submgr's

    def __init__(self, tally: Tally, dialler: Dialler, appmgr: Appmgr) -> None:
        super().__init__(tally, dialler)
        self.xapps: dict[str, Xapp] = {}  # those that it has reached, by endpoint, in the order of the table
        self.subscribers: dict[int, tuple[str, ...]] = {}  # an xApp that leaves does not take its own along
        self.platform_records: Callable[[], Iterable[str]] = tuple
        self.meid_records: Callable[[], list[str]] = list
        self.held_by_submgr: Callable[[], Mapping[int, list[str]]] = dict
        self._appmgr = appmgr
        self._listed: dict[str, Xapp] = {}  # its copy of appmgr's list
        self._pushed: dict[int, tuple[str, ...]] = {}
        self._receivers: dict[int, str] = {}  # by subscription; the platform keeps them while rtmgr is down
        self._queue: deque[_Push] = deque()
        self._backlog = self._tables = 0
        self._lock = asyncio.Lock()
        self._feeds: dict[str, _Feed] = {}
        appmgr.on_change = self._read_xapps

    @property
    def is_idle(self) -> bool:
        return not (self._queue or self._feeds or self._lock.locked())

    def receiver(self, mtype: int, sub_id: int) -> str | None:
        """Where the platform's own table sends a message."""
        if mtype == MessageType.A1_POLICY_REQ:  # each table lists the xApps in another order
            takers = [endpoint for endpoint, xapp in self.xapps.items() if sub_id in xapp.policies]
            return takers[self._tables % len(takers)] if takers else None
        if sub_id in self._receivers:
            return self._receivers[sub_id]
        return next(reversed(self.xapps), None) if mtype in _REPLIES else None

    async def subscribe(self, sub_id: int, endpoint: str) -> None:
        if not self.running:
            raise NoRoute(f"{_REQUEST}: dial tcp: connect: connection refused")
        if endpoint not in self.xapps:
            raise NoRoute(
                "[POST /handles/xapp-subscription-handle][400] provideXappSubscriptionHandleBadRequest "
            )
        others = tuple(other for other in self.subscribers.get(sub_id, ()) if other != endpoint)
        self.subscribers[sub_id] = (*others, endpoint)
        if not await self._change(sub_id, whole=bool(others)):
            raise NoRoute(f"{_REQUEST}: context deadline exceeded")

    async def unsubscribe(self, sub_id: int, endpoint: str) -> None:
        if not self.running or endpoint not in self.subscribers.get(sub_id, ()):
            return
        if endpoint not in self.xapps:
            self.tally.problem("routes_leaked", f"route {sub_id} stays, since {endpoint} has deregistered")
            return
        self.subscribers[sub_id] = tuple(other for other in self.subscribers[sub_id] if other != endpoint)
        if not self.subscribers[sub_id]:
            del self.subscribers[sub_id]
        await self._change(sub_id, whole=True)

    def distribute(self) -> None:
        """Push the whole table to every endpoint."""
        if self.running and self.xapps:
            self._enqueue(0, whole=True)

    async def _change(self, sub_id: int, whole: bool) -> bool:
        """False if the caller gives up first, which does not undo the change."""
        if self._listed == self.xapps and not self._lock.locked():
            self._enqueue(sub_id, whole)
            return True
        work = self.spawn(self._meet_and_push(sub_id, whole))
        return bool((await asyncio.wait([work], timeout=self.client_timeout))[0])

    async def _meet_and_push(self, sub_id: int, whole: bool) -> None:
        async with self._lock:
            self.xapps = {
                endpoint: xapp
                for endpoint, xapp in self._listed.items()
                if self.xapps.get(endpoint) == xapp or await self._reach(xapp)
            }
        self._enqueue(sub_id, whole)

    async def _reach(self, xapp: Xapp) -> bool:
        if not xapp.route_port or await self.dialler.reaches(f"{xapp.host}:{xapp.route_port}"):
            return True
        self.tally.problem("route_manager_stalls", f"{xapp.host} is out of reach")
        await asyncio.sleep(self.stall)
        return await self.dialler.reaches(f"{xapp.host}:{xapp.route_port}")

    def _enqueue(self, sub_id: int, whole: bool) -> None:
        records = _RECORDS_A_SUBSCRIPTION
        if whole:
            records = records * len(self.subscribers) + len(self.meid_records())
            self.tally["whole_route_tables"] += 1
        if len(self._queue) < _MOST_PUSHES:
            self._queue.append(_Push(records, sub_id, self.subscribers.get(sub_id, ()), whole))
            self._backlog += records
            self.tally["most_route_records_queued"] = max(
                self.tally["most_route_records_queued"], self._backlog
            )
            if len(self._queue) == 1:
                self.spawn(self._work_through_queue())

    async def _work_through_queue(self) -> None:
        while self._queue:
            push = self._queue[0]
            if (seconds := push.records * self.record_seconds) >= _SHORTEST_SLEEP:
                await asyncio.sleep(seconds)
            self._backlog -= self._queue.popleft().records
            self._land(push)

    def _land(self, push: _Push) -> None:
        self._pushed.pop(push.sub_id, None)
        if push.subscribers:
            self._pushed[push.sub_id] = push.subscribers
        if push.whole:
            self._tables += 1
            self._receivers.clear()
        for sub_id in self._pushed if push.whole else self._pushed.keys() & {push.sub_id}:
            if last := next((one for one in reversed(self.xapps) if one in self._pushed[sub_id]), None):
                self._receivers[sub_id] = last
        records = (_subscription_records(push.sub_id, endpoint) for endpoint in push.subscribers)
        update = None if push.whole else list(itertools.chain.from_iterable(records))
        for xapp in self.xapps.values():
            if xapp.route_port:
                self._push(f"{xapp.host}:{xapp.route_port}", update)

    def table(self) -> list[str]:
        by_endpoint: dict[str, list[str]] = {endpoint: [] for endpoint in self.xapps}
        for sub_id, endpoints in self._pushed.items():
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
        self.subscribers = {sub_id: tuple(endpoints) for sub_id, endpoints in self.held_by_submgr().items()}
        self._pushed = dict(self.subscribers)
        self._read_xapps()

    def stopped(self) -> None:
        self._feeds.clear()
        self._queue.clear()
        self._backlog = 0

    def _read_xapps(self) -> None:
        if self.running:
            if self._appmgr.running:
                self._listed = {xapp.endpoint: xapp for xapp in self._appmgr.xapps.values() if xapp.messages}
            self.spawn(self._meet_and_push(0, whole=True))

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
        del self._feeds[listener]

    async def _call(self, listener: str, records: list[str]) -> bool:
        message = Message(MessageType.RMRRM_TABLE_DATA, "".join(f"{line}\n" for line in records).encode())
        for attempt in range(_CALLS):
            await asyncio.sleep(_CALL_PAUSE * bool(attempt))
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

    async def subscribe(self, sub_id: int, endpoint: str) -> None:
        pass

    async def unsubscribe(self, sub_id: int, endpoint: str) -> None:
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
