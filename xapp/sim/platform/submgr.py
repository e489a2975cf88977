"""The subscription manager. It keeps its subscriptions over a restart, and tells no one when it drops one."""

import asyncio
import hashlib
import itertools
import secrets
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from aiohttp import web

from xapp.ric.submgr import MOST_ACTION_BYTES
from xapp.sim.network import Network
from xapp.sim.nodes import Node, Refused, Unanswered
from xapp.sim.platform.component import Component
from xapp.sim.platform.e2term import E2term
from xapp.sim.platform.rtmgr import NoRoute, Routing
from xapp.sim.platform.subscription_request import Detail, SubscriptionRequest

MOST_REQUESTS = 100_000
_PATH = "/ric/v1/subscriptions"
_NOTIFICATION_TRIES = 10
_OVERTAKE_EVERY, _OVERTAKE_WAIT = 4, 0.1  # every fourth 201 lets its notification go first


class _Content(NamedTuple):
    """Requests that agree in all of this share one E2 subscription."""

    meid: str
    function: int
    trigger: bytes
    actions: tuple[tuple[int, bytes], ...]


@dataclass
class E2Subscription:
    id: int
    content: _Content
    cause: str = " "  # a success has a cause too
    endpoints: list[str] = field(default_factory=list)


@dataclass
class RestSubscription:
    meid: str
    endpoint: str
    checksum: bytes = b""
    creating: bool = True
    deleting: bool = False
    tracked: bool = False  # its delete stands in the way of one post
    instances: set[int] = field(default_factory=set)


class _Failure(Exception):
    def __init__(self, cause: str, source: str, timeout: str = "") -> None:
        self.fields = {"ErrorCause": cause, "ErrorSource": source} | (
            {"TimeoutType": timeout} if timeout else {}
        )


