"""Raise a RIC alarm for each lasting trouble, and clear it when the trouble ends."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable, Iterator

from xapp.control.health import LASTING, STALE_PERIODS, Fault, Trouble, promise_troubles, troubles_of
from xapp.control.silence import MANY_NODES
from xapp.errors import SlicemapError
from xapp.ric.alarms import Alarm, AlarmKind, AlarmManager, Severity
from xapp.service.periodic import guarded
from xapp.service.registration import ROUTE_MANAGER
from xapp.service.roster import Roster
from xapp.web.view import View

log = logging.getLogger(__name__)

KINDS = {
    Fault.NO_NODE: AlarmKind(
        73101, "SLICEMAP CELL HAS NO E2 NODE", "Run slicemap check to see why no node serves the cell"
    ),
    Fault.NO_REPORTS: AlarmKind(73102, "SLICEMAP CELL DOES NOT REPORT", "Check the node's KPM function"),
    Fault.CONTROL_FAILS: AlarmKind(
        73103, "SLICEMAP CELL TAKES NO CONTROL", "Compare the gNB's configuration with slicemap's"
    ),
    Fault.CONTROL_IGNORED: AlarmKind(
        73104,
        "SLICEMAP CELL EXCEEDS ITS GRANT",
        "Check that the node's scheduler applies slice limits",
        Severity.MINOR,
    ),
    Fault.PLATFORM: AlarmKind(
        73105, "SLICEMAP CANNOT USE A DEPENDENCY", "See the xApp's status page for the component that fails"
    ),
    Fault.BAD_REPORTS: AlarmKind(
        73106, "SLICEMAP CELL REPORTS CONTRADICT", "Check the gNB's metrics settings"
    ),
    Fault.PROMISE_BROKEN: AlarmKind(
        73107, "SLICEMAP BREAKS A PROMISE", "Run slicemap explain to see which SLA term is violated"
    ),
    Fault.PLANNER_FAILS: AlarmKind(73108, "SLICEMAP CANNOT PLAN A CELL", "See the xApp's log"),
}
_OUT_OF_REACH = (Fault.NO_NODE, Fault.NO_REPORTS, Fault.CONTROL_FAILS)
_CELLS_AT_ONCE = 200
_REPEAT_EVERY = 60.0  # the manager ignores a repeat, and forgets alarms when it restarts
_CLEAR_PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0)  # seconds between a clear and the next look at the manager's list
_SWEEP_PAUSE = 10.0


def gathered(by_node: Iterable[tuple[str, Trouble]], unrouted: bool = False) -> Iterator[Trouble]:
    """What many nodes have at once is one trouble. If it puts them out of reach, it is the platform's."""
    groups: dict[Fault, list[tuple[str, Trouble]]] = {}
    for node, trouble in by_node:
        if not (unrouted and trouble.fault in (Fault.NO_REPORTS, Fault.CONTROL_FAILS)):
            groups.setdefault(Fault.PLATFORM if trouble.fault in _OUT_OF_REACH else trouble.fault, []).append(
                (node, trouble)
            )
    for fault, group in groups.items():
        nodes, troubles = zip(*group, strict=True)
        if len(set(nodes)) < MANY_NODES:
            yield from troubles
        else:
            cells, first = len({trouble.subject for trouble in troubles}), troubles[0]
            subject = "E2 nodes" if fault is Fault.PLATFORM else "many cells"
            yield Trouble(fault, subject, f"{cells} cells at once, such as {first.subject!r}: {first.reason}")


class Alarming:
    def __init__(self, view: View, name: str, address: str | None, manager: AlarmManager | None) -> None:
        self._view, self._name, self._address, self._manager = view, name, address, manager
        self._repeat_due = self._sweep_due = 0.0
        self._swept: bool | None = None  # whether it was leading when it last cleared what others had left
        self._most_subscribed = 0
        self.knows_nodes = False

    async def step(self) -> None:
        view, controller = self._view, self._view.controller
        of_cells: list[tuple[str, Trouble]] = []
        network = controller.network
        for start in range(0, len(network.cells) * controller.active, _CELLS_AT_ONCE):
            await view.lull()
            if controller.network is not network:
                return
            cells = network.cells[start : start + _CELLS_AT_ONCE]
            of_cells += (
                (cell.node or cell.name, trouble)
                for cell in cells
                for trouble in troubles_of(controller, cell)
            )
        troubles = [Trouble(Fault.PLATFORM, name, reason) for name, reason in view.outages.items()]
        found = [*promise_troubles(controller), *gathered(of_cells, unrouted=ROUTE_MANAGER in view.outages)]
        is_starting = self._is_starting()
        troubles += (each for each in found if not is_starting or each[:2] in view.alarms.raised)
        now = time.monotonic()
        raised, cleared = view.alarms.review(troubles, now, max(LASTING, STALE_PERIODS * controller.period))
        for trouble in raised:
            log.error("alarm: %r: %s", trouble.subject, trouble.reason)
        for trouble in cleared:
            log.info("alarm cleared: %r: %s", trouble.subject, trouble.fault)
            self._send(trouble, raised=False)
        if view.alarms.raised and now >= self._repeat_due and await self._define():
            self._repeat_due, raised = now + _REPEAT_EVERY, list(view.alarms.raised.values())
        for trouble in raised:
            self._send(trouble, raised=True)

    def clear_all(self) -> None:
        for trouble in self._view.alarms.review((), time.monotonic())[1]:
            self._send(trouble, raised=False)

    async def sweep(self, roster: Roster) -> None:
        """Clear what an earlier process left under this name and, on taking the lead, under any other."""
        is_leading = self._view.controller.active
        if self._swept is not is_leading and time.monotonic() >= self._sweep_due:
            try:
                await self.clear_left_by([self._name, *(await roster.others() if is_leading else ())])
                self._swept = is_leading
            except SlicemapError as error:  # no outage, since slicemap may never have an alarm to raise
                log.debug("old alarms could not be looked for: %s", error)
                self._sweep_due = time.monotonic() + _SWEEP_PAUSE

    async def clear_left_by(self, names: Collection[str]) -> int:
        """Clear these instances' alarms, but for ours that still hold. Returns how many stay listed."""
        left: list[Alarm] = []
        for pause in (0.0, *_CLEAR_PAUSES):
            if not (self._manager and self._address):
                break
            for message in (message for alarm in left for message in alarm.cleared()):
                self._view.endpoint.send_to(self._address, message)
            await asyncio.sleep(pause)
            listed = await self._manager.active(KINDS.values())
            held = set(map(self._alarm, self._view.alarms.raised.values()))
            if not (left := [each for each in listed if each.application in names and each not in held]):
                break
        return len(left)

    def _is_starting(self) -> bool:
        """While more subscriptions work at each look, a cell that is not heard may only await its turn."""
        controller = self._view.controller
        before, count = self._most_subscribed, len(controller.subscriptions.by_instance)
        self._most_subscribed = max(before, count) if controller.active else 0
        return count > before or not self.knows_nodes

    def _alarm(self, trouble: Trouble) -> Alarm:
        return Alarm(KINDS[trouble.fault], self._name, trouble.subject)

    async def _define(self) -> bool:
        if self._manager:
            with guarded(self._view, "alarm manager"):
                await self._manager.define(KINDS.values())
        return "alarm manager" not in self._view.outages

    def _send(self, trouble: Trouble, raised: bool) -> None:
        if self._address:
            alarm = self._alarm(trouble)
            for message in alarm.raised(trouble.reason) if raised else alarm.cleared():
                self._view.endpoint.send_to(self._address, message)
