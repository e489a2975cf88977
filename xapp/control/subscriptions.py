"""The life of each KPM subscription.

    WANTED --post--> POSTING --201--> NOTIFYING --success--> ROUTING --its route--> ACTIVE
       ^                |                 |                                           |
       +----------------+-----------------+  on refusal or time-out, after a pause    |
       +------------------------------------------------------------------------------+
          when the manager no longer lists it, or after silence and a delete

The subscription manager knows a repeated request by its checksum, so posting again never makes a duplicate,
unless the same request is still being deleted. It drops subscriptions without telling anyone. Its
notification can overtake its 201, and it must not be asked to delete what it is still creating.

Anybody who reaches the HTTP port can post a notification, so one counts only under an ID that a 201 gave us.
"""

import enum
import hashlib
import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xapp.control.actions import Action, Request, Subscribe, Unsubscribe
from xapp.control.backoff import Budget, pause_after
from xapp.control.silence import Renewals, Silence
from xapp.nodes.records import Record, gather_records, new_record

log = logging.getLogger(__name__)

NOTIFICATION_TIMEOUT = 15.0  # the manager asks a mute node three times, and twice to delete, 2 s apart
ROUTE_TIMEOUT = 5.0
_WITH_THE_NODE_AFTER = 2.5  # the manager waits 2 s for the route, so a request this old has one
_MOST_OVERDUE = 8  # of those: they time out together, and each then costs a whole route table
_ROUTE_MANAGER_STALL = 10.0  # what each request costs it while any xApp is out of its reach
_STRAY_AFTER = 0.5
_SEARCH_EVERY = 0.25  # for silence, through all subscriptions
_LONGEST_PAUSE = 60.0  # for a node that fails subscriptions, each of which makes and deletes a route
_REFUSALS_TO_MAKE_ROOM = 3  # a node may refuse a new subscription because it still has the old one
_MOST_EARLY_NOTIFICATIONS = 1024
_NODES_A_SUBSCRIPTION = 7  # in a route table, a node takes one record and a subscription seven
_INSTANCES = 1 << 16  # in E2AP

# When a subscription last reported, the silence that renews it, and its node's place among the routes.
_HEARING = np.dtype([("heard_at", np.float64), ("longest", np.float64), ("node", np.int64)])


class State(enum.StrEnum):
    WANTED = "wanted"
    POSTING = "posting"
    NOTIFYING = "notifying"
    ROUTING = "routing"
    ACTIVE = "active"


class Notice(NamedTuple):
    """The manager's word on a request. An instance of 0 is a failure."""

    instance: int
    cause: str = ""
    by_node: bool = False  # the node itself refused
    by_platform: bool = False  # the node was never asked
    stalled: bool = False  # the route manager did not answer in time
    unregistered: bool = False  # the route manager does not know us


class Receipt(NamedTuple):
    """What has to outlive the process: with it a successor takes a subscription over, or deletes it."""

    digest: bytes  # of the request; empty if another instance made it
    node: str
    subscription_id: str
    instance: int


@dataclass(slots=True, eq=False)
class Subscription:
    request: Request
    digest: bytes
    silence: Silence
    hearing: Record
    row: int = 0  # in the arrays of `Subscriptions`
    state: State = State.WANTED
    due: float = 0.0
    failures: int = 0
    refusals: int = 0
    costly: bool = False  # its last try ended in a deleted route, and the next one may too
    subscription_id: str = ""
    instance: int = 0  # E2AP's ricInstanceID, and the RMR sub_id of its indications; 0 is none
    problem: str = ""

    @property
    def heard_at(self) -> float:
        return float(self.hearing["heard_at"])

    @heard_at.setter
    def heard_at(self, now: float) -> None:
        self.hearing["heard_at"] = now


@dataclass(slots=True)
class _Leftover:
    receipt: Receipt
    due: float = 0.0
    deleting: bool = False
    silent: bool = False  # its request is still wanted, and is posted again once this is gone


def digest(request: Request) -> bytes:
    return hashlib.blake2b(repr(tuple(request)).encode(), digest_size=12).digest()


