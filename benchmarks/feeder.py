"""`slicemap sim` for thousands of cells on one core. Run with `python -m benchmarks.feeder` and its options.

The platform is the simulator's, and so are the nodes' checks of every subscription and control. Only the
queues and the meters are arrays, which still answer to the controls. A node is `native` or `srsran` with
one cell, and takes no faults. A keep-out limits how much its slice can get, but not where.

A burst of maps takes longer to check than an xApp waits, as no network of real nodes would. So a map is
acknowledged as it arrives and checked afterwards, and a refusal shows only in the statistics.
"""

import argparse
import gc
import math
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from benchmarks import fluid_arrays as arrays
from benchmarks.report_batches import Batch, Ints, Layout
from xapp.cli import sim
from xapp.e2 import e2ap, kpm
from xapp.e2.ids import Snssai, UeId
from xapp.e2.slice_map import FRAMES, wire
from xapp.errors import InputError
from xapp.sim.cell import Cell
from xapp.sim.fluid import Flow, Usage
from xapp.sim.network import Network
from xapp.sim.nodes import Node, Refused, Uplink
from xapp.sim.nodes.base import milliseconds, report_header
from xapp.sim.nodes.native import NativeNode, acceptance
from xapp.sim.nodes.srsran import SrsranNode
from xapp.sim.nodes.srsran_metrics import counted_uplink
from xapp.sim.scenario import Scenario

_BY_SLICE = {
    "RRU.PrbUsed": arrays.PRBS,
    "DRB.UEThp": arrays.THROUGHPUT,
    "DRB.RlcSduTransmittedVolume": arrays.VOLUME,
}
_OF_OCUDU = _BY_SLICE | {
    "RRU.PrbUsed": arrays.OWN_SLOT_PRBS,
    "DRB.RlcSduTransmittedVolume": arrays.ADMITTED_VOLUME,
    "DRB.RlcSduDelay": arrays.DELAY,
}
_REALS = (arrays.THROUGHPUT, arrays.DELAY)
_EPOCH = 3  # among the numbers of a control's header


class _Reporter(NamedTuple):
    layout: Layout

    def flows(self) -> list[Flow]:
        return []


class _FedNode(Node):
    """The feeder sets these, and writes its reports."""

    row: int
    cell: Cell
    period_ms: int

    def next_due_ms(self) -> float:
        return math.inf

    def _stand_in(
        self,
        encoder: kpm.ReportEncoder,
        known: Mapping[str, int],
        period_ms: int,
        columns: Sequence[tuple[str, Snssai | None]],
        ues: Sequence[UeId] = (),
    ) -> _Reporter:
        """A column is a measurement of a slice, or of the whole cell."""
        slices = [*(key.snssai for key in self.cell.configured), None]
        is_usual = all(name[:-2] in known and own in slices for name, own in columns)
        if (
            period_ms != self.period_ms or not is_usual or "Delay" in columns[-1][0]
        ):  # it may end inside a byte
            raise Refused("the feeder has the usual measurements of its own slices, at its own period")
        figures = [
            (name.lower().endswith("ul"), slices.index(own), known[name[:-2]]) for name, own in columns
        ]
        shape = 2, len(slices), arrays.FIGURE_FIELDS
        places = np.ravel_multi_index(np.transpose(figures), shape).reshape(len(ues) or 1, -1)
        reals = np.array([kind in _REALS for _, _, kind in figures[: places.shape[1]]])
        return _Reporter(Layout.of(encoder, self.row * math.prod(shape) + places, reals, ues))


class _FedNative(_FedNode, NativeNode):
    def _reporter(self, action: kpm.Action, period_ms: int) -> _Reporter:
        encoder = super()._reporter(action, period_ms).encoder
        columns = [(name, label.snssai) for name, label, _ in kpm.columns(action.measurements)]
        return self._stand_in(encoder, _BY_SLICE, period_ms, columns)


class _FedOcudu(_FedNode, SrsranNode):
    def _reporter(self, action: kpm.Action, period_ms: int) -> _Reporter:
        encoder = super()._reporter(action, period_ms).encoder
        ues = {} if action.style == 1 else self.ues
        owners = [ue.slice.snssai for ue in ues.values()] or [None]
        columns = [(item.name, own) for own in owners for item in action.measurements]
        return self._stand_in(encoder, _OF_OCUDU, period_ms, columns, [UeId(f1ap=number) for number in ues])


