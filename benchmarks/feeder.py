"""`slicemap sim` for thousands of cells on one core. Run with `python -m benchmarks.feeder` and its options.

The platform is the simulator's, and so are the nodes' checks of every subscription and control. Only the
queues and the meters are arrays, which still answer to the controls. A node is `native` or `srsran` with
one cell, and takes no faults. A keep-out limits how much its slice can get, but not where.
"""

import argparse
import gc
import sys
from collections import defaultdict

import numpy as np

from benchmarks import fluid_arrays as arrays
from xapp.cli import sim
from xapp.e2 import kpm
from xapp.e2.ids import UeId
from xapp.errors import InputError
from xapp.sim.fluid import Usage
from xapp.sim.network import Network
from xapp.sim.nodes import Refused
from xapp.sim.nodes.base import milliseconds
from xapp.sim.nodes.native import NativeNode
from xapp.sim.nodes.srsran import SrsranNode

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


class _Reporter:
    """Writes the figures at `places` with the encoder of the reporter that it stands in for."""

    def __init__(self, encoder, figures, places, ues=()):
        self._encoder, self._figures, self._places, self._ues = encoder, figures, places, ues

    def flows(self):
        return []

    def report(self, damage):
        values = self._figures.take(self._places)
        return self._encoder.encode_ues(self._ues, values) if self._ues else self._encoder.encode(values)


class _FedNode:
    """`figures` are its cell's, as `arrays.measure` leaves them."""

    def tick(self, now_ms):
        sent = []
        for instance, subscription in self.subscriptions.items():
            if subscription.due_ms <= now_ms:
                sent += self._report(instance, subscription)
                subscription.due_ms += subscription.period_ms
        return sent

    def _places(self, known, period_ms, columns):
        """Of each (measurement, S-NSSAI or None for the whole cell)."""
        slices = [key.snssai for key in self.cell.configured] + [None]
        if period_ms != self.period_ms or any(
            name[:-2] not in known or own not in slices for name, own in columns
        ):
            raise Refused("the feeder has the usual measurements of its own slices, at its own period")
        places = [(name.lower().endswith("ul"), slices.index(own), known[name[:-2]]) for name, own in columns]
        return np.ravel_multi_index(np.transpose(places), self.figures.shape)


class _FedNative(_FedNode, NativeNode):
    def _reporter(self, action, period_ms):
        encoder = super()._reporter(action, period_ms).encoder
        columns = [(name, label.snssai) for name, label, _ in kpm.columns(action.measurements)]
        return _Reporter(encoder, self.figures, self._places(_BY_SLICE, period_ms, columns))


class _FedOcudu(_FedNode, SrsranNode):
    def _reporter(self, action, period_ms):
        encoder = super()._reporter(action, period_ms).encoder
        ues = {} if action.style == 1 else self.ues
        owners = [ue.slice.snssai for ue in ues.values()] or [None]
        columns = [(item.name, own) for own in owners for item in action.measurements]
        places = self._places(_OF_OCUDU, period_ms, columns).reshape(len(owners), -1)
        return _Reporter(encoder, self.figures, places, [UeId(f1ap=number) for number in ues])


