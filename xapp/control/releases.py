"""Give a cell its resting rules before letting go of it."""

import logging
from collections.abc import Collection, Iterator
from typing import NamedTuple

from xapp.control.actions import Action, Request
from xapp.control.cell import Cell
from xapp.control.delivery import Delivery, Order, State
from xapp.control.dispatcher import Dispatcher
from xapp.control.grant import Grant
from xapp.nodes.dialect import Dialect, Timing

log = logging.getLogger(__name__)

_TRIES = 3


class Release(NamedTuple):
    delivery: Delivery
    grant: Grant
    node: str
    function_id: int
    dialect: Dialect
    requests: list[Request]  # its subscriptions, which route the answer


def release_of(cell: Cell) -> Release | None:
    """None if the cell has nothing to be released from, or no node to tell."""
    room, delivery = cell.memory.room, cell.memory.delivery
    if (
        cell.site is None
        or cell.dialect is None
        or (room.optional and not room.revocable and not delivery.is_engaged)
    ):
        return None
    grant = Grant(cell.legend, cell.dialect.left_behind(cell.cluster.planner.final_rules(cell.k)))
    if delivery.is_best_left_alone(cell.dialect, grant.rules) or (
        not delivery.open
        and delivery.content == cell.dialect.content(grant.rules)
        and not delivery.is_engaged
    ):
        return None
    requests = [Request(*feed.subscription) for feed in cell.feeds]
    function_id = cell.site.capabilities.control_function
    return Release(Delivery(cell.name, cell.key), grant, cell.node, function_id, cell.dialect, requests)


class Releases:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.pending: list[Release] = []
        self.failed: list[str] = []  # cells that may still hold their last rules
        self._dispatcher = dispatcher

    def requests(self) -> Iterator[Request]:
        return (request for release in self.pending for request in release.requests)

    def poll(self, epoch: int, now: float, unix_time: float, actions: list[Action]) -> None:
        for delivery, grant, node, function_id, dialect, _ in self.pending:
            if delivery.state is State.SETTLED and delivery.held is None:
                parts = dialect.encode(grant.rules, Timing(epoch, unix_time))
                enforced = grant._replace(rules=dialect.enforced(grant.rules))
                self._dispatcher.send(
                    delivery, Order(epoch, enforced, node, function_id, dialect, parts, now), None, actions
                )

    def take_ended(self, connected: Collection[str]) -> list[Release]:
        """Those that are done, or past hope."""
        ended, pending = [], []
        for release in self.pending:
            delivery = release.delivery
            if delivery.held is None and delivery.failures < _TRIES and release.node in connected:
                pending.append(release)
                continue
            if delivery.held is None:
                log.warning(
                    "cell %r could not be returned to its default shares; run slicemap release", delivery.name
                )
                self.failed = [*self.failed[-999:], delivery.name]
            ended.append(release)
        self.pending = pending
        self._dispatcher.abandon(release.delivery for release in ended)
        return ended
