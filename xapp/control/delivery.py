"""The life of one cell's controls.

    SETTLED --send--> WAITING --every part acknowledged--> SETTLED
                       |   ^
    refusal, silence   v   |   the pause ends, and the next epoch tries again
                      RESTING

While a cell rests, its neighbours plan around the grant that it last acknowledged. A newer order supersedes
an older one, whose late answer still tells what the node holds. e2term drops a control for an unknown node
without a word, so the time-outs are ours.
"""

import enum
from collections.abc import Hashable
from dataclasses import dataclass, field

from xapp.control.backoff import pause_after
from xapp.control.grant import Grant

RETRY_AFTER = 0.5
GIVE_UP_AFTER = 1.5  # since the oldest unanswered order: newer orders must not hide a deaf node
MOST_OPEN_ORDERS = 32


class State(enum.StrEnum):
    SETTLED = "settled"
    WAITING = "waiting"
    RESTING = "resting"


@dataclass(slots=True, eq=False)
class Order:
    """One grant on its way, in one or more control requests."""

    epoch: int
    grant: Grant
    active_at: float
    node: str
    function_id: int
    parts: list[tuple[bytes, bytes]]  # header and message
    sent_at: float
    requestors: list[int] = field(default_factory=list)  # one for each part
    unanswered: int = 0
    refused: bool = False


class Delivery:
    __slots__ = ("content", "due", "failures", "held", "held_epoch", "open", "problem", "since", "state")

    def __init__(self) -> None:
        self.state = State.SETTLED
        self.held: Grant | None = None
        self.held_epoch = 0
        self.content: Hashable | None = None  # of the newest order; None if unsure what the node holds
        self.open: list[Order] = []  # oldest first
        self.since = 0.0
        self.due = 0.0
        self.failures = 0
        self.problem = ""

    def sent(self, order: Order, content: Hashable, now: float) -> None:
        if self.state is not State.WAITING:
            self.state, self.since = State.WAITING, now
        self.content = content
        self.open.append(order)
        self.due = now + RETRY_AFTER

    def acknowledged(self, order: Order) -> list[Order]:
        """Returns the orders that no answer can matter to any more."""
        position = self.open.index(order) + 1
        closed, self.open = self.open[:position], self.open[position:]
        self.held, self.held_epoch = order.grant, order.epoch
        if not self.open:
            self.failures, self.problem = 0, ""
        if self.state is State.WAITING:
            self.state, self.since = (
                (State.WAITING, self.open[0].sent_at) if self.open else (State.SETTLED, 0)
            )
        return closed

    def fail(self, problem: str, now: float) -> None:
        self.state, self.problem, self.content = State.RESTING, problem, None
        self.due = now + pause_after(self.failures)
        self.failures += 1

    def wake(self) -> None:
        self.state = State.SETTLED
