"""What is wrong with a cell, in words, and which troubles have lasted long enough to be alarms."""

import enum
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xapp.control.actions import Request
from xapp.control.cell import Cell
from xapp.control.controller import Controller
from xapp.control.promises import doubt_in_words
from xapp.errors import quote
from xapp.planning.validation import Doubt

LASTING = 5.0  # seconds: anything that heals by itself does so sooner
STALE_PERIODS = 3
NOT_EXCLUSIVE = "its node cannot keep PRBs idle, so an exclusive slice is treated as a shared one there"


class Fault(enum.StrEnum):
    NO_NODE = "no_node"
    NO_REPORTS = "no_reports"
    BAD_REPORTS = "bad_reports"  # they contradict each other
    CONTROL_FAILS = "control_fails"
    CONTROL_IGNORED = "control_ignored"
    PROMISE_BROKEN = "promise_broken"
    PLANNER_FAILS = "planner_fails"
    PLATFORM = "platform"
    SETUP = "setup"  # for the operator to mend; it raises no alarm


_FAULT_OF = {
    Doubt.UNHEARD: Fault.NO_REPORTS,
    Doubt.SILENT: Fault.NO_REPORTS,
    Doubt.STALLED: Fault.CONTROL_IGNORED,
    Doubt.EXCEEDED: Fault.CONTROL_IGNORED,
}


class Trouble(NamedTuple):
    fault: Fault
    subject: str  # a cell, a platform component, or whatever made a promise
    reason: str


def troubles_of(controller: Controller, cell: Cell) -> Iterator[Trouble]:
    if cell.site is None:
        yield Trouble(Fault.NO_NODE, cell.name, cell.problem)
        return
    for missing in cell.site.capabilities.missing:
        yield Trouble(Fault.SETUP, cell.name, f"its node lacks {missing}")
    if reason := cell.dialect.trouble if cell.dialect else cell.site.uncontrollable:
        yield Trouble(Fault.SETUP, cell.name, reason)
    network, subscriptions = controller.network, controller.subscriptions.by_request
    if cell.memory.room.takes_turns and network.planner.downlink.terms.exclusive[cell.index].any():
        yield Trouble(Fault.SETUP, cell.name, NOT_EXCLUSIVE)
    if not controller.active:
        return
    if why := cell.cluster.failure:
        yield Trouble(
            Fault.PLANNER_FAILS, cell.name, f"{why}, so it falls back to its default shares; see the log"
        )
    problems = {
        feed.is_uplink: problem
        for feed in reversed(cell.feeds)
        if (problem := feed.problem or subscriptions[Request(*feed.subscription)].problem)
    }
    if problem := problems.get(True, ""):
        yield Trouble(Fault.SETUP, cell.name, f"its uplink load is unknown: {problem}")
    doubt = Doubt(network.planner.downlink.validity.doubt[cell.index, 0])
    if problem := problems.get(False, ""):
        yield Trouble(Fault.NO_REPORTS, cell.name, problem)
    elif doubt and cell.feeds:
        fault = Fault.SETUP if cell.site.invalid.needs_setup else _FAULT_OF.get(doubt, Fault.BAD_REPORTS)
        yield Trouble(fault, cell.name, doubt_in_words(network, cell))
    if cell.memory.delivery.problem:
        yield Trouble(Fault.CONTROL_FAILS, cell.name, cell.memory.delivery.problem)
    for column in cell.cluster.planner.unplaceable(cell.k):
        name = quote(network.intent.slices[column].name)
        yield Trouble(
            Fault.SETUP,
            cell.name,
            f"no run of downlink slots is long enough for the numerology of slice {name}",
        )


def promise_troubles(controller: Controller) -> list[Trouble]:
    """One for each policy, or each slice of the configuration, however many cells break it."""
    if controller.network.intent.settings.observe_only:
        return []
    reasons: dict[str, list[str]] = {}
    for promise in controller.broken_promises():
        subject = f"policy {promise.policy}" if promise.policy else f"slice {quote(promise.slice)}"
        reasons.setdefault(subject, []).append(promise.reason)
    return [
        Trouble(Fault.PROMISE_BROKEN, subject, first + f" (and {len(more)} more)" * bool(more))
        for subject, (first, *more) in reasons.items()
    ]


class Alarms:
    def __init__(self) -> None:
        self.raised: dict[tuple[Fault, str], Trouble] = {}
        self._since: dict[tuple[Fault, str], float] = {}

    def review(
        self, troubles: Iterable[Trouble], now: float, patience: float = LASTING
    ) -> tuple[list[Trouble], list[Trouble]]:
        """From all present troubles: the alarms to raise, and those to clear."""
        present = {trouble[:2]: trouble for trouble in troubles if trouble.fault is not Fault.SETUP}
        self._since = {key: self._since.get(key, now) for key in present}
        new = [
            key for key, since in self._since.items() if now - since >= patience and key not in self.raised
        ]
        cleared = [self.raised.pop(key) for key in list(self.raised) if key not in present]
        self.raised |= {key: present[key] for key in new}
        return [present[key] for key in new], cleared
