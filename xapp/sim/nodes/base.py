"""An E2 node without I/O: bytes and the time in, bytes out. Times are Unix seconds."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from xapp.e2 import cause as causes
from xapp.e2 import ccc, e2ap, kpm
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import SliceKey
from xapp.sim.cell import MOST_FLOWS, Cell
from xapp.sim.faults import Faults
from xapp.sim.fluid import Flow
from xapp.sim.grid import InvalidMap
from xapp.sim.nodes.meters import Damage, Reporter
from xapp.sim.nodes.pace import REAL_TIME
from xapp.sim.queues import Queues
from xapp.sim.rules import Allocation
from xapp.sim.scenario import NodeSpec, Scenario
from xapp.sim.tally import Tally

KPM_FUNCTION = 2
SUBMGR_REQUESTOR = 123
MOST_SUBSCRIPTIONS = 4096
SHORTEST_PERIOD_MS = 10
_MOST_ROWS = 64  # granularity periods in one report
_MOST_DELAYED = 100_000
_DAMAGES: tuple[Damage, ...] = ("reports_no_value", "reports_incomplete")


class RanFunction(NamedTuple):
    id: int
    oid: str
    definition: bytes
    revision: int = 1


class Uplink(NamedTuple):
    """An E2AP PDU on its way to the RIC. `instance` is its ricInstanceID, by which it is routed."""

    node: str
    kind: Literal["indication", "acknowledge", "failure"]
    instance: int
    pdu: bytes


class Refused(Exception):
    """The node answers with a failure."""

    def __init__(self, reason: str, cause: causes.Cause = causes.UNSPECIFIED, outcome: bytes | None = None):
        super().__init__(reason)
        self.cause, self.outcome = cause, outcome


class Unanswered(Exception):
    """The node gives no answer at all."""


class Abort(Unanswered):
    """The real gNB would end here."""


class Control(NamedTuple):
    """A request as a node's handler gets it. It hands each new allocation to `apply`, with its time in ms."""

    header: bytes
    message: bytes
    now_ms: float
    apply: Callable[[Cell, Allocation, float], None]


Handler = Callable[[Control], bytes | None]  # returns the outcome


@dataclass(slots=True)
class _Subscription:
    period_ms: int
    due_ms: int
    reporters: dict[int, Reporter]
    sequence: int = 0
    held_back: Sequence[Uplink] = ()