class Feeder(Network):
    kinds = {"native": _FedNative, "srsran": _FedOcudu}  # noqa: RUF012 - it is a ClassVar of the base

    def __init__(self, scenario, now=0.0, in_step=True):
        if any(node.kind not in self.kinds or len(node.cells) > 1 for node in scenario.nodes):
            raise InputError("the feeder's nodes are native or srsran, with one cell each")
        super().__init__(scenario, now, in_step)
        self._period_ms, self._done_ms = scenario.period_ms, int(milliseconds(now))
        cells, slices = len(self.cells), len(self.slices)
        self._clocks = np.full(cells, milliseconds(now) - self._origin_ms)
        self._flows = np.zeros((cells, 2, slices, arrays.FLOW_FIELDS))
        self._links = np.zeros((cells, 2, 3))
        self._figures = np.zeros((cells, 2, slices + 1, arrays.FIGURE_FIELDS))
        self._totals = np.zeros((2, 5))
        ring = self._period_ms // self._step_ms + 3
        self._ring = np.zeros((ring, len(self._offered(0)), cells, slices))
        self._ring[0] = self._offered(0)
        by_phase = defaultdict(list)
        for row, (node, cell) in enumerate(zip(self.nodes.values(), self.cells.values(), strict=True)):
            node.row, node.cell, node.figures, node.period_ms = row, cell, self._figures[row], self._period_ms
            by_phase[node.next_tick(0, self._period_ms) % self._period_ms].append(node)
            for way, queues in enumerate((cell, cell.uplink)):
                self._links[row, way] = queues.tiles, 1 << cell.spec.carrier.numerology, queues.airtime or 1
                self._flows[row, way, :, arrays.BITS] = [
                    queues.flow(key).bits_per_tile for key in cell.configured
                ]
            cell.fluid = False
            cell.uplink.flows.clear()
            cell.run_until(cell.time)  # the ratios of a gNB's own file take effect
            self._take_shares(node)
        self._turns = {
            phase: (nodes, np.array([node.row for node in nodes])) for phase, nodes in by_phase.items()
        }
        self._serve(np.zeros(0, np.int64), 0)  # which loads the kernels
        self._measure(np.zeros(0, np.int64))

    def next_due(self):
        due_ms = self._done_ms + 1
        while due_ms % self._period_ms not in self._turns:
            due_ms += 1
        return due_ms / 1000

    def advance_due(self, now):
        sent = []
        while (due := self.next_due()) <= now:
            self._done_ms = due_ms = round(due * 1000)
            self._offer_until(self.step_at(due))
            nodes, rows = self._turns[due_ms % self._period_ms]
            for node in nodes:
                while (change_ms := node.cell.next_change_ms()) <= due_ms:
                    self._change_rules(node, change_ms)
            self._serve(rows, due_ms)
            self._measure(rows)
            for node in nodes:
                sent += node.tick(due_ms)
        return sent

    advance = advance_due

    def catch_up(self):
        return []

    def skip_to(self, now):
        self.tally["ticks_missed"] += 1
        self._done_ms = int(milliseconds(now))
        self._offer_until(self.step_at(now))
        self._clocks[:] = self._done_ms - self._origin_ms
        for node in self.nodes.values():
            for subscription in node.subscriptions.values():
                subscription.due_ms = node.next_tick(self._done_ms, self._period_ms)

    def total(self, *, uplink=False):
        """Of all cells, as of each one's last report."""
        flows = self._flows[:, int(uplink)]
        queued = float((flows[..., arrays.QUEUED] * flows[..., arrays.BITS]).sum())
        return Usage(*self._totals[int(uplink)].tolist(), 0, queued, 0, 0)

    def set_load(self, *_, **__):
        raise InputError("the feeder offers only the traffic that its options describe")

    def _offer_until(self, step):
        for later in range(max(self._step, step - len(self._ring)) + 1, step + 1):
            self._ring[later % len(self._ring)] = self._offered_in(later)
        self._step = step

    def _change_rules(self, node, at_ms):
        before = node.cell.active
        node.cell.run_until(at_ms)
        if node.cell.active.shares is not before.shares:  # a renewal changes nothing
            self._serve(np.array([node.row]), at_ms)
            self._take_shares(node)

    def _take_shares(self, node):
        cell = node.cell
        for way, queues in enumerate((cell, cell.uplink)):
            shares = self._flows[node.row, way, :, : arrays.BITS]
            shares[:] = [tuple(queues.share(key)) for key in cell.configured]
            if cell.ranks:
                shares[:, arrays.LEVEL] *= [1 + cell.ranks.get(key, 0) for key in cell.configured]

    def _serve(self, rows, until_ms):
        state = self._clocks, self._flows, self._links, self._ring
        arrays.run_until(rows, float(until_ms - self._origin_ms), *state, self._step_ms)

    def _measure(self, rows):
        arrays.measure(rows, self._period_ms, self._flows, self._links, self._figures, self._totals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    sim.configure(parser)
    gc.disable()  # a collection over thousands of cells would hold up their reports
    sys.exit(sim.run(parser.parse_args(), Feeder))
