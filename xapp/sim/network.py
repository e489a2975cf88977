"""All nodes of a scenario under its traffic. No I/O and no clock: calls take the time, in Unix seconds."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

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

SliceName = str | SliceKey  # a slice that only a policy knows has no name here


class Network:
    def __init__(self, scenario: Scenario, now: float = 0.0) -> None:
        self.scenario = scenario
        self.tally = Tally()
        kinds = KINDS | VARIANTS
        self.nodes = {spec.name: kinds[spec.kind](spec, scenario, self.tally, now) for spec in scenario.nodes}
        self.cells = {cell.spec.name: cell for node in self.nodes.values() for cell in node.cells.values()}
        self.slices = {item.name: item.key for item in scenario.slices}
        self._step_ms = scenario.traffic.step_ms
        self._origin_ms = int(milliseconds(now)) // self._step_ms * self._step_ms
        self._step = 0
        self._flows = [flow for cell in self.cells.values() for flow in cell.configured.values()]
        self._uplink_flows = [
            cell.uplink.flow(key)
            for cell in (self.cells.values() if scenario.uplink_traffic else ())
            for key in cell.configured
        ]
        self._fixed: dict[Flow, float] = {}  # flows whose load is set, with what they would be offered
        self._offer()

    @classmethod
    def of(
        cls, now: float = 0.0, gnb_slices: Mapping[str, Mapping[str, int]] | None = None, **options: Any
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
        return cls(scenario, now)

    def advance(self, now: float) -> list[Uplink]:
        """Serve traffic until `now`. The reports and late answers that fall due."""
        sent = []
        while (boundary := self._step_ends_ms()) <= milliseconds(now):
            for node in self.nodes.values():
                sent += node.advance(boundary / 1000)
            self._step += 1
            self._offer()
            if boundary == milliseconds(now):
                return self._readable(sent)
        for node in self.nodes.values():
            sent += node.advance(now)
        return self._readable(sent)

    def skip_to(self, now: float) -> None:
        """Leave out the reports before `now`, as after a suspension."""
        self.tally["ticks_missed"] += 1
        for node in self.nodes.values():
            node.skip_to(now)
        self._step = self.step_at(now)
        self._offer()

    def next_due(self) -> float:
        """When `advance` next has something to do."""
        return min(self._step_ends_ms(), *(node.next_due_ms() for node in self.nodes.values())) / 1000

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

    def _step_ends_ms(self) -> int:
        return self._origin_ms + (self._step + 1) * self._step_ms

    def _offer(self) -> None:
        self._set_rates(self._flows, self.scenario.traffic.tiles(self._step))
        if uplink := self.scenario.uplink_traffic:
            self._set_rates(self._uplink_flows, uplink.tiles(self._step * self._step_ms // uplink.step_ms))

    def _set_rates(self, flows: list[Flow], offered: Floats) -> None:
        for flow, tiles in zip(flows, offered.ravel().tolist(), strict=True):
            if flow in self._fixed:
                self._fixed[flow] = tiles * flow.bits_per_tile / FRAME_MS
            else:
                flow.rate = tiles * flow.bits_per_tile / FRAME_MS

    def _readable(self, messages: list[Uplink]) -> list[Uplink]:
        for message in messages:
            if len(message.pdu) > LARGEST_PDU:
                self.tally.problem("oversized", f"{message.node}: {message.kind} of {len(message.pdu)} bytes")
        return [message for message in messages if len(message.pdu) <= LARGEST_PDU]
