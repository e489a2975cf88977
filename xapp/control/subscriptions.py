"""The life of each KPM subscription.

    WANTED --post--> POSTING --201--> NOTIFYING --success--> ACTIVE --silence--> WANTED, after a delete
       ^                |                 |
       +----------------+-----------------+  on refusal or time-out, after a growing pause

The subscription manager knows a repeated request by its checksum, so posting again never makes a duplicate.
It drops subscriptions without telling anyone, which only silence reveals. Its notification can overtake
its 201, and it refuses a delete while it is still creating.
"""

import enum
import hashlib
import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from xapp.control.actions import Action, Request, Subscribe, Unsubscribe
from xapp.control.backoff import pause_after

log = logging.getLogger(__name__)

MOST_IN_FLIGHT = 64  # of posts, and of deletes: a thousand at once would swamp the manager
NOTIFICATION_TIMEOUT = 8.0  # the manager asks the node up to three times, 2 s apart
_MOST_EARLY_NOTIFICATIONS = 1024


class State(enum.StrEnum):
    WANTED = "wanted"
    POSTING = "posting"
    NOTIFYING = "notifying"
    ACTIVE = "active"


class Notice(NamedTuple):
    """The manager's word on a request. An instance of 0 is a failure."""

    instance: int
    cause: str = ""
    by_node: bool = False  # the node itself refused


class Receipt(NamedTuple):
    """What has to outlive the process: with it a successor takes a subscription over, or deletes it."""

    digest: bytes
    node: str
    subscription_id: str
    instance: int


@dataclass(slots=True, eq=False)
class Subscription:
    request: Request
    longest_silence: float
    state: State = State.WANTED
    due: float = 0.0
    heard_at: float = 0.0
    failures: int = 0
    subscription_id: str = ""
    instance: int = 0  # E2AP's ricInstanceID, and the RMR sub_id of its indications; 0 is none
    problem: str = ""


@dataclass(slots=True)
class _Leftover:
    receipt: Receipt
    due: float = 0.0
    deleting: bool = False
    blocks: Subscription | None = None  # posting before the delete is done would only find the old one
    # A restarted manager gives a repeat a new ID for the same E2 subscription; deleting either ends it.
    twin: Subscription | None = None

    @property
    def in_use(self) -> bool:
        return bool(self.twin and self.twin.subscription_id and self.twin.instance == self.receipt.instance)


def digest(request: Request) -> bytes:
    return hashlib.blake2b(repr(tuple(request)).encode(), digest_size=12).digest()