class Subscriptions:
    def __init__(self) -> None:
        self.by_request: dict[Request, Subscription] = {}
        self.by_instance: dict[tuple[str, int], Subscription] = {}
        # What `heard` writes is in arrays, so that a kernel can do the same for the rows listed here.
        self.row_of_instance = np.full(_INSTANCES, -1, np.int64)
        self.hearings = np.zeros(0, _HEARING)  # in the order of `by_request`
        self.route_of_node = np.zeros(0, np.int64)
        self.budget = Budget()
        # Whether the route manager has told us of an instance's route, and so e2term too.
        self.is_routed: Callable[[int], bool] = lambda instance: True
        self.doubted: set[str] = set()  # nodes that have just fallen silent or failed; discovery empties it
        self.wants_list = True  # the manager's list would tell which subscriptions exist
        self.unregistered = False  # the route manager did not know us when a request last failed
        self.optional: Collection[Request] = ()  # their refusal is no reason to ask a node in another way
        self.revision = 0  # grows whenever the receipts change
        self._renewals = Renewals(self.budget.jitter)
        self._unsettled: dict[Subscription, None] = {}  # all that are not active
        self._suspects: list[Subscription] = []
        self._search_due = -math.inf
        self._by_id: dict[str, Subscription] = {}
        self._early: dict[str, tuple[Notice, float]] = {}
        self._found: dict[int, str] | None = None  # the node of each instance in the first list
        self._refusals: dict[str, int] = {}
        self._given_up: list[Request] = []
        self._leftovers: dict[str, _Leftover] = {}
        self._inherited: dict[bytes, Receipt] = {}
        self._rows: list[Subscription] = []
        self._nodes: dict[str, int] = {}  # the place of each in `route_of_node`

    @property
    def has_inherited(self) -> bool:
        """Whether any subscription of an earlier process has yet to be claimed."""
        return bool(self._inherited)

    def want(self, silences: Mapping[Request, float], now: float) -> None:
        """From now on keep exactly these, each with the silence after which it is made anew."""
        for request in [request for request in self.by_request if request not in silences]:
            subscription = self.by_request.pop(request)
            self._unsettled.pop(subscription, None)
            self._search_due = -math.inf
            self._retire(subscription)
            self._forget_instance(subscription)
        routes, nodes = self.routes(), dict.fromkeys(request.node for request in silences)
        self._nodes = {node: place for place, node in enumerate(nodes)}
        self.route_of_node = np.array([routes.get(node, 0) for node in nodes], np.int64)
        spare = {
            each.receipt.digest: each.receipt
            for each in self._leftovers.values()
            if not (each.deleting or each.silent)
        }
        for request, longest in silences.items():
            if request not in self.by_request:
                hearing = new_record(_HEARING, heard_at=now)
                subscription = Subscription(request, digest(request), Silence(longest), hearing)
                self.by_request[request], self._unsettled[subscription] = subscription, None
                if receipt := self._inherited.pop(subscription.digest, spare.get(subscription.digest)):
                    self._adopt(subscription, receipt)
            self.by_request[request].silence.longest = longest
        self._rows = rows = list(self.by_request.values())
        self.hearings = gather_records(rows, "hearing", _HEARING)
        self.hearings["longest"] = [each.silence.longest for each in rows]
        self.hearings["node"] = [self._nodes[each.request.node] for each in rows]
        for row, subscription in enumerate(rows):
            subscription.row = row
            self._list_instance(subscription)

    def allow_silence(self, request: Request, longest: float) -> None:
        subscription = self.by_request[request]
        subscription.silence.longest = subscription.hearing["longest"] = longest

    def inherit(self, receipts: Iterable[Receipt], ours: bool) -> None:
        """Use what an earlier process of this instance left; delete what another instance did."""
        for receipt in receipts:
            if receipt.subscription_id in self._by_id or receipt.subscription_id in self._leftovers:
                continue
            if ours and receipt.digest and self._inherited.get(receipt.digest, receipt) == receipt:
                self._inherited[receipt.digest] = receipt
            else:
                leftover = _Leftover(receipt if ours else receipt._replace(digest=b""))
                self._leftovers[receipt.subscription_id] = leftover
        for subscription in self._unsettled:  # where the store has answered later than the nodes were found
            is_unasked = subscription.state is State.WANTED and not subscription.subscription_id
            if is_unasked and subscription.digest in self._inherited:
                self._adopt(subscription, self._inherited.pop(subscription.digest))
        self.revision += 1

    def drop_unclaimed(self) -> None:
        """Once the nodes are known, an inherited subscription that nothing wants is deleted."""
        for receipt in self._inherited.values():
            if receipt.subscription_id not in self._by_id:
                self._leftovers.setdefault(receipt.subscription_id, _Leftover(receipt))
        self._inherited.clear()

    def receipts(self) -> Iterator[Receipt]:
        yield from map(_receipt, self._by_id.values())
        yield from self._inherited.values()
        yield from (leftover.receipt for leftover in self._leftovers.values())

    def leftover(self, subscription_id: str) -> Receipt:
        """What an `Unsubscribe` is about."""
        return self._leftovers[subscription_id].receipt

    def route(self, node: str) -> int:
        """An instance number under which the node's answers to a control come back to us; 0 if none."""
        return self.route_of_node.item(self._nodes[node]) if node in self._nodes else 0

    def routes(self) -> dict[str, int]:
        """Of all nodes that have one."""
        pairs = zip(self._nodes, self.route_of_node.tolist(), strict=True)
        return {node: instance for node, instance in pairs if instance}

    def take_refusals(self) -> dict[str, int]:
        """The nodes that have refused a subscription since the last call, and how often in a row."""
        refusals, self._refusals = self._refusals, {}
        return refusals

    def heard(self, subscription: Subscription, now: float) -> None:
        """An indication came, which also proves that its instance number is routed to us."""
        hearing = subscription.hearing
        hearing["heard_at"], self.route_of_node[hearing["node"]] = now, subscription.instance
        if subscription.silence.awaits_cure:
            self._renewals.cured(subscription.silence, now)
            self._list_instance(subscription)

    def posted(self, request: Request, subscription_id: str, now: float) -> None:
        subscription = self.by_request.get(request)
        if subscription is None:
            receipt = Receipt(digest(request), request.node, subscription_id, 0)
            self._leftovers.setdefault(subscription_id, _Leftover(receipt)).due = now + NOTIFICATION_TIMEOUT
            self.revision += 1
        else:
            if subscription.subscription_id != subscription_id:
                self._retire(subscription)
            self._name(subscription, subscription_id)
            subscription.state, subscription.due = State.NOTIFYING, now + NOTIFICATION_TIMEOUT
        if subscription_id in self._early:
            self.notified(subscription_id, self._early.pop(subscription_id)[0], now)

    def refused(self, request: Request, cause: str, now: float, by_platform: bool = False) -> None:
        """The post itself failed, at no cost to the route manager."""
        if subscription := self.by_request.get(request):
            self._fail(subscription, Notice(0, cause, by_platform=by_platform), now, costly=False)

    def notified(self, subscription_id: str, notice: Notice, now: float) -> None:
        subscription = self._by_id.get(subscription_id)
        if leftover := self._leftovers.get(subscription_id):
            instance = notice.instance or leftover.receipt.instance
            leftover.receipt, leftover.due = leftover.receipt._replace(instance=instance), now
            self.revision += 1
        if leftover or subscription:
            self.unregistered |= notice.unregistered
            if notice.stalled:
                self.budget.fail(now, _ROUTE_MANAGER_STALL)
        if subscription is None or subscription.state is State.POSTING:
            self._early[subscription_id] = notice, now
            if len(self._early) > _MOST_EARLY_NOTIFICATIONS:
                del self._early[next(iter(self._early))]
        elif notice.instance:
            self._number(subscription, notice.instance)
            subscription.state, subscription.due = State.ROUTING, now + ROUTE_TIMEOUT
            subscription.heard_at = now
            self._unsettled[subscription] = None
            self._look_for_route(subscription, now)
        elif subscription.state is State.NOTIFYING:
            self._fail(subscription, notice, now, costly=not notice.by_platform)

    def listed(self, existing: Collection[tuple[str, int]], asked_at: float) -> None:
        """The nodes and instances that the manager holds for us. One that it lacks needs no delete."""
        self.wants_list = False
        if self._found is None:
            self._found = {instance: node for node, instance in existing}
        for key, subscription in list(self.by_instance.items()):
            if subscription.state is State.ACTIVE and subscription.due <= asked_at and key not in existing:
                subscription.state, self._unsettled[subscription] = State.WANTED, None
                self._number(subscription, 0)
                self._given_up.append(subscription.request)

    def deleted(self, subscription_id: str, done: bool, now: float) -> None:
        """`done` once the manager no longer lists it, which is some time after its 204."""
        if leftover := self._leftovers.get(subscription_id):
            leftover.deleting, leftover.due = False, now + self.budget.jitter(1.0)
            if done:
                del self._leftovers[subscription_id]
                self._early.pop(subscription_id, None)
                self.budget.succeed(bool(leftover.receipt.instance), now)
                self.revision += 1

    def poll(self, now: float, actions: list[Action]) -> list[Request]:
        """Add what is due to `actions`. Returns the requests that have just been given up as silent."""
        budget = self.budget
        budget.table = (
            len(self.by_instance) + len(self._leftovers) + len(self._nodes) // _NODES_A_SUBSCRIPTION
        )
        silent, unsettled = self._silent(now), self._review(now)
        self._heed_strays(unsettled, now)
        under_way = sum(budget.cost(each.costly) for each in unsettled if _busies_platform(each, now))
        under_way += sum(
            budget.cost(bool(each.receipt.instance)) for each in self._leftovers.values() if each.deleting
        )
        # What brings reports back goes first, and tidying up last.
        under_way = self._post(unsettled, under_way, now, actions)
        under_way = self._delete(
            (each for each in self._leftovers.values() if each.silent), under_way, now, actions
        )
        for subscription in silent:
            if not budget.allows(True, under_way, now):
                break
            if not self._renewals.begin(subscription.silence, now):
                break
            under_way = self._delete(self._give_up(subscription), under_way, now, actions)
        self._delete(self._replaced(unsettled), under_way, now, actions)
        given_up, self._given_up = self._given_up, []
        return [request for request in given_up if request in self.by_request]

    def _review(self, now: float) -> list[Subscription]:
        """Those that are not active."""
        for subscription in list(self._unsettled):
            if subscription.state is State.ROUTING:
                self._look_for_route(subscription, now)
            elif subscription.state is State.NOTIFYING and now >= subscription.due:
                notice = Notice(0, "the subscription manager sent no notification", by_platform=True)
                self._fail(subscription, notice, now, costly=False)
            if subscription.state is State.ACTIVE:
                del self._unsettled[subscription]
        return list(self._unsettled)

    def _silent(self, now: float) -> list[Subscription]:
        """Those that are active and have been silent for too long, in the order to renew them."""
        listening_since = self._renewals.listening_since(now)
        if now >= self._search_due:
            self._search_due, self._suspects = now + _SEARCH_EVERY, []
            seconds = now - np.maximum(self.hearings["heard_at"], listening_since)
            fading = []
            for row in np.flatnonzero(seconds > self.hearings["longest"] / 2).tolist():
                if (each := self._rows[row]).state is State.ACTIVE:
                    if seconds[row] > each.silence.longest and each.silence.is_news(now, each.heard_at):
                        self.wants_list = True
                        self.doubted.add(each.request.node)
                    if seconds[row] > each.silence.patience / 2:
                        fading.append(each.request.node)
                    if seconds[row] > each.silence.patience:
                        self._suspects.append(each)
            self._renewals.count(fading, now)
            self._suspects.sort(key=lambda each: each.silence.rank)
        searched_at = self._search_due - _SEARCH_EVERY
        return [each for each in self._suspects if each.state is State.ACTIVE and each.heard_at < searched_at]

    def _heed_strays(self, unsettled: list[Subscription], now: float) -> None:
        """A repeat of a request that is still under way, as after a crash, gets an ID that is never notified.

        The notification bears the first ID instead, which a further repeat will now return. It is believed
        only if the manager listed its subscription, on that node, when this process started.
        """
        if not self._early:
            return
        claimable_from = min(
            [now - _STRAY_AFTER, *(each.due for each in unsettled if each.state is State.POSTING)]
        )
        strays = [name for name, (_, at) in self._early.items() if at < claimable_from]
        found = self._found or {}
        nodes = {found.pop(self._early.pop(name)[0].instance, None) for name in strays}
        for subscription in unsettled if strays else ():
            is_overdue = now - (subscription.due - NOTIFICATION_TIMEOUT) > _STRAY_AFTER
            if subscription.request.node in nodes and subscription.state is State.NOTIFYING and is_overdue:
                subscription.state, subscription.due = State.WANTED, now

    def _post(self, unsettled: list[Subscription], under_way: int, now: float, actions: list[Action]) -> int:
        waiting = [each for each in unsettled if each.state is State.WANTED and now >= each.due]
        overdue = sum(each.state is State.NOTIFYING and not _busies_platform(each, now) for each in unsettled)
        if not waiting or overdue >= _MOST_OVERDUE:
            return under_way
        # Posted now, it would get the ID that is being deleted, and then no DELETE would ever reach it.
        ending = {each.receipt.digest for each in self._leftovers.values() if each.deleting or each.silent}
        for subscription in sorted(waiting, key=lambda each: (each.costly, each.due)):
            if subscription.digest in ending:
                continue
            if not self.budget.allows(subscription.costly, under_way, now):
                break
            subscription.state, subscription.due = State.POSTING, now
            under_way += self.budget.cost(subscription.costly)
            actions.append(Subscribe(subscription.request))
        return under_way

    def _delete(
        self, leftovers: Iterable[_Leftover], under_way: int, now: float, actions: list[Action]
    ) -> int:
        for leftover in leftovers:
            if not leftover.deleting and now >= leftover.due:
                if not self.budget.allows(bool(leftover.receipt.instance), under_way, now):
                    break
                leftover.deleting = True
                under_way += self.budget.cost(bool(leftover.receipt.instance))
                actions.append(Unsubscribe(leftover.receipt.subscription_id))
        return under_way

    def _replaced(self, unsettled: list[Subscription]) -> Iterator[_Leftover]:
        """An old subscription lasts until its node's new ones work: it routes the answers to our controls."""
        opening = {each.request.node for each in unsettled if each.refusals < _REFUSALS_TO_MAKE_ROOM}
        for leftover in self._leftovers.values():
            receipt = leftover.receipt
            # A restarted manager gives a repeat a new ID for the same E2 subscription; either ends it.
            twin = receipt.digest and (receipt.node, receipt.instance) in self.by_instance
            if not (leftover.silent or twin or receipt.node in opening):
                yield leftover

    def _give_up(self, subscription: Subscription) -> list[_Leftover]:
        """Its instance stays known: while the manager is down nothing is deleted, and it may yet speak."""
        self._retire(subscription)
        subscription.state, self._unsettled[subscription] = State.WANTED, None
        self._given_up.append(subscription.request)
        leftovers = [each for each in self._leftovers.values() if each.receipt.digest == subscription.digest]
        for leftover in leftovers:
            leftover.silent, leftover.due = True, -math.inf
        return leftovers

    def _look_for_route(self, subscription: Subscription, now: float) -> None:
        if self.is_routed(subscription.instance):
            self.budget.succeed(False, now)
        elif now < subscription.due:
            return
        else:
            self.budget.fail(now)
        subscription.state, subscription.due = State.ACTIVE, now
        subscription.heard_at = now
        subscription.failures = subscription.refusals = 0
        subscription.costly, subscription.problem = False, ""
        subscription.silence.restart()
        self._list_instance(subscription)

    def _fail(self, subscription: Subscription, notice: Notice, now: float, costly: bool) -> None:
        node = subscription.request.node
        if notice.cause != subscription.problem:
            log.warning("cannot subscribe to %s: %s", node, notice.cause)
        subscription.state, subscription.problem, subscription.due = State.WANTED, notice.cause, now
        if notice.by_platform:
            self.budget.fail(now)
            return
        failures = subscription.failures
        pause = pause_after(failures, _LONGEST_PAUSE) if costly else pause_after(failures)
        subscription.due, subscription.costly = now + self.budget.jitter(pause), costly
        subscription.failures += 1
        if costly:
            self.budget.charge_table(now)
        if notice.by_node:
            subscription.refusals += 1
            if subscription.request not in self.optional:
                self._refusals[node] = subscription.refusals
        self.doubted.add(node)

    def _adopt(self, subscription: Subscription, receipt: Receipt) -> None:
        """Nothing is posted for one that was complete: the list, or silence, tells if it has gone since."""
        self._name(subscription, receipt.subscription_id)
        self._number(subscription, receipt.instance)
        if receipt.instance:
            subscription.state, self.wants_list = State.ACTIVE, True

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
            self.route_of_node[self._nodes[node]] = instance
            self._list_instance(subscription)
        self.revision += 1

    def _forget_instance(self, subscription: Subscription) -> None:
        key = subscription.request.node, subscription.instance
        if self.by_instance.get(key) is subscription:
            del self.by_instance[key]
            self._list_instance(subscription)

    def _list_instance(self, subscription: Subscription) -> None:
        """Where two nodes have one instance number, at most one is listed, and `heard` serves the other."""
        instance = subscription.instance
        if 0 < instance < _INSTANCES:
            is_known = self.by_instance.get((subscription.request.node, instance)) is subscription
            is_listed = is_known and not subscription.silence.awaits_cure
            self.row_of_instance[instance] = subscription.row if is_listed else -1

    def _retire(self, subscription: Subscription) -> None:
        if subscription.subscription_id:
            creating = subscription.state is State.NOTIFYING
            leftover = _Leftover(_receipt(subscription), subscription.due if creating else 0.0)
            self._leftovers[subscription.subscription_id] = leftover
            del self._by_id[subscription.subscription_id]
            subscription.subscription_id = ""
            self.revision += 1


def _busies_platform(subscription: Subscription, now: float) -> bool:
    if subscription.state is State.NOTIFYING:
        return now < subscription.due - NOTIFICATION_TIMEOUT + _WITH_THE_NODE_AFTER
    return subscription.state is not State.WANTED


def _receipt(subscription: Subscription) -> Receipt:
    node = subscription.request.node
    return Receipt(subscription.digest, node, subscription.subscription_id, subscription.instance)
