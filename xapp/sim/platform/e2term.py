"""The E2 termination: it drives the nodes in real time, and carries their PDUs over RMR.

It must not be what a loop time measures. So the reports of a tick are encoded first and leave in one write,
a control is stamped as it arrives, and the nodes see it only once the burst is over.
"""

import asyncio
import itertools
import math
import time
from collections import deque
from collections.abc import Callable

from xapp.ric.rmr import E2TERM_TRACE, Message, MessageType
from xapp.sim.network import Network
from xapp.sim.nodes import Node, Uplink
from xapp.sim.platform.component import Component
from xapp.sim.platform.loopback import Dialler
from xapp.sim.platform.rtmgr import Routing
from xapp.sim.platform.timing import Arrival, LoopTimes
from xapp.sim.rules import RESTING, UNCONTROLLED

MOST_WAITING = 65_536  # controls
_KEPT_REPORTS = 256
_QUIET, _LONGEST_WAIT = 0.002, 0.01  # a burst is over after so long a pause, or in any case
# The longest that validating may delay the stamp of a later control. It grows with those that wait.
_WORK_SLICE, _LONGEST_WORK_SLICE, _CONTROLS_A_SLICE = 0.000_2, 0.001, 8
_MOST_LAG = 2.0  # further behind, ticks are skipped
_TYPES = {
    "indication": MessageType.RIC_INDICATION,
    "acknowledge": MessageType.RIC_CONTROL_ACK,
    "failure": MessageType.RIC_CONTROL_FAILURE,
}


class E2term(Component):
    name, speaks_rmr, trace = "e2term", True, E2TERM_TRACE

    def __init__(self, network: Network, dialler: Dialler, routing: Routing) -> None:
        super().__init__(network.tally, dialler)
        self.loop_times = LoopTimes(network.scenario.cells, network.scenario.period_ms / 1000)
        self.last_reports: deque[Uplink] = deque(maxlen=_KEPT_REPORTS)
        self.changed_at: dict[str, int] = {}  # of each node that has done its E2 setup, in nanoseconds
        self.on_disconnect: Callable[[str], None] = lambda node: None
        self._network, self._routing = network, routing
        self._cut_off: dict[str, Node] = {}  # nodes that wait for e2term to come back
        self._inbox: deque[tuple[float, Arrival, Message]] = deque()
        self._last_controls: dict[str, bytes] = {}  # by node
        self._last_arrival = 0.0
        self._worker: asyncio.Handle | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = math.inf
        self._xids = itertools.count()
        for node in network.nodes.values():
            node.on_abort = self.lost

    def connect(self, node: Node) -> None:
        if not self.running:
            node.disconnect()
            self._cut_off[node.name] = node
        elif not node.connected or node.name not in self.changed_at:
            node.connect()
            self.changed_at[node.name] = time.time_ns()
            self._routing.distribute()

    def disconnect(self, node: Node, *, restart: bool = False) -> None:
        was_connected = node.connected
        node.disconnect(restart=restart)
        self._cut_off.pop(node.name, None)
        if was_connected:
            self.lost(node)

    def lost(self, node: Node) -> None:
        """Tell the platform that a node's association has gone."""
        if node.name in self.changed_at:
            self.changed_at[node.name] = time.time_ns()
        self.on_disconnect(node.name)

    def meid_records(self) -> list[str]:
        return [
            f"mme_ar|{self.address}|{name}" for name, node in self._network.nodes.items() if node.connected
        ]

    def catch_up(self) -> None:
        """Bring the counters of all nodes up to date."""
        self._forward(self._network.catch_up())

    def wake_by(self, due: float) -> None:
        if due < self._wake_at and self.running:
            if self._timer:
                self._timer.cancel()
            self._wake_at = due
            self._timer = asyncio.get_running_loop().call_later(due - time.time(), self._tick)

    def started(self) -> None:
        while self._cut_off:
            self.connect(self._cut_off.popitem()[1])
        self.wake_by(self._network.next_due())

    def stopped(self) -> None:
        for handle in self._timer, self._worker:
            if handle:
                handle.cancel()
        self._wake_at, self._worker = math.inf, None
        self._inbox.clear()
        for node in self._network.nodes.values():
            if node.connected:
                self.disconnect(node)
                self.connect(node)

    def receive(self, message: Message) -> None:
        if message.mtype != MessageType.RIC_CONTROL_REQ:
            return
        self._last_arrival = time.perf_counter()
        if len(self._inbox) >= MOST_WAITING:
            self.tally["controls_lost"] += 1
            return
        self._inbox.append((time.time(), self.loop_times.arrival(message.meid, self._last_arrival), message))
        if self._network.answer_at_once:
            self._forward(self._network.answer_at_once(message.meid, message.payload, time.time()))
        self._worker = self._worker or asyncio.get_running_loop().call_later(_QUIET, self._work)

    def _work(self) -> None:
        loop, now = asyncio.get_running_loop(), time.perf_counter()
        self._worker = None
        if (
            self._inbox
            and now - self._last_arrival < _QUIET
            and time.time() - self._inbox[0][0] < _LONGEST_WAIT
        ):
            self._worker = loop.call_later(self._last_arrival + _QUIET - now, self._work)
            return
        try:
            until = now + min(_WORK_SLICE * (1 + len(self._inbox) // _CONTROLS_A_SLICE), _LONGEST_WORK_SLICE)
            while self._inbox and time.perf_counter() < until:
                self._deliver_control()
        finally:
            self._worker = loop.call_soon(self._work) if self._inbox else None

    def _deliver_control(self) -> None:
        arrived, arrival, message = self._inbox.popleft()
        self.loop_times.control_lag.add(time.perf_counter() - arrival.at)
        self._forward(self._network.control(message.meid, message.payload, arrived, message.source))
        node = self._network.nodes.get(message.meid)
        if node is None or not node.connected:
            return
        self.wake_by(node.next_due_ms() / 1000)  # an acknowledgement may be due late
        is_retry = self._last_controls.get(node.name) == message.payload
        self._last_controls[node.name] = message.payload
        for cell, before in () if is_retry else node.changed:
            is_first, is_release = before.form == UNCONTROLLED.form, cell.held.form == RESTING
            self.loop_times.rules_changed(cell.spec.name, arrival, is_first=is_first, is_release=is_release)

    def _tick(self) -> None:
        due, self._wake_at = self._wake_at, math.inf
        try:
            if (now := time.time()) - due > _MOST_LAG:
                self._network.skip_to(now)
            elif uplinks := self._network.advance_due(max(due, now)):
                self._forward(uplinks)
                reports = [uplink for uplink in uplinks if uplink.kind == "indication"]
                self.last_reports += reports
                self.loop_times.report_lag.add(time.time() - due)
                left_at = time.perf_counter()
                for report in reports:
                    self.loop_times.report_left_at[report.node] = left_at
                if self._endpoint:
                    self._endpoint.flush()
        finally:
            self.wake_by(self._network.next_due())

    def _forward(self, uplinks: list[Uplink]) -> None:
        for node, kind, instance, pdu in uplinks:
            message = Message(_TYPES[kind], pdu, node, instance, b"%d" % next(self._xids))
            receiver = self._routing.receiver(message.mtype, instance)
            if not (receiver and self.send(receiver, message)):
                self.tally["unrouted"] += 1
