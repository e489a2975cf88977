"""The closed loop with cells that interfere: each slice's bits per tile follow Shannon's formula."""

import numpy as np

from tests.control.loop import Loop

_STEP = 0.05  # seconds


class Interfering(Loop):
    """All cells hear each other. `signal` is a UE's SNR, in all cells or in each."""

    def __init__(self, edit=None, signal=150.0, coupling=30.0, **options):
        super().__init__(edit, **options)
        self._signal, self._coupling = np.reshape(signal, (-1, 1)), coupling
        self._flows = [
            [cell.flows[key] for key in self.ran.slices.values()] for cell in self.ran.cells.values()
        ]
        self._set_links(np.full((len(self._flows), len(self.ran.slices)), 0.1))

    def power_db(self):
        """[cell, slice], as the nodes apply it."""
        cells, keys = self.ran.cells.values(), self.ran.slices.values()
        return np.array([[cell.active.power_db.get(key, 0) for key in keys] for cell in cells])

    def run(self, seconds):
        tiles = np.array([[cell.grid.tiles * 100] for cell in self.ran.cells.values()])
        for step in np.diff([*np.arange(0, seconds - 1e-6, _STEP), seconds]):
            before, began = self._used_tiles(), self.now
            super().run(float(step))
            self._set_links(np.minimum((self._used_tiles() - before) / tiles / (self.now - began), 1))
        return self

    def _used_tiles(self):
        return np.array([[self.ran.usage(c, s).used_tiles for s in self.ran.slices] for c in self.ran.cells])

    def _set_links(self, used):
        power = 10 ** (self.power_db() / 10)
        sent = (used * power).sum(axis=1, keepdims=True)
        heard = (sent.sum() - sent) / (len(sent) - 1)
        bits = 108 * np.log2(1 + self._signal * power / (1 + self._coupling * heard))
        for flows, row in zip(self._flows, bits.tolist(), strict=True):
            for flow, each in zip(flows, row, strict=True):
                flow.bits_per_tile = each
