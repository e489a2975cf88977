"""Send controls, and match each answer to its request."""

import logging
import math
from collections import Counter
from collections.abc import Hashable, Iterable

from xapp.control.actions import Action, SendControl
from xapp.control.delivery import GIVE_UP_AFTER, RETRY_AFTER, Delivery, Order, State
from xapp.control.subscriptions import Subscriptions
from xapp.e2 import e2ap
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey
from xapp.nodes.dialect import Verdict

log = logging.getLogger(__name__)

_REQUESTORS = 1 << 16
_SUBSCRIPTION_MANAGER = 123  # its own requestor ID


class Dispatcher:
    """An answer finds us by its instance ID, which is that of a live subscription, and its request by the
    requestor ID, which counts up for each node."""

    def __init__(self, subscriptions: Subscriptions) -> None:
        self.counts: Counter[str] = Counter()
        self.changed: set[CellKey] = set()  # whose held grant has changed; the store empties it
        self.fence = 0  # the highest epoch with which a node has refused one of ours
        self._subscriptions = subscriptions
        self.pending: dict[tuple[str, int], tuple[Delivery, Order]] = {}
        self.requestors: dict[str, int] = {}
        self.busy: dict[Delivery, None] = {}
        self._polled_at = math.inf
        self._answered_at = self._answered_up_to = -math.inf  # the last answer; the latest order answered

    @property
    def unanswered(self) -> int:
        return len(self.pending)

    def send(self, delivery: Delivery, order: Order, content: Hashable, actions: list[Action]) -> None:
        """An order that no answer can come to, for lack of parts or of a route, is settled at once."""
        node = order.node
        # Starting from the term keeps a predecessor's late answers from matching our requests.
        requestor = self.requestors.get(node) or (order.epoch >> 32) * 7919
        for _ in order.parts:
            requestor = (requestor + 1) % _REQUESTORS
            requestor += requestor in (0, _SUBSCRIPTION_MANAGER)
            order.requestors.append(requestor)
            self.pending[node, requestor] = delivery, order
        self.requestors[node], order.unanswered = requestor, len(order.parts)
        self._forget(delivery.sent(order, content))
        self.busy[delivery] = None
        self._transmit(order, actions)
        if not order.parts:
            self._settle(delivery, order)
        elif not self._subscriptions.route(node):
            self._settle(delivery, order)
            delivery.doubt()

    def answer(
        self, node: str, answer: e2ap.ControlAcknowledge | e2ap.ControlFailure, now: float, unix_time: float
    ) -> Delivery | None:
        """Returns the delivery if the answer has settled or ended an order."""
        delivery, order = self.pending.get((node, answer.requestor), (None, None))
        if delivery is None or order is None or order.function_id != answer.function:
            self.counts["unmatched"] += 1
            return None
        del self.pending[node, answer.requestor]
        self._answered_at, self._answered_up_to = now, max(self._answered_up_to, order.sent_at)
        try:
            verdict = order.dialect.verdict(answer.outcome, unix_time) if answer.outcome else Verdict()
        except DecodeError:  # the E2AP message has said whether it worked
            verdict = Verdict()
        order.unanswered -= 1
        if (isinstance(answer, e2ap.ControlFailure) and not order.dialect.may_miss) or verdict.objection:
            self.counts["refused"] += 1
            self.fence = max(self.fence, verdict.held_epoch)
            first, order.refused = not order.refused, True
            if not first or order is not delivery.open[-1]:
                return None
            cause = verdict.objection or (
                str(answer.cause) if isinstance(answer, e2ap.ControlFailure) else ""
            )
            if verdict.forgotten:  # it has restarted, which is no reason to wait
                self.abandon([delivery])
            else:
                self._fail(delivery, f"the node refused a control: {cause}", now)
            return delivery
        self.counts["acknowledged"] += 1
        if order.unanswered or order.refused:
            batch = order.dialect.most_in_flight
            if batch and (len(order.parts) - order.unanswered) % batch == 0 and not order.refused:
                order.awaits_next_batch = True
                if order is delivery.open[-1] and delivery.state is State.WAITING:
                    delivery.progressed(now)
            return None
        recovered = bool(delivery.problem)
        self._settle(delivery, order)
        if recovered and not delivery.problem:
            log.info("cell %r accepts controls again", delivery.name)
        return delivery

    def poll(self, now: float, actions: list[Action]) -> list[Delivery]:
        """Repeat, give up and try again. Returns the deliveries that have paused or woken."""
        stirred = []
        if (
            now - self._polled_at > RETRY_AFTER
        ):  # the delay was our own, and answers may be waiting to be read
            self._answered_at, self._answered_up_to = now, -math.inf
        self._polled_at = now
        for delivery in list(self.busy):
            if delivery.state is State.SETTLED:
                del self.busy[delivery]
            elif delivery.state is State.PAUSED:
                if now >= delivery.due:
                    delivery.wake()
                    stirred.append(delivery)
            elif now - self._answered_at < RETRY_AFTER and delivery.since >= self._answered_up_to:
                continue  # earlier controls are still being answered, so a repeat would only queue too
            elif now - delivery.since >= GIVE_UP_AFTER:
                self.counts["timed_out"] += 1
                self._fail(delivery, f"the node did not answer a control within {GIVE_UP_AFTER} s", now)
                stirred.append(delivery)
            elif now >= delivery.due:
                delivery.repeated(now)
                order = delivery.open[-1]
                self.counts["repeated"] += self._transmit(order, actions) * (not order.awaits_next_batch)
                order.awaits_next_batch = False
        return stirred

    def abandon(self, deliveries: Iterable[Delivery]) -> None:
        """Stop repeating. What their nodes hold is unsure from here on."""
        for delivery in deliveries:
            self._forget(delivery.open)
            self.busy.pop(delivery, None)
            delivery.abandon()

    def _transmit(self, order: Order, actions: list[Action]) -> int:
        """Returns the number of parts sent. With no route no answer can pace them, so they all go."""
        node, instance = order.node, self._subscriptions.route(order.node)
        parts = list(zip(order.requestors, order.parts, strict=True))
        if instance and (batch := order.dialect.most_in_flight):
            parts = [part for part in parts if (node, part[0]) in self.pending][:batch]
        for requestor, (header, message) in parts:
            request = e2ap.ControlRequest(requestor, instance, order.function_id, header, message)
            actions.append(SendControl(node, e2ap.encode(request)))
        self.counts["sent"] += len(parts)
        return len(parts)

    def _settle(self, delivery: Delivery, order: Order) -> None:
        if order.grant is not delivery.held:
            self.changed.add(delivery.key)
        self._forget(delivery.acknowledged(order))

    def _forget(self, orders: Iterable[Order]) -> None:
        for order in orders:
            for requestor in order.requestors if order.unanswered else ():
                if self.pending.get((order.node, requestor), (None, None))[1] is order:
                    del self.pending[order.node, requestor]

    def _fail(self, delivery: Delivery, problem: str, now: float) -> None:
        if problem != delivery.problem:
            log.warning("cell %r: %s", delivery.name, problem)
        delivery.fail(problem, now)
        self.busy[delivery] = None