class Node:
    """What all kinds share. A kind gives its functions, its `_reporter` and its control handlers."""

    version: ClassVar[kpm.Version]
    clock: ClassVar[kpm.Clock]

    def __init__(self, spec: NodeSpec, scenario: Scenario, tally: Tally, now: float) -> None:
        self.spec, self.name, self.tally = spec, spec.name, tally
        self.cells = {cell.key: Cell(cell, scenario, milliseconds(now)) for cell in spec.cells}
        self.faults = Faults(f"{scenario.seed} {spec.name}")
        self.clock_offset_ms = 0.0  # how far its frames are ahead of GPS time
        self.pace = REAL_TIME  # its cells and subscriptions go by its own time
        self.phase = 0.0  # the part of a period by which its reports follow the period's multiples
        self.on_due: Callable[[Node], None] = lambda node: None  # something may now fall due sooner
        self.on_abort: Callable[[Node], None] = lambda node: None
        self.changed: list[tuple[Cell, Allocation]] = []  # by the last control, with what each held before
        self.connected = True
        self.aborted = ""  # why, until it connects again
        self.subscriptions: dict[int, _Subscription] = {}
        self._handlers: dict[int, Handler] = {}
        self._delayed: list[tuple[float, int, Uplink]] = []
        self._order = itertools.count()
        self._start()

    def describe(self) -> tuple[RanFunction, ...]:
        """The RAN functions of its E2 Setup Request."""
        raise NotImplementedError

    def set_clock_rate(self, rate: float, now: float) -> None:
        """At 0.25 its reports come four times as far apart, each with the figures of one of its periods."""
        self.pace = self.pace.changed(rate, now)
        self.on_due(self)

    def subscribe(
        self, instance: int, function: int, trigger: bytes, actions: Sequence[tuple[int, bytes]], now: float
    ) -> list[int]:
        """The action IDs admitted, or Refused or Unanswered."""
        if not self.connected or self.faults.strikes("subscriptions_unanswered"):
            raise Unanswered(f"{self.name} does not answer")
        try:
            period, reporters = self._admit(instance, function, trigger, actions)
        except Abort as error:
            self._abort(str(error))
            raise
        except Refused as error:
            self.tally.problem("subscriptions_refused", f"{self.name}: {error}")
            raise
        due_ms = self.next_tick(milliseconds(self.pace.own(now)), period)
        self.subscriptions[instance] = _Subscription(period, due_ms, reporters)
        self.on_due(self)
        self.tally["subscriptions_made"] += 1
        return list(reporters)

    def next_tick(self, after_ms: float, period_ms: int) -> int:
        offset = int(self.phase * period_ms)
        return ((int(after_ms) - offset) // period_ms + 1) * period_ms + offset

    def unsubscribe(self, instance: int) -> None:
        self.subscriptions.pop(instance, None)

    def control(self, pdu: bytes, now: float, sender: str = "") -> list[Uplink]:
        """Take a RICcontrolRequest. The answer, unless there is none or it comes from a later `advance`."""
        self.changed = []
        if not self.connected or (self.faults and self.faults.strikes("controls_lost")):
            self.tally["controls_lost"] += 1
            return []
        self.tally["controls_received"] += 1
        try:
            answer = self._answer(self._request(pdu), now, sender)
        except Abort as error:
            self._abort(str(error))
            return []
        except Unanswered as error:
            self.tally.problem("controls_unanswered", f"{self.name}: {error}")
            return []
        if answer is None or self.faults.strikes("acks_lost"):
            return []
        if late := self.faults.strikes("acks_late"):
            return self._delay([answer], milliseconds(self.pace.own(now)) + late.delay_ms)
        return [answer]

    def advance(self, now: float) -> list[Uplink]:
        """Serve traffic until `now`, and give all that falls due by then."""
        return self._advance(milliseconds(self.pace.own(now)))

    def _advance(self, now_ms: float) -> list[Uplink]:
        sent = []
        while (due := self._due_ms()) <= now_ms:
            for cell in self.cells.values():
                cell.run_until(due)
            while self._delayed and self._delayed[0][0] <= due:
                sent.append(heapq.heappop(self._delayed)[2])
            try:
                for instance, subscription in self.subscriptions.items():
                    if subscription.due_ms <= due:
                        sent += self._report(instance, subscription)
                        subscription.due_ms += subscription.period_ms
            except Abort as error:
                self._abort(str(error))
        for cell in self.cells.values():
            cell.run_until(now_ms)
        return sent

    def skip_to(self, now: float) -> None:
        now = self.pace.own(now)
        for subscription in self.subscriptions.values():
            subscription.due_ms = self.next_tick(milliseconds(now), subscription.period_ms)
        for cell in self.cells.values():
            cell.run_until(milliseconds(now))

    def duplicate_subscriptions(self) -> int:
        """How many report on a slice of a cell that an earlier one reports on too."""
        covered, duplicates = set[Flow](), 0
        for subscription in self.subscriptions.values():
            flows = {flow for reporter in subscription.reporters.values() for flow in reporter.flows()}
            duplicates += not covered.isdisjoint(flows)
            covered |= flows
        return duplicates

    def next_due_ms(self) -> float:
        return self.pace.real_ms(self._due_ms())

    def _due_ms(self) -> float:
        due = self._delayed[0][0] if self._delayed else math.inf
        for subscription in self.subscriptions.values():
            due = min(due, subscription.due_ms)
        return due

    def disconnect(self, *, restart: bool = False) -> None:
        """Lose the E2 association and its subscriptions. A restart loses maps and epochs too."""
        self.connected = False
        self.subscriptions.clear()
        self._delayed.clear()
        if restart:
            for cell in self.cells.values():
                cell.forget()
            self._start()

    def connect(self) -> None:
        self.connected, self.aborted = True, ""

    # What a kind supplies.

    def _start(self) -> None:
        """Set up `_handlers` and whatever a restart loses."""
        raise NotImplementedError

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        raise NotImplementedError

    def _malformed(self, reason: str) -> Exception:
        """What becomes of a subscription that the node cannot make sense of."""
        return Refused(reason, causes.ACTION_NOT_SUPPORTED)

    def _request(self, pdu: bytes) -> e2ap.ControlRequest:
        try:
            request = e2ap.decode(pdu)
            if isinstance(request, e2ap.ControlRequest):
                return request
            raise DecodeError(f"a {type(request).__name__} is no control request")
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise Unanswered(str(error)) from None

    # The rest is the same for all.

    def _abort(self, reason: str) -> None:
        self.tally.problem("aborts", f"{self.name}: {reason}")
        was_connected = self.connected
        self.disconnect(restart=True)
        self.aborted = reason
        if was_connected:
            self.on_abort(self)

    def _admit(
        self, instance: int, function: int, trigger: bytes, actions: Sequence[tuple[int, bytes]]
    ) -> tuple[int, dict[int, Reporter]]:
        if self.faults.strikes("subscriptions_refused") or len(self.subscriptions) >= MOST_SUBSCRIPTIONS:
            raise Refused("no resources", causes.Cause("ricRequest", "function-resource-limit"))
        if function != KPM_FUNCTION:
            raise self._malformed(f"RAN function {function} has no reports")
        if instance in self.subscriptions or len(dict(actions)) < len(actions):
            raise Refused(
                "an instance or action ID is repeated", causes.Cause("ricRequest", "duplicate-action")
            )
        try:
            period = kpm.decode_trigger(trigger)
        except DecodeError as error:
            raise self._malformed(f"event trigger: {error}") from None
        if period < SHORTEST_PERIOD_MS:
            raise Refused(f"a period of {period} ms is too short", causes.ACTION_NOT_SUPPORTED)
        reporters, refusal = {}, Refused("no action", causes.ACTION_NOT_SUPPORTED)
        for number, definition in actions:
            try:
                reporters[number] = self._reporter(self._action(definition), period)
            except Refused as error:
                refusal = Refused(f"action {number}: {error}", causes.ACTION_NOT_SUPPORTED)
        if not reporters:
            raise refusal
        return period, reporters

    def _action(self, definition: bytes) -> kpm.Action:
        try:
            return kpm.decode_action(definition, self.version)
        except DecodeError as error:
            raise self._malformed(f"not an action of KPM {self.version.value}: {error}") from None

    def _answer(self, request: e2ap.ControlRequest, now: float, sender: str) -> Uplink | None:
        own_ms = milliseconds(self.pace.own(now))

        def apply(cell: Cell, allocation: Allocation, at_ms: float) -> None:
            if not ignored:
                cell.cancel_after(own_ms)
                before = cell.held
                if cell.accept(allocation, at_ms):
                    self.tally["map_changes"] += 1
                    self.changed.append((cell, before))
                cell.note_controller(sender, now, allocation.epoch)

        ids, process = request[:3], request.call_process
        try:
            if request.function not in self._handlers:
                raise Refused(f"RAN function {request.function} takes no control", causes.FUNCTION_ID_INVALID)
            if self.faults.strikes("controls_refused"):
                raise Refused("refused on purpose", causes.CONTROL_FAILED_TO_EXECUTE)
            ignored = self.faults.strikes("controls_ignored")
            outcome = self._handlers[request.function](
                Control(request.header, request.message, own_ms, apply)
            )
        except Refused as error:
            self.tally.problem("controls_refused", f"{self.name}: {error}")
            failure = e2ap.encode(e2ap.ControlFailure(*ids, error.cause, error.outcome, process))
            return Uplink(self.name, "failure", request.instance, failure) if request.ack else None
        if not request.ack:
            return None
        self.tally["controls_acked"] += 1
        acknowledge = e2ap.encode(e2ap.ControlAcknowledge(*ids, outcome, process))
        return Uplink(self.name, "acknowledge", request.instance, acknowledge)

    def _invalid(self, cell: Cell, error: InvalidMap | str) -> str:
        self.tally.problem("invalid_maps", f"{cell.spec.name}: {error}")
        return str(error)

    def _report(self, instance: int, subscription: _Subscription) -> list[Uplink]:
        began_ms = self.pace.real_ms(subscription.due_ms - subscription.period_ms)  # by the system's clock
        header = report_header(self.clock, max(int(began_ms), 0))
        faults, sent = self.faults, []
        for action, reporter in subscription.reporters.items():
            damage = (
                next((kind for kind in _DAMAGES if kind and faults.strikes(kind)), None) if faults else None
            )
            if (message := reporter.report(damage)) is None:
                continue
            flood = faults.strikes("reports_flooded") if faults else None
            for _ in range(flood.copies if flood else 1):
                subscription.sequence = number = (subscription.sequence + 1) & 0xFFFF
                ids = SUBMGR_REQUESTOR, instance, KPM_FUNCTION, action
                pdu = e2ap.encode(e2ap.Indication(*ids, header, message, number))
                if faults and faults.strikes("reports_truncated"):
                    pdu = self._truncated(pdu)
                sent.append(Uplink(self.name, "indication", instance, pdu))
        self.tally["indications"] += len(sent)
        return self._disturb(sent, subscription) if faults or subscription.held_back else sent

    def _truncated(self, pdu: bytes) -> bytes:
        """Cut short either the whole PDU or, inside a sound PDU, the report."""
        random, whole = self.faults.random, e2ap.decode(pdu)
        if isinstance(whole, e2ap.Indication) and random.random() < 0.5:
            return e2ap.encode(whole._replace(message=whole.message[: random.randrange(len(whole.message))]))
        return pdu[: random.randrange(len(pdu))]

    def _disturb(self, sent: list[Uplink], subscription: _Subscription) -> list[Uplink]:
        if not sent or self.faults.strikes("reports_lost"):
            return []
        if self.faults.strikes("reports_repeated"):
            sent *= 2
        if late := self.faults.strikes("reports_late"):
            return self._delay(sent, subscription.due_ms + late.delay_ms)
        if not subscription.held_back and self.faults.strikes("reports_reordered"):
            subscription.held_back = sent
            return []
        sent += subscription.held_back
        subscription.held_back = ()
        return sent

    def _delay(self, messages: list[Uplink], until_ms: float) -> list[Uplink]:
        for message in messages[: _MOST_DELAYED - len(self._delayed)]:
            heapq.heappush(self._delayed, (until_ms, next(self._order), message))
        self.on_due(self)
        return []


def milliseconds(now: float) -> float:
    """Rounded, so that a time made of float steps still falls on its tick."""
    return round(now * 1000, 2)


@functools.lru_cache(maxsize=16)  # many nodes report on one tick
def report_header(clock: kpm.Clock, began_ms: int) -> bytes:
    return kpm.encode_header(kpm.Header(clock.write(began_ms / 1000)))


def report_rows(action: kpm.Action, period_ms: int) -> int:
    """How many granularity periods a report has."""
    rows, rest = divmod(period_ms, action.granularity_ms)
    if rest or rows > _MOST_ROWS:
        raise Refused(f"a period of {period_ms} ms is not 1 to {_MOST_ROWS} times {action.granularity_ms} ms")
    return rows


def check_room(cell: Queues, key: SliceKey) -> None:
    if len(cell.flows) >= MOST_FLOWS and key not in cell.flows:
        raise Refused(f"{cell.spec.name} keeps no more than {MOST_FLOWS} slices")


def ccc_outcome(requests: Sequence[ccc.CellControl], cause: str) -> bytes | None:
    """The outcome of a failure quotes the request, unless that is too wrong to be written again."""
    try:
        return ccc.encode_outcome(requests, cause)
    except EncodeError:
        return None
