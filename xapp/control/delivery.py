"""The life of one cell's controls. All that changes it is in this file.

    SETTLED --send--> WAITING --every part acknowledged--> SETTLED
                       |   ^
    refusal, silence   v   |   the pause ends, and the next round tries again
                      PAUSED

While a cell is paused, its neighbours plan around the grant that it last acknowledged. A newer order
supersedes an older one, whose late answer still tells what the node holds. e2term drops a control for an
unknown node without a word, so the time-outs are ours.
"""

import enum
import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from xapp.control.backoff import pause_after
from xapp.control.grant import Grant, Legend
from xapp.e2.ids import CellKey
from xapp.nodes.dialect import Dialect, Parts
from xapp.planning.rules import CellRules

RETRY_AFTER = 0.5
GIVE_UP_AFTER = 1.5  # since the oldest unanswered order: newer orders must not hide a deaf node
_MOST_OPEN_ORDERS = 32


class State(enum.StrEnum):
    SETTLED = "settled"
    WAITING = "waiting"
    PAUSED = "resting"  # the status API's word


@dataclass(slots=True, eq=False)
class Order:
    """One grant on its way, in one or more control requests."""

    epoch: int
    grant: Grant  # as the node will enforce it
    node: str
    function_id: int
    dialect: Dialect
    parts: Parts
    sent_at: float
    requestors: list[int] = field(default_factory=list)  # one for each part
    unanswered: int = 0
    refused: bool = False
    awaits_next_batch: bool = False  # where the node takes only some parts at once


@dataclass(slots=True, eq=False)
class Delivery:
    name: str
    key: CellKey
    state: State = State.SETTLED
    held: Grant | None = None
    held_epoch: int = 0
    held_since: float = -math.inf  # when it was last sent or renewed
    content: Hashable | None = None  # of the newest order; None if unsure what the node holds
    open: list[Order] = field(default_factory=list)  # oldest first
    since: float = 0.0
    due: float = 0.0
    failures: int = 0
    problem: str = ""
    may_hold_limits: bool = False  # of ours, acknowledged or not

    @property
    def is_engaged(self) -> bool:
        """Whether the node may hold more than its resting rules."""
        grants = [self.held, *(order.grant for order in self.open)]
        return any(grant and not grant.rules.resting for grant in grants)

    def is_best_left_alone(self, dialect: Dialect, rules: CellRules) -> bool:
        """A control that sets no limit, and lifts none, would only erase the ratios of the gNB's own file."""
        return dialect.erases_unknown_ratios and not (self.may_hold_limits or rules.sets_limits)

    def sent(self, order: Order, content: Hashable) -> list[Order]:
        """Returns the orders that are too old to wait for."""
        if self.state is not State.WAITING:
            self.state, self.since = State.WAITING, order.sent_at
        self.content, self.due = content, order.sent_at + RETRY_AFTER
        self.open.append(order)
        self.may_hold_limits |= order.grant.rules.sets_limits
        dropped, self.open = self.open[:-_MOST_OPEN_ORDERS], self.open[-_MOST_OPEN_ORDERS:]
        return dropped

    def restate(self, grant: Grant) -> bool:
        """The newest order serves other rules too, since they would tell the node the same. True if held."""
        if self.open:
            self.open[-1].grant = grant
        elif self.held:
            self.held = grant
        return not self.open

    def repeated(self, now: float) -> None:
        self.due = now + RETRY_AFTER

    def progressed(self, now: float) -> None:
        """A batch of the newest order is answered, so the next is due."""
        self.since = self.due = now

    def acknowledged(self, order: Order) -> list[Order]:
        """Returns the orders that no answer can matter to any more."""
        position = self.open.index(order) + 1
        closed, self.open = self.open[:position], self.open[position:]
        self.held, self.held_epoch, self.held_since = order.grant, order.epoch, order.sent_at
        if not self.open:
            self.failures, self.problem, self.may_hold_limits = 0, "", order.grant.rules.sets_limits
        if self.state is State.WAITING:
            self.state, self.since = (
                (State.WAITING, self.open[0].sent_at) if self.open else (State.SETTLED, 0)
            )
        return closed

    def fail(self, problem: str, now: float) -> None:
        self.state, self.problem, self.content = State.PAUSED, problem, None
        self.due = now + pause_after(self.failures)
        self.failures += 1

    def wake(self) -> None:
        self.state = State.SETTLED

    def doubt(self) -> None:
        """The node may have lost what it held, so it will be told again."""
        self.content = None

    def abandon(self) -> None:
        self.state, self.open, self.content = State.SETTLED, [], None

    def expire(self) -> None:
        """The map's lifetime is over."""
        if self.held:
            self.held, self.content = self.held._replace(rules=self.held.rules.at_rest()), None

    def restore(self, held: Grant | None, epoch: int, now: float) -> None:
        self.held, self.held_epoch, self.held_since = held, epoch, now
        self.may_hold_limits = bool(held and held.rules.sets_limits)

    def follow(self, legend: Legend) -> None:
        """The cell's slices or its grid may have changed."""
        self.held = self.held and self.held.under(legend)