class Submgr(Component):
    name = "submgr"
    retry_after = 5.0
    delete_takes = 0.01  # the node's answer
    delete_timeout = 4.0  # it asks twice, 2 s apart, and then forgets the subscription

    def __init__(self, network: Network, e2term: E2term, routing: Routing) -> None:
        super().__init__(network.tally, e2term.dialler)
        self.rest: dict[str, RestSubscription] = {}
        self.e2: dict[int, E2Subscription] = {}
        self._nodes, self._e2term, self._routing = network.nodes, e2term, routing
        self._by_content: dict[_Content, E2Subscription] = {}
        self._finished: dict[bytes, str] = {}  # by checksum
        self._ongoing: set[bytes] = set()
        self._free_ids = deque(range(1, 65535))
        self._posts = itertools.count(1)
        e2term.on_disconnect = self._forget_node

    def routes(self) -> Iterable[web.RouteDef]:
        yield web.post(_PATH, self._post)
        yield web.get(_PATH, self._list)
        yield web.delete(_PATH + "/{id}", self._delete)

    def stopped(self) -> None:
        """Checksums are lost, so a repeated request gets a second ID for the same E2 subscription."""
        self._ongoing.clear()
        self._finished.clear()
        for rest in self.rest.values():
            rest.creating = rest.deleting = rest.tracked = False

    def drop(self, meid: str) -> None:
        """What follows a node's request to delete its subscriptions."""
        for subscription in [one for one in self.e2.values() if one.content.meid == meid]:
            self._end(subscription)
            self._unlist(subscription)
            for endpoint in subscription.endpoints:
                self.spawn(self._routing.unsubscribe(subscription.id, endpoint))

    def _forget_node(self, meid: str) -> None:
        if self.running:  # else it misses the event, and goes on believing in them
            self.drop(meid)
            for name in [name for name, rest in self.rest.items() if rest.meid == meid]:
                self._finished.pop(self.rest.pop(name).checksum, None)

    async def _post(self, http: web.Request) -> web.Response:
        request = await self.read(http, SubscriptionRequest)
        node = self._nodes.get(request.meid)
        if node is None or not node.connected or len(self.rest) >= MOST_REQUESTS:
            return web.Response(status=503)
        if not 1 <= request.directives.timeout <= 10:
            self.reject(web.HTTPBadRequest, "E2TimeoutTimerValue is not 1 to 10", silently=True)
        if not (request.client.host and request.client.http_port and request.client.rmr_port):
            self.reject(web.HTTPBadRequest, "ClientEndpoint lacks its host or a port", silently=True)
        if request.id and (request.id not in self.rest or self.rest[request.id].creating):
            return web.Response(status=404)
        checksum = hashlib.blake2b(request.model_dump_json().encode(), digest_size=16).digest()
        name = secrets.token_hex(13)  # as good as any for a request under way, since it is never notified
        if checksum not in self._ongoing:
            if (known := request.id or self._finished.get(checksum, "")) in self.rest:
                name = known
            rest = self.rest.setdefault(name, RestSubscription(request.meid, request.client.rmr))
            self._finished.pop(rest.checksum, None)
            rest.checksum = checksum
            self._ongoing.add(checksum)
            work = self.spawn(self._process(name, rest, request, checksum))
            if next(self._posts) % _OVERTAKE_EVERY == 0:
                await asyncio.wait([work], timeout=_OVERTAKE_WAIT)
        return web.json_response({"SubscriptionId": name, "SubscriptionInstances": None}, status=201)

    async def _delete(self, http: web.Request) -> web.Response:
        if rest := self.rest.get(name := http.match_info["id"]):
            if rest.creating:
                return web.Response(status=400)
            if not rest.deleting:
                rest.deleting = rest.tracked = True
                self.spawn(self._erase(name, rest, set(rest.instances)))
        return web.Response(status=204)

    async def _erase(self, name: str, rest: RestSubscription, instances: set[int]) -> None:
        """The record goes last, even if a post has meanwhile put a new subscription under its ID."""
        for instance in instances:
            if (subscription := self.e2.get(instance)) and rest.endpoint in subscription.endpoints:
                await self._leave(subscription, rest.endpoint)
        self.rest.pop(name, None)
        self._finished.pop(rest.checksum, None)

    async def _list(self, http: web.Request) -> web.Response:
        return web.json_response(
            [
                {
                    "SubscriptionId": one.id,
                    "Meid": one.content.meid,
                    "ClientEndpoint": one.endpoints or None,
                    "SubscriptionInstances": None,
                }
                for one in self.e2.values()
            ]
        )

    async def _process(
        self, name: str, rest: RestSubscription, request: SubscriptionRequest, checksum: bytes
    ) -> None:
        """A request stays under way until its last notification is taken or given up."""
        for detail in request.details:
            result: dict[str, object] = {"XappEventInstanceId": detail.event_id, "E2EventInstanceId": 0}
            try:
                if rest.tracked:
                    rest.tracked = False
                    raise _Failure(f"Tracker: transkey({rest.endpoint}/{name}) is ongoing", "SUBMGR")
                subscription = await self._subscribe(request, detail)
                rest.instances = rest.instances & self.e2.keys() | {subscription.id}
                result |= {"E2EventInstanceId": subscription.id, "ErrorCause": subscription.cause}
                result["ErrorSource"] = "E2Node"
            except _Failure as failure:
                result |= failure.fields
            rest.creating = False
            await self._notify(
                request.client.http, {"SubscriptionId": name, "SubscriptionInstances": [result]}
            )
        rest.creating = False
        self._ongoing.discard(checksum)
        if name in self.rest and rest.checksum == checksum:
            self._finished[checksum] = name

    async def _notify(self, address: str, notification: object) -> None:
        for attempt in range(_NOTIFICATION_TRIES):
            if attempt:
                await asyncio.sleep(self.retry_after)
            answer = await self.dialler.ask("POST", address, _PATH + "/response", notification)
            if answer.status == 200:
                self.tally["notifications"] += 1
                return
            self.tally.problem("notifications_failed", f"{address} answered {answer.status or 'nothing'}")

    async def _subscribe(self, request: SubscriptionRequest, detail: Detail) -> E2Subscription:
        if len({action.kind for action in detail.actions}) > 1:
            raise _Failure("Different action types (Report, Policy or Insert) in same RICactions", "SUBMGR")
        if detail.actions[0].kind != "report":
            raise _Failure("RICSubscriptionFailure. E2NodeCause: (Cause:1, Value 1)", "E2Node")
        actions = tuple((action.id, bytes(action.definition)) for action in detail.actions)
        if any(len(definition) > MOST_ACTION_BYTES for _, definition in actions):
            self.tally.problem("oversized", f"an action definition is over {MOST_ACTION_BYTES} bytes")
            raise _Failure("e2err(e2err_RICSubscriptionRequestEncodeFail)", "ASN1")
        content = _Content(request.meid, request.function, bytes(detail.trigger), actions)
        for _ in range(1 + request.directives.retries):
            try:
                return await self._join(content, request.client.rmr, request.directives.routed)
            except NoRoute as error:
                self.tally.problem("subscriptions_refused", str(error))
                raise _Failure(str(error), "RTMGR") from None
            except Refused as error:  # the cause comes as numbers, and the node's reason not at all
                code = 1 if error.cause.name == "action-not-supported" else 5
                raise _Failure(
                    f"RICSubscriptionFailure. E2NodeCause: (Cause:1, Value {code})", "E2Node"
                ) from None
            except Unanswered:
                await asyncio.sleep(request.directives.timeout)
        raise _Failure("E2 RICSubscriptionResponse timeout", "SUBMGR", "E2-Timeout")

    async def _join(self, content: _Content, endpoint: str, routed: bool) -> E2Subscription:
        """The node is asked only for a new subscription, so a repeat does not bring back one that it lost."""
        known = self._by_content.get(content)
        if known and endpoint in known.endpoints:
            self.tally["subscriptions_repeated"] += 1
            return known
        if not known and not self._free_ids:
            raise _Failure("Registry: Failed to reserve subscription no free ids", "SUBMGR")
        subscription = known or E2Subscription(self._free_ids.popleft(), content)
        try:
            if routed:
                await self._routing.subscribe(subscription.id, endpoint)
            if not known:
                self._ask(self._nodes[content.meid], subscription)
        except (NoRoute, Refused, Unanswered) as error:
            if not isinstance(error, NoRoute):  # a route that came too late is never deleted
                await self._routing.unsubscribe(subscription.id, endpoint)
            if not known:
                self._free_ids.append(subscription.id)
            raise
        self.tally["subscriptions_merged"] += bool(known)
        self.e2[subscription.id] = self._by_content[content] = subscription
        subscription.endpoints.append(endpoint)
        return subscription

    def _ask(self, node: Node, subscription: E2Subscription) -> None:
        _, function, trigger, actions = subscription.content
        admitted = node.subscribe(subscription.id, function, trigger, actions, time.time())
        if refused := [number for number, _ in actions if number not in admitted]:
            subscription.cause = (
                f"RICSubscriptionResponse partially accepted. ActionNotAdmittedList: {refused}"
            )
        self._e2term.wake_by(node.next_due_ms() / 1000)

    async def _leave(self, subscription: E2Subscription, endpoint: str) -> None:
        last = subscription.endpoints == [endpoint]
        if last:
            self._end(subscription)
            is_mute = self._nodes[subscription.content.meid].faults.strikes("subscriptions_unanswered")
            await asyncio.sleep(self.delete_timeout if is_mute else self.delete_takes)
        if endpoint in subscription.endpoints:
            subscription.endpoints.remove(endpoint)
            await self._routing.unsubscribe(subscription.id, endpoint)
        if last:
            self._unlist(subscription)

    def _end(self, subscription: E2Subscription) -> None:
        if self._by_content.get(subscription.content) is subscription:
            del self._by_content[subscription.content]
            self._nodes[subscription.content.meid].unsubscribe(subscription.id)
            self.tally["subscriptions_deleted"] += 1

    def _unlist(self, subscription: E2Subscription) -> None:
        if self.e2.pop(subscription.id, None):
            self._free_ids.append(subscription.id)
