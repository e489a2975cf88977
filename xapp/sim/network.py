"""All nodes of a scenario under its traffic. No I/O and no clock: calls take the time, in Unix seconds."""

import functools
import heapq
import math
import random
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

from xapp.config import GnbSlice, parse
from xapp.e2.ids import SliceKey
from xapp.errors import InputError, unknown
from xapp.sim.build import build_scenario
from xapp.sim.carrier import FRAME_MS
from xapp.sim.cell import MOST_FLOWS, Cell
from xapp.sim.fluid import Flow, Usage
from xapp.sim.nodes import KINDS, VARIANTS, Node, Uplink
from xapp.sim.nodes.base import milliseconds
from xapp.sim.options import Options
from xapp.sim.queues import Queues
from xapp.sim.rules import Allocation, Share
from xapp.sim.scenario import Scenario
from xapp.sim.tally import Tally
from xapp.sim.traffic import Floats

LARGEST_PDU = 8192  # what e2term 6.0.6 reads from a node in one piece; it does not reassemble
_MOST_STEPS_BEHIND = 8  # for a node that has had nothing to report

SliceName = str | SliceKey  # a slice that only a policy knows has no name here


class Network:
    """Unless they are `in_step`, the nodes report at phases that the scenario's seed draws."""

    kinds: ClassVar[Mapping[str, type[Node]]] = KINDS | VARIANTS
    # For a network that answers a control before `control` has checked it.
    answer_at_once: Callable[[str, bytes, float], list[Uplink]] | None = None

    def __init__(self, scenario: Scenario, now: float = 0.0, in_step: bool = True) -> None:
        self.scenario = scenario
        self.tally = Tally()
        self.nodes = {
            spec.name: self.kinds[spec.kind](spec, scenario, self.tally, now) for spec in scenario.nodes
        }
        self.cells = {cell.spec.name: cell for node in self.nodes.values() for cell in node.cells.values()}
        self.slices = {item.name: item.key for item in scenario.slices}
        self._step_ms = scenario.traffic.step_ms
        self._origin_ms = int(milliseconds(now)) // self._step_ms * self._step_ms
        self._now, self._step = now, 0
        self._steps: dict[Node, int] = {}  # the step whose traffic each node is being offered
        self._places = {cell: place for place, cell in enumerate(self.cells.values())}
        self._offered = functools.lru_cache(maxsize=_MOST_STEPS_BEHIND + 2)(self._offered_in)
        self._fixed: dict[Flow, float] = {}  # flows whose load is set, with what they would be offered
        self._agenda: list[tuple[float, str]] = []  # a heap of when nodes fall due, with outdated entries
        self._booked: dict[Node, float] = {}
        for node in self.nodes.values():
            node.phase = 0.0 if in_step else random.Random(f"{scenario.seed} phase {node.name}").random()
            node.on_due = self._book
            self._offer(node, 0)

    @classmethod
    def of(
        cls,
        now: float = 0.0,
        gnb_slices: Mapping[str, Mapping[str, int]] | None = None,
        in_step: bool = True,
        **options: Any,
    ) -> Self:
        """From the fields of `Options`, such as `Network.of(cells=3, nodes="native,srsran")`.

        `gnb_slices`, as in a cell's configuration, goes into every gNB's own file.
        """
        scenario = build_scenario(Options(**options))
        if gnb_slices is not None:
            keys = {item.name: item.key for item in scenario.slices}
            scenario = scenario.with_gnb_slices(
                {keys[name]: parse(GnbSlice, own) for name, own in gnb_slices.items()}
            )
        return cls(scenario, now, in_step)

    def advance(self, now: float) -> list[Uplink]:
        """Serve traffic until `now`. The reports and late answers that fall due."""
        sent = []
        while True:
            until = min(self._end_ms(self._step) / 1000, now)
            for node in self.nodes.values():
                sent += self._advance_node(node, until)
            self._now, self._step = until, max(self._step, self.step_at(until))
            if milliseconds(until) >= milliseconds(now):
                return self._readable(sent)

    def advance_due(self, now: float) -> list[Uplink]:
        """As `advance`, at a cost that does not grow with the nodes that have nothing due.

        Their counters stay behind until `catch_up`.
        """
        sent, now_ms = [], milliseconds(now)
        while (due_ms := min(self._first_due_ms(), self._end_ms(self._step))) <= now_ms:
            if due_ms == self._first_due_ms():
                sent += self._advance_node(self.nodes[self._agenda[0][1]], due_ms / 1000)
                continue
            self._step += 1
            for node in [
                node for node, step in self._steps.items() if self._step - step > _MOST_STEPS_BEHIND
            ]:
                sent += self._advance_node(node, due_ms / 1000)
        self._now = now
        return self._readable(sent)

    def catch_up(self) -> list[Uplink]:
        """Bring every node to the time of the last `advance_due`."""
        return self.advance(self._now)

    def skip_to(self, now: float) -> None:
        """Leave out the reports before `now`, as after a suspension."""
        self.tally["ticks_missed"] += 1
        self._now, self._step = now, self.step_at(now)
        for node in self.nodes.values():
            node.skip_to(now)
            self._offer(node, self._step)
            self._book(node)

    def next_due(self) -> float:
        """When `advance` next has something to do."""
        return min(self._end_ms(self._step), self._first_due_ms()) / 1000

    def control(self, node: str, pdu: bytes, now: float, sender: str = "") -> list[Uplink]:
        """As e2term does, drop a control for a node that is not there."""
        if node not in self.nodes or not self.nodes[node].connected:
            self.tally.problem("unknown_nodes", f"no CU entry for {node!r}")
            return []
        return self._readable(self.nodes[node].control(pdu, now, sender))

    def set_load(
        self,
        cell: str,
        slice: SliceName,
        *,
        kbps: float | None = None,
        share: float | None = None,
        uplink: bool = False,
    ) -> None:
        """Offer so many kbit/s, or what fills this share of the cell; with neither, the scenario's traffic.

        It holds from the time of the last `advance`.
        """
        flow = self._flow(cell, slice, uplink)
        if share is not None:
            kbps = share * self._queues(cell, uplink).tiles * flow.bits_per_tile / FRAME_MS
        if kbps is None:
            flow.rate = self._fixed.pop(flow, flow.rate)
        else:
            self._fixed.setdefault(flow, flow.rate)
            flow.rate = kbps

    def impose(self, cell: str, tiles: Mapping[SliceName, float], now: float) -> None:
        """Give each slice so many tiles a frame, without a control."""
        shares = {self._key(name): Share.exactly(count) for name, count in tiles.items()}
        self.cell(cell).accept(Allocation("imposed", shares, True), milliseconds(now))

    def step_at(self, now: float) -> int:
        """What to ask `scenario.traffic.tiles` for, to know the load at any time."""
        return (int(milliseconds(now)) - self._origin_ms) // self._step_ms

    def usage(self, cell: str, slice: SliceName, *, uplink: bool = False) -> Usage:
        """As of the last `advance`."""
        return self._flow(cell, slice, uplink).usage()

    def worst_wait_ms(self, cell: str, slice: SliceName) -> float:
        """What the rules in force promise a small packet while all other slices flood; inf for nothing."""
        return self.cell(cell).worst_wait_ms(self._key(slice))

    def total(
        self, cells: Iterable[str] | None = None, slice: SliceName | None = None, *, uplink: bool = False
    ) -> Usage:
        """The sum over cells, by default all, for one slice or all."""
        usages = [
            flow.usage()
            for name in (self.cells if cells is None else cells)
            for flow in (
                self._queues(name, uplink).flows.values()
                if slice is None
                else [self._flow(name, slice, uplink)]
            )
        ]
        total = Usage._make(map(sum, zip(*usages, [0.0] * len(Usage._fields), strict=True)))
        return total._replace(bits_per_tile=total.served_bits / total.used_tiles if total.used_tiles else 0.0)

    def cell(self, name: str) -> Cell:
        if name not in self.cells:
            raise InputError(unknown("cell", name, self.cells))
        return self.cells[name]

    def node(self, name: str) -> Node:
        """By its own name, or that of one of its cells."""
        if name in self.cells:
            return next(node for node in self.nodes.values() if self.cells[name].spec.key in node.cells)
        if name not in self.nodes:
            raise InputError(unknown("node", name, self.nodes))
        return self.nodes[name]

    def _key(self, slice: SliceName) -> SliceKey:
        if isinstance(slice, str) and slice not in self.slices:
            raise InputError(unknown("slice", slice, self.slices))
        return self.slices[slice] if isinstance(slice, str) else slice

    def _queues(self, name: str, uplink: bool) -> Queues:
        return self.cell(name).uplink if uplink else self.cell(name)

    def _flow(self, name: str, slice: SliceName, uplink: bool) -> Flow:
        queues, key = self._queues(name, uplink), self._key(slice)
        if key not in queues.flows and len(queues.flows) >= MOST_FLOWS:
            raise InputError(f"a cell keeps no more than {MOST_FLOWS} slices")
        return queues.flow(key)

    def _end_ms(self, step: int) -> int:
        return self._origin_ms + (step + 1) * self._step_ms

    def _book(self, node: Node) -> None:
        if (due_ms := node.next_due_ms()) < math.inf:
            due_ms = math.ceil(due_ms * 100) / 100  # or `milliseconds` might round it to just before
        if due_ms != self._booked.get(node, math.inf):
            self._booked[node] = due_ms
            if due_ms < math.inf:
                heapq.heappush(self._agenda, (due_ms, node.name))

    def _first_due_ms(self) -> float:
        while self._agenda:
            due_ms, name = self._agenda[0]
            if self._booked[self.nodes[name]] == due_ms:
                return due_ms
            heapq.heappop(self._agenda)
        return math.inf

    def _advance_node(self, node: Node, now: float) -> list[Uplink]:
        sent, now_ms, reached_ms = [], milliseconds(now), -1
        while (boundary := self._end_ms(self._steps[node])) <= now_ms:
            sent += node.advance((reached_ms := boundary) / 1000)
            self._offer(node, self._steps[node] + 1)
        if reached_ms < now_ms:
            sent += node.advance(now)
        self._book(node)
        return sent

    def _offered_in(self, step: int) -> list[Floats]:
        """The downlink's tiles, and the uplink's if it has traffic."""
        uplink = self.scenario.uplink_traffic
        of_uplink = [uplink.tiles(step * self._step_ms // uplink.step_ms)] if uplink else []
        return [self.scenario.traffic.tiles(step), *of_uplink]

    def _offer(self, node: Node, step: int) -> None:
        self._steps[node] = step
        for cell in node.cells.values():
            downlink, *uplink = self._offered(step)
            self._set_rates(cell.configured.values(), downlink[self._places[cell]])
            if uplink:
                self._set_rates(map(cell.uplink.flow, cell.configured), uplink[0][self._places[cell]])

    def _set_rates(self, flows: Iterable[Flow], offered: Floats) -> None:
        for flow, tiles in zip(flows, offered.tolist(), strict=True):
            if flow in self._fixed:
                self._fixed[flow] = tiles * flow.bits_per_tile / FRAME_MS
            else:
                flow.rate = tiles * flow.bits_per_tile / FRAME_MS

    def _readable(self, messages: list[Uplink]) -> list[Uplink]:
        for message in messages:
            if len(message.pdu) > LARGEST_PDU:
                self.tally.problem("oversized", f"{message.node}: {message.kind} of {len(message.pdu)} bytes")
        return [message for message in messages if len(message.pdu) <= LARGEST_PDU]
