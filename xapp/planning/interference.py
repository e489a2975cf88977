"""The stages that look beyond one cell: floods, their coupling to the cells next door, and restraint."""

import numpy as np

from xapp.planning.coupling import Coupling, learn_coupling
from xapp.planning.direction import Direction
from xapp.planning.floods import Floods, detect_floods
from xapp.planning.protection import protect
from xapp.planning.restraint import Search, restrain
from xapp.planning.tables import Flags, Indices


class Interference:
    """In the downlink. `pairs` is [2, pairs] of neighbours, with each pair once."""

    def __init__(self, downlink: Direction, pairs: Indices) -> None:
        cells, slices = downlink.terms.present.shape
        self.floods, self.coupling = Floods.blank(cells, slices), Coupling.blank(cells, slices)
        self._link, self._search = downlink, Search.blank(cells, 1)
        one, other = np.concatenate([pairs, pairs[::-1]], axis=1)
        order = np.argsort(one, kind="stable")
        # A cell's neighbours are others[starts[cell] : starts[cell + 1]].
        self._neighbours = np.searchsorted(one[order], np.arange(cells + 1)), other[order]

    def protect(self, stale: Flags, rows: Indices, period_s: float, level: float) -> None:
        """Cells whose rules this changes become `stale`. `level` is the setting `protection`."""
        link, floods, coupling = self._link, self.floods.records, self.coupling.records
        protection, rooms, load = link.protection.records, link.rooms.records, link.load.records
        detect_floods(floods, rows, period_s, link.validity.records, load, protection)
        inputs = *self._neighbours, link.terms.records, rooms, link.validity.records, link.held.records, load
        learn_coupling(coupling, rows, period_s, *inputs, floods)
        if protect(protection, rows, period_s, *inputs, link.rates.records, floods, coupling):
            restrain(
                protection,
                stale,
                self._search.records,
                rows,
                period_s,
                level,
                *self._neighbours,
                rooms,
                coupling,
            )

    def forget(self, stale: Flags) -> None:
        """No slice is protected any more."""
        stale |= self._link.protection.is_restrained.any()
        for table in self.floods, self.coupling, self._link.protection:
            table.records[:] = table.blank(1, 1).records
