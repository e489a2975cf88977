"""Send controls, and match each answer to its request."""

import logging
from collections import Counter
from collections.abc import Hashable

from xapp.control import delivery as lifecycle
from xapp.control.actions import Action, SendControl
from xapp.control.cell import Cell
from xapp.control.commanders import Verdict
from xapp.control.delivery import Order, State
from xapp.control.network import Network
from xapp.control.subscriptions import Subscriptions
from xapp.e2 import e2ap
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey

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
        self._pending: dict[tuple[str, int], tuple[CellKey, Order]] = {}
        self._requestors: dict[str, int] = {}
        self._busy: set[CellKey] = set()

    @property
    def unanswered(self) -> int:
        return len(self._pending)

    def send(self, cell: Cell, order: Order, content: Hashable, actions: list[Action]) -> None:
        delivery, node = cell.memory.delivery, order.node
        if not order.parts:
            delivery.content = content
            return
        # Starting from the term keeps a predecessor's late answers from matching our requests.
        requestor = self._requestors.get(node) or (order.epoch >> 32) * 7919
        for _ in order.parts:
            requestor = (requestor + 1) % _REQUESTORS
            requestor += requestor in (0, _SUBSCRIPTION_MANAGER)
            order.requestors.append(requestor)
            self._pending[node, requestor] = cell.key, order
        self._requestors[node], order.unanswered = requestor, len(order.parts)
        delivery.sent(order, content, order.sent_at)
        if len(delivery.open) > lifecycle.MOST_OPEN_ORDERS:
            self._forget(delivery.open.pop(0))
        self._busy.add(cell.key)
        self._transmit(order, actions)
        if not self._subscriptions.route(node):  # it has no slices left, so no answer can find us
            self._settle(cell, order)

    def answer(
        self, network: Network, node: str, answer: e2ap.ControlAcknowledge | e2ap.ControlFailure, now: float
    ) -> Cell | None:
        """Returns the cell if its neighbours now have to plan around another map."""
        key, order = self._pending.get((node, answer.requestor), (None, None))
        cell = network.by_key.get(key) if key else None
        if cell is None or order is None or order.function_id != answer.function:
            self.counts["unmatched"] += 1
            return None
        del self._pending[node, answer.requestor]
        delivery, verdict = cell.memory.delivery, self._verdict(network, cell, answer.outcome)
        order.unanswered -= 1
        if isinstance(answer, e2ap.ControlFailure) or verdict.objection:
            self.counts["refused"] += 1
            self.fence = max(self.fence, verdict.held_epoch)
            first, order.refused = not order.refused, True
            if not first or order is not delivery.open[-1]:
                return None
            cause = verdict.objection or (
                str(answer.cause) if isinstance(answer, e2ap.ControlFailure) else ""
            )
            self._fail(cell, f"the node refused a control: {cause}", now)
            return cell
        self.counts["acknowledged"] += 1
        if order.unanswered or order.refused:
            return None
        recovered = bool(delivery.problem)
        self._settle(cell, order)
        if recovered and not delivery.problem:
            log.info("cell %r takes controls again", cell.name)
        network.tables.hold(cell, order.active_at)
        return cell if delivery.state is State.RESTING else None

    def poll(self, network: Network, now: float, actions: list[Action]) -> list[Cell]:
        """Repeat, give up and try again. Returns the cells whose clusters need a new plan."""
        stirred = []
        for key in list(self._busy):
            cell = network.by_key.get(key)
            if cell is None or cell.memory.delivery.state is State.SETTLED:
                self._busy.discard(key)
                continue
            delivery = cell.memory.delivery
            if delivery.state is State.RESTING:
                if now >= delivery.due:
                    delivery.wake()
                    stirred.append(cell)
            elif now - delivery.since >= lifecycle.GIVE_UP_AFTER:
                self.counts["timed_out"] += 1
                self._fail(cell, f"no answer to a control within {lifecycle.GIVE_UP_AFTER} s", now)
                stirred.append(cell)
            elif now >= delivery.due and cell.offer:
                delivery.due = now + lifecycle.RETRY_AFTER
                self.counts["repeated"] += len(delivery.open[-1].parts)
                self._transmit(delivery.open[-1], actions)
        return stirred

    def keep_only(self, network: Network) -> None:
        self._pending = {name: entry for name, entry in self._pending.items() if entry[0] in network.by_key}
        self._requestors = {
            node: last for node, last in self._requestors.items() if node in network.cells_by_node
        }

    def abandon(self, network: Network) -> None:
        """Stop repeating. What each node holds is unsure from here on."""
        self._pending.clear()
        self._busy.clear()
        for cell in network.cells:
            delivery = cell.memory.delivery
            delivery.open, delivery.content = [], None
            delivery.wake()

    def _transmit(self, order: Order, actions: list[Action]) -> None:
        node, instance = order.node, self._subscriptions.route(order.node)
        for requestor, (header, message) in zip(order.requestors, order.parts, strict=True):
            request = e2ap.ControlRequest(requestor, instance, order.function_id, header, message)
            actions.append(SendControl(node, e2ap.encode(request)))
        self.counts["sent"] += len(order.parts)

    def _settle(self, cell: Cell, order: Order) -> None:
        delivery = cell.memory.delivery
        for closed in delivery.acknowledged(order):
            self._forget(closed)
        delivery.held = order.grant.under(cell.legend)
        self.changed.add(cell.key)

    def _forget(self, order: Order) -> None:
        if order.unanswered:
            for requestor in order.requestors:
                if self._pending.get((order.node, requestor), (None, None))[1] is order:
                    del self._pending[order.node, requestor]

    def _fail(self, cell: Cell, problem: str, now: float) -> None:
        if problem != cell.memory.delivery.problem:
            log.warning("cell %r: %s", cell.name, problem)
        cell.memory.delivery.fail(problem, now)
        self._busy.add(cell.key)

    def _verdict(self, network: Network, cell: Cell, outcome: bytes | None) -> Verdict:
        cluster, k = network.place_of(cell)
        commander = cluster.commanders[k]
        try:
            return commander.verdict(outcome) if commander and outcome else Verdict()
        except DecodeError:  # the E2AP message has said whether it worked
            return Verdict()