class Subscriptions:
    def __init__(self) -> None:
        self.by_request: dict[Request, Subscription] = {}
        self.by_instance: dict[tuple[str, int], Subscription] = {}
        self.revision = 0  # grows whenever the receipts change
        self._by_id: dict[str, Subscription] = {}
        self._early: dict[str, Notice] = {}
        self._refusals: dict[str, int] = {}
        self._leftovers: dict[str, _Leftover] = {}
        self._inherited: dict[bytes, Receipt] = {}
        self._routes: dict[str, int] = {}

    def want(self, silences: Mapping[Request, float], now: float) -> None:
        """From now on keep exactly these, each with the silence after which it is made anew."""
        for request in self.by_request.keys() - silences.keys():
            self._retire(self.by_request.pop(request))
        for request, silence in silences.items():
            if request not in self.by_request:
                self.by_request[request] = subscription = Subscription(request, silence, heard_at=now)
                if receipt := self._inherited.pop(digest(request), None):
                    self._name(subscription, receipt.subscription_id)
                    self._number(subscription, receipt.instance)
            self.by_request[request].longest_silence = silence
        nodes = {request.node for request in silences}
        self._routes = {node: instance for node, instance in self._routes.items() if node in nodes}

    def inherit(self, receipts: Iterable[Receipt], ours: bool) -> None:
        """Use what an earlier process of this instance left; delete what another instance did."""
        for receipt in receipts:
            if receipt.subscription_id in self._by_id:
                continue
            if ours and receipt.digest not in self._inherited:
                self._inherited[receipt.digest] = receipt
            else:
                self._leftovers.setdefault(receipt.subscription_id, _Leftover(receipt))
        self.revision += 1

    def drop_unclaimed(self) -> None:
        """Once the nodes are known, an inherited subscription that nothing wants is deleted."""
        for receipt in self._inherited.values():
            self._leftovers.setdefault(receipt.subscription_id, _Leftover(receipt))
        self._inherited.clear()

    def receipts(self) -> Iterator[Receipt]:
        yield from map(_receipt, self._by_id.values())
        yield from self._inherited.values()
        yield from (leftover.receipt for leftover in self._leftovers.values())

    def route(self, node: str) -> int:
        """An instance number under which the node's answers to a control come back to us; 0 if none."""
        return self._routes.get(node, 0)

    def posted(self, request: Request, subscription_id: str, now: float) -> None:
        subscription = self.by_request.get(request)
        if subscription is None:
            receipt = Receipt(digest(request), request.node, subscription_id, 0)
            self._leftovers.setdefault(subscription_id, _Leftover(receipt))
            return
        if (old := subscription.subscription_id) not in ("", subscription_id):
            self._leftovers[old] = _Leftover(_receipt(subscription), twin=subscription)
            del self._by_id[old]
        self._name(subscription, subscription_id)
        subscription.state, subscription.due = State.NOTIFYING, now + NOTIFICATION_TIMEOUT
        if subscription_id in self._early:
            self.notified(subscription_id, self._early.pop(subscription_id), now)

    def refused(self, request: Request, cause: str, now: float) -> None:
        if subscription := self.by_request.get(request):
            self._fail(subscription, cause, now)

    def notified(self, subscription_id: str, notice: Notice, now: float) -> None:
        instance, cause, by_node = notice
        subscription = self._by_id.get(subscription_id)
        if subscription is None or subscription.state is State.POSTING:
            self._early[subscription_id] = notice
            if len(self._early) > _MOST_EARLY_NOTIFICATIONS:
                del self._early[next(iter(self._early))]
        elif instance:
            self._number(subscription, instance)
            subscription.state, subscription.heard_at = State.ACTIVE, now
            subscription.failures, subscription.problem = 0, ""
        elif subscription.state is State.NOTIFYING:
            self._fail(subscription, cause, now)
            self._retire(subscription, blocks=True)
            if by_node:
                self._refusals[subscription.request.node] = subscription.failures

    def take_refusals(self) -> dict[str, int]:
        """The nodes that have refused a subscription since the last call, and how often in a row."""
        refusals, self._refusals = self._refusals, {}
        return refusals

    def deleted(self, subscription_id: str, done: bool, now: float) -> None:
        if leftover := self._leftovers.get(subscription_id):
            leftover.deleting, leftover.due = False, now + 1.0
            if done:
                del self._leftovers[subscription_id]
                self.revision += 1

    def poll(self, now: float, actions: list[Action]) -> list[Request]:
        """Add what is due to `actions`. Returns the requests that have just been given up as silent."""
        silent, waiting, in_flight, opening = [], [], 0, set()
        for subscription in self.by_request.values():
            if subscription.state is State.ACTIVE:
                if now - subscription.heard_at > subscription.longest_silence:
                    silent.append(subscription.request)
                    subscription.state, subscription.due = State.WANTED, now
                    self._retire(subscription, blocks=True)
                continue
            if subscription.state is State.NOTIFYING and now >= subscription.due:
                self._fail(subscription, "the subscription manager sent no notification", now)
            if subscription.state is not State.WANTED:
                in_flight += 1
            elif now >= subscription.due:
                waiting.append(subscription)
            if not subscription.failures:
                opening.add(subscription.request.node)
        blocked = self._delete_leftovers(now, opening, actions)
        for subscription in [each for each in waiting if each not in blocked][: MOST_IN_FLIGHT - in_flight]:
            subscription.state = State.POSTING
            actions.append(Subscribe(subscription.request))
        return silent

    def _delete_leftovers(self, now: float, opening: set[str], actions: list[Action]) -> set[Subscription]:
        in_flight = sum(leftover.deleting for leftover in self._leftovers.values())
        for subscription_id, leftover in self._leftovers.items():
            # The old one lasts until the new one works: it still routes the answers to our controls.
            replaced = leftover.blocks or not (leftover.in_use or leftover.receipt.node in opening)
            if replaced and not leftover.deleting and now >= leftover.due and in_flight < MOST_IN_FLIGHT:
                leftover.deleting = True
                in_flight += 1
                actions.append(Unsubscribe(subscription_id))
        return {leftover.blocks for leftover in self._leftovers.values() if leftover.blocks}

    def _fail(self, subscription: Subscription, cause: str, now: float) -> None:
        if cause != subscription.problem:
            log.warning("cannot subscribe to %s: %s", subscription.request.node, cause)
        subscription.state, subscription.problem = State.WANTED, cause
        subscription.due = now + pause_after(subscription.failures)
        subscription.failures += 1

    def _name(self, subscription: Subscription, subscription_id: str) -> None:
        subscription.subscription_id = subscription_id
        self._by_id[subscription_id] = subscription
        leftover = self._leftovers.get(subscription_id)
        if leftover and not leftover.deleting:  # wanted again before its delete went out
            del self._leftovers[subscription_id]
        self.revision += 1

    def _number(self, subscription: Subscription, instance: int) -> None:
        node = subscription.request.node
        self._forget_instance(subscription)
        subscription.instance = instance
        if instance:
            self.by_instance[node, instance] = subscription
            self._routes[node] = instance
        self.revision += 1

    def _forget_instance(self, subscription: Subscription) -> None:
        key = subscription.request.node, subscription.instance
        if self.by_instance.get(key) is subscription:
            del self.by_instance[key]

    def _retire(self, subscription: Subscription, blocks: bool = False) -> None:
        if subscription.subscription_id:
            leftover = _Leftover(_receipt(subscription), blocks=subscription if blocks else None)
            self._leftovers[subscription.subscription_id] = leftover
            self._by_id.pop(subscription.subscription_id, None)
            subscription.subscription_id = ""
        # While the manager is down nothing gets deleted, and a silent node may yet speak again.
        if not blocks:
            self._forget_instance(subscription)
        self.revision += 1

    def heard(self, subscription: Subscription, now: float) -> None:
        """An indication came, which also proves that its instance number is routed to us."""
        subscription.heard_at = now
        self._routes[subscription.request.node] = subscription.instance


def _receipt(subscription: Subscription) -> Receipt:
    request = subscription.request
    return Receipt(digest(request), request.node, subscription.subscription_id, subscription.instance)
