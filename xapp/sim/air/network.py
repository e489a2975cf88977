"""The simulated E2 nodes on the radio: it obeys the controls that they hold, and they report what it did."""

from typing import Any

import numpy as np

from xapp.e2.ids import SliceKey
from xapp.sim.air.downlink import Downlink
from xapp.sim.air.rules import Rights
from xapp.sim.air.scenario import FLOOD, Population, RadioScenario
from xapp.sim.carrier import FRAME_MS
from xapp.sim.cell import Cell
from xapp.sim.network import Network
from xapp.sim.nodes import Uplink
from xapp.sim.nodes.base import milliseconds
from xapp.sim.nodes.native import NativeNode

_PHASES = 25  # in a period: all cells stop whenever one reports, which a large network cannot do every ms


class RadioNetwork(Network):
    """Only the configured slices have UEs. One that is offered `FLOOD` cells full or more never runs dry."""

    def __init__(
        self, radio: RadioScenario, population: Population, now: float = 0.0, in_step: bool = True
    ) -> None:
        super().__init__(radio.scenario, now, in_step)
        self.radio = radio
        deployment, bits_per_tile = population
        self.downlink = Downlink(deployment, radio.scenario.seed, milliseconds(now))
        self._cells = [self.cells[cell.name] for cell in radio.settings.cells]
        self._in_force = [cell.active for cell in self._cells]
        self._served = [flow for cell in self._cells for flow in cell.configured.values()]
        self._flood_kbps = FLOOD * bits_per_tile * [[cell.grid.tiles] for cell in self._cells] / FRAME_MS
        for flow, bits in zip(self._served, bits_per_tile.ravel().tolist(), strict=True):
            flow.bits_per_tile = bits
        for cell in self._cells:
            cell.fluid = False
        for node in self.nodes.values():
            if isinstance(node, NativeNode):
                node.count_ues()
        for node in self.nodes.values():
            node.phase = int(node.phase * _PHASES) / _PHASES
            self._offer(node, 0)

    def advance(self, now: float) -> list[Uplink]:
        """The cells interfere, so all go together from one report to the next."""
        sent = []
        while True:
            until = min(self.next_due(), now)
            self._transmit(milliseconds(until))
            sent += super().advance(until)
            if until == now:
                return sent

    def advance_due(self, now: float) -> list[Uplink]:
        return self.advance(now)

    def skip_to(self, now: float) -> None:
        self.downlink.skip_to(milliseconds(now))
        super().skip_to(now)

    def radio_view(self) -> dict[str, Any]:
        """For each cell and slice: totals since the start, its power, and the share that it can reach."""
        totals = self.downlink.totals()
        names = ("served_bits", "active_ue_ms", "transfers", "transfer_kbps", "transfer_ms")
        columns = {name: getattr(totals, name) for name in (*names, "transport_blocks", "block_errors")}
        columns |= {"reach": self.downlink.reach(), "power_db": self.downlink.power_db()}
        cells = {
            cell.spec.name: {
                item.name: {name: float(values[c, s]) for name, values in columns.items()}
                for s, item in enumerate(self.scenario.slices)
            }
            for c, cell in enumerate(self._cells)
        }
        flooded = [name for name, floods in zip(cells, self.radio.flooded, strict=True) if floods]
        return {"time_ms": self.downlink.now_ms, "flooded": flooded, "cells": cells}

    def _transmit(self, until_ms: float) -> None:
        downlink, shape = self.downlink, self._flood_kbps.shape
        kbps = np.reshape([flow.rate for flow in self._served], shape)
        downlink.offer(1000 * kbps, kbps >= self._flood_kbps * (1 - 1e-9))
        kept = np.reshape([flow.queued for flow in self._served], shape).any(axis=1)
        for index in np.flatnonzero(downlink.queued_bits.any(axis=1) & ~kept):  # its node has restarted
            downlink.empty(int(index))
        self._take_rules()
        while (change_ms := min(cell.next_change_ms() for cell in self._cells)) <= until_ms:
            downlink.run_until(change_ms)
            for cell in self._cells:
                cell.run_until(change_ms)
            self._take_rules()
        downlink.run_until(until_ms)
        self._give_counters()

    def _take_rules(self) -> None:
        for index, cell in enumerate(self._cells):
            if cell.active is not self._in_force[index]:
                self._in_force[index] = cell.active
                self.downlink.grant(index, [_rights(cell, key) for key in cell.configured])

    def _give_counters(self) -> None:
        totals = self.downlink.totals()
        table = np.stack([*totals[:6], self.downlink.queued_bits], axis=2).reshape(len(self._served), -1)
        for flow, row in zip(self._served, table.tolist(), strict=True):
            flow.offered, flow.served, flow.dropped, flow.used, flow.waiting, flow.ue_ms, flow.queued = row
            flow.held = flow.used


def _rights(cell: Cell, key: SliceKey) -> Rights:
    share, owns, allowed = cell.rules(key)
    dedicated, minimum, maximum = (tiles / cell.grid.tiles for tiles in share[:3])
    power_db = cell.active.power_db.get(key, 0)
    if cell.active.layout and cell.active.exclusive:  # the places say it all
        return Rights(owns, allowed, 0, 0, 1, share.priority, power_db)
    kept = 0 if cell.active.layout else dedicated
    return Rights(owns, allowed, kept, minimum, maximum, share.priority, power_db)