@dataclass
class _Turn:
    """The nodes that report in the same millisecond."""

    nodes: list[_FedNode]
    rows: Ints
    batch: Batch | None = None  # None after a new subscription
    subscriptions: int = 0  # of the batch
    senders: list[tuple[str, int]] = field(default_factory=list)  # of each report: its node and instance ID

    def reports(self, figures: arrays.Floats, header: bytes, sequence: int) -> list[Uplink]:
        subscriptions = sum([len(node.subscriptions) for node in self.nodes])
        if self.batch is None or subscriptions != self.subscriptions:
            found = [
                (node.name, instance, action, reporter.layout)
                for node in self.nodes
                for instance, subscription in node.subscriptions.items()
                for action, reporter in subscription.reporters.items()
            ]
            self.senders, self.subscriptions = [each[:2] for each in found], subscriptions
            self.batch = Batch([each[1:] for each in found], header)
        written = zip(self.senders, self.batch.write(figures, header, sequence), strict=True)
        return [Uplink(name, "indication", instance, pdu) for (name, instance), pdu in written]


class Feeder(Network):
    kinds: ClassVar[Mapping[str, type[Node]]] = {"native": _FedNative, "srsran": _FedOcudu}

    def __init__(self, scenario: Scenario, now: float = 0.0, in_step: bool = True) -> None:
        if any(node.kind not in self.kinds or len(node.cells) > 1 for node in scenario.nodes):
            raise InputError("the feeder's nodes are native or srsran, with one cell each")
        super().__init__(scenario, now, in_step)
        self._period_ms, self._done_ms = scenario.period_ms, int(milliseconds(now))
        cells, slices = len(self.cells), len(self.slices)
        self._clocks = np.full(cells, float(milliseconds(now) - self._origin_ms))
        self._flows = np.zeros((cells, 2, slices, arrays.FLOW_FIELDS))
        self._links = np.zeros((cells, 2, 3))
        self._figures = np.zeros((cells, 2, slices + 1, arrays.FIGURE_FIELDS))
        self._totals = np.zeros((2, 5))
        ring = self._period_ms // self._step_ms + 3
        self._ring = np.zeros((ring, len(self._offered(0)), cells, slices))
        self._ring[0] = self._offered(0)
        self._by_row = list(self.nodes.values())
        self._changes_ms = np.full(cells, math.inf)  # when each cell's rules next begin or end
        by_phase = defaultdict(list)
        for row, (node, cell) in enumerate(zip(self.nodes.values(), self.cells.values(), strict=True)):
            node.row, node.cell, node.period_ms = row, cell, self._period_ms
            by_phase[self._phase_ms(node)].append(node)
            self._take_over(node)
        self._turns = {
            phase: _Turn(own, np.array([node.row for node in own])) for phase, own in by_phase.items()
        }
        self._take_turn(_Turn([], np.zeros(0, np.int64)), self._done_ms)  # which loads the kernels

    def next_due(self) -> float:
        due_ms = self._done_ms + 1
        while due_ms % self._period_ms not in self._turns:
            due_ms += 1
        return due_ms / 1000

    def advance_due(self, now: float) -> list[Uplink]:
        sent = []
        while (due := self.next_due()) <= now:
            self._done_ms = due_ms = round(due * 1000)
            self._offer_until(self.step_at(due))
            sent += self._take_turn(self._turns[due_ms % self._period_ms], due_ms)
        self.tally["indications"] += len(sent)
        return sent

    advance = advance_due

    def control(self, node: str, pdu: bytes, now: float, sender: str = "") -> list[Uplink]:
        answers = super().control(node, pdu, now, sender)
        if known := self.nodes.get(node):
            self._changes_ms[known.row] = known.cell.next_change_ms()
        return [] if isinstance(known, NativeNode) else answers

    def answer_at_once(self, name: str, pdu: bytes, now: float) -> list[Uplink]:
        if not isinstance(node := self.nodes.get(name), NativeNode):
            return []
        request = e2ap.decode(pdu)
        epoch = wire.read_header(request.header)[_EPOCH] % (1 << 64)
        outcome = acceptance(epoch, node.frame_count(milliseconds(now)) % FRAMES)
        answer = e2ap.encode(e2ap.ControlAcknowledge(*request[:3], outcome))
        return [Uplink(name, "acknowledge", request.instance, answer)]

    def catch_up(self) -> list[Uplink]:
        return []

    def skip_to(self, now: float) -> None:
        self.tally["ticks_missed"] += 1
        self._done_ms = int(milliseconds(now))
        self._offer_until(self.step_at(now))
        self._clocks[:] = self._done_ms - self._origin_ms

    def total(self, *, uplink: bool = False) -> Usage:
        """Of all cells, as of each one's last report."""
        flows = self._flows[:, int(uplink)]
        queued = float((flows[..., arrays.QUEUED] * flows[..., arrays.BITS]).sum())
        return Usage(*self._totals[int(uplink)].tolist(), 0, queued, 0, 0)

    def set_load(self, *_: object, **__: object) -> None:
        raise InputError("the feeder offers only the traffic that its options describe")

    def _phase_ms(self, node: Node) -> int:
        return node.next_tick(0, self._period_ms) % self._period_ms

    def _book(self, node: Node) -> None:
        self._turns[self._phase_ms(node)].batch = None

    def _take_over(self, node: _FedNode) -> None:
        cell = node.cell
        for way, queues in enumerate((cell, cell.uplink)):
            airtime = (queues.airtime or 1) / (counted_uplink(cell.spec.carrier.prbs) if way else 1)
            self._links[node.row, way] = queues.tiles, 1 << cell.spec.carrier.numerology, airtime
            self._flows[node.row, way, :, arrays.BITS] = [
                queues.flow(key).bits_per_tile for key in cell.configured
            ]
        cell.fluid = False
        cell.uplink.flows.clear()
        cell.run_until(cell.time)  # the ratios of a gNB's own file take effect
        self._take_shares(node)

    def _take_turn(self, turn: _Turn, due_ms: int) -> list[Uplink]:
        for row in turn.rows[self._changes_ms[turn.rows] <= due_ms].tolist():
            node = self._by_row[row]
            while (change_ms := node.cell.next_change_ms()) <= due_ms:
                self._change_rules(node, change_ms)
            self._changes_ms[row] = change_ms
        self._serve(turn.rows, due_ms)
        arrays.measure(turn.rows, self._period_ms, self._flows, self._links, self._figures, self._totals)
        header = report_header(kpm.Clock.NTP, max(due_ms - self._period_ms, 0))
        return turn.reports(self._figures.ravel(), header, due_ms // self._period_ms & 0xFFFF)

    def _offer_until(self, step: int) -> None:
        for later in range(max(self._step, step - len(self._ring)) + 1, step + 1):
            self._ring[later % len(self._ring)] = self._offered_in(later)
        self._step = step

    def _change_rules(self, node: _FedNode, at_ms: float) -> None:
        before = node.cell.active
        node.cell.run_until(at_ms)
        if node.cell.active.shares is not before.shares:  # a renewal changes nothing
            self._serve(np.array([node.row]), at_ms)
            self._take_shares(node)

    def _take_shares(self, node: _FedNode) -> None:
        cell = node.cell
        for way, queues in enumerate((cell, cell.uplink)[: self._ring.shape[1]]):
            shares = self._flows[node.row, way, :, : arrays.BITS]
            shares.flat = [value for key in cell.configured for value in queues.share(key)]
            if cell.ranks:
                shares[:, arrays.LEVEL] *= [1 + cell.ranks.get(key, 0) for key in cell.configured]

    def _serve(self, rows: Ints, until_ms: float) -> None:
        state = self._clocks, self._flows, self._links, self._ring
        arrays.run_until(rows, float(until_ms - self._origin_ms), *state, self._step_ms)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    sim.configure(parser)
    gc.disable()  # a collection over thousands of cells would hold up their reports
    sys.exit(sim.run(parser.parse_args(), Feeder))
