"""The hot path: RMR messages into the control core, and its actions out."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from xapp.control.actions import SendControl, Subscribe, Unsubscribe
from xapp.control.controller import UPKEEP_EVERY, Controller
from xapp.ric.rmr import Message, MessageType, Reports, answer_health_check
from xapp.web.view import View

log = logging.getLogger(__name__)

_LULL = 0.002  # seconds before a round in which no other work begins
_LONG_TURN, _LONGEST_REST = 0.05, 0.25
_FLUSH_EVERY = 64  # controls: the first leave while the last are still being framed


class RmrLoop:
    """The four callbacks are set by whoever wires it up."""

    view: View
    may_control: Callable[[], bool]
    on_policy: Callable[[Message], None]
    on_subscription: Callable[[Subscribe | Unsubscribe], None]

    def __init__(self, core: Callable[[Callable[[str], None]], Controller]) -> None:
        """`core` makes the controller, given its stopwatch."""
        self.controller = core(self._lap)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.Handle | None = None
        self._timer_due = math.inf
        self._running = False
        self._not_before = self._mark = self._last_report = self._decoding = 0.0
        self._planned = False

    def start(self) -> None:
        self._running = True
        self.wake()

    def stop(self) -> None:
        """Messages are still taken, and lead to nothing."""
        self._running = False

    def receive(self, message: Message) -> None:
        mtype, now = message.mtype, time.monotonic()
        if mtype == MessageType.RIC_INDICATION:
            self._take_reports(now, self.controller.take_indication, message.meid, message.payload)
        elif mtype in (MessageType.RIC_CONTROL_ACK, MessageType.RIC_CONTROL_FAILURE):
            self.controller.take_answer(message.meid, message.payload, now)
        elif mtype == MessageType.A1_POLICY_REQ:
            self.on_policy(message)
        elif mtype == MessageType.RIC_HEALTH_CHECK_REQ:
            answer_health_check(self.view.endpoint, message, "" if self.view.ready else "not ready")

    def receive_reports(self, reports: Reports) -> None:
        self._take_reports(time.monotonic(), self.controller.take_indications, *reports)

    def wake(self, due: float | None = None) -> None:
        """Poll when the core is due. Even at once, that is after the messages already read."""
        if self._timer:
            self._timer.cancel()
        self._timer_due = self.controller.due if due is None else due
        delay = max(self._timer_due, self._not_before) - time.monotonic()
        self._timer = (
            self._loop.call_later(delay, self._poll) if delay > 0 else self._loop.call_soon(self._poll)
        )

    async def lull(self) -> None:
        """Returns once the reports that have come are read, and a round that was about to begin has run."""
        await asyncio.sleep(0)
        if (wait := self.controller.next_round - time.monotonic()) < _LULL:
            await asyncio.sleep(max(wait, 0) + 1e-4)

    def _take_reports(self, now: float, take: Callable[..., None], *reports: object) -> None:
        take(*reports, now)
        self._last_report = now
        self._decoding += time.monotonic() - now
        if self.controller.due < self._timer_due:
            self.wake()

    def _poll(self) -> None:
        if not self._running:
            return
        began = time.monotonic()
        try:
            self._act()
            # After a long turn, reports are waiting to be read, or their cells would seem to be silent.
            took = (now := time.monotonic()) - began
            self._not_before = now + min(took, _LONGEST_REST) if took > _LONG_TURN else 0.0
            self.wake()
        except Exception:
            log.exception("the control loop failed, and goes on")
            self.view.failures["loop"] += 1
            self.wake(time.monotonic() + UPKEEP_EVERY)

    def _act(self) -> None:
        controller, endpoint, now = self.controller, self.view.endpoint, time.monotonic()
        controller.unix_offset, self._planned = time.time() - now, False
        actions = controller.poll(now)
        # Asked after planning: the process may have been frozen at any point, for longer than its lease.
        allowed = self.may_control()
        for count, action in enumerate(actions, 1):
            if not isinstance(action, SendControl):
                self.on_subscription(action)
            elif allowed:
                endpoint.send(Message(MessageType.RIC_CONTROL_REQ, action.payload, action.node))
                if not count % _FLUSH_EVERY:
                    endpoint.flush()
        endpoint.flush()
        if self._planned:
            self._lap("send")
            if self._decoding:
                self.view.laps.extend((("decode", self._decoding), ("loop", self._mark - self._last_report)))
                self._decoding = 0.0

    def _lap(self, stage: str) -> None:
        now = time.monotonic()
        if stage:
            self.view.laps.append((stage, now - self._mark))
        self._mark, self._planned = now, True
