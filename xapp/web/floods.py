"""How busy each cell has been of late, and which slice floods it. This is only to show."""

import math

import numpy as np

from xapp.control.snapshot import Glance
from xapp.web.traffic import Traffic, known_sum

NO_FLOOD = -1
_MEMORY = 0.7  # seconds; a file that fills a cell for a moment is no flood
_BEGINS, _ENDS = 0.93, 0.75  # of the cell in use
_MOST_OF_IT = 0.5


class Floods:
    def __init__(self, glance: Glance) -> None:
        self.flooder = np.full(len(glance.keys), NO_FLOOD)  # a slice, by cell
        self.load = np.full(len(glance.keys), np.nan)
        self._shares = np.full(glance.tables.need.shape, np.nan)
        self._time = self._began = glance.time

    def watch(self, glance: Glance, traffic: Traffic) -> None:
        weight = 1 - math.exp(-abs(glance.time - self._time) / _MEMORY)
        before = np.where(np.isnan(self._shares), traffic.share, self._shares)
        self._time, self._shares = glance.time, before + weight * (traffic.share - before)
        self.load = np.minimum(known_sum(self._shares, axis=1) + glance.tables.unlisted[:, 0], 1)
        if self._shares.size and abs(glance.time - self._began) >= _MEMORY:
            shares = np.nan_to_num(self._shares)
            full = self.load >= np.where(self.flooder == NO_FLOOD, _BEGINS, _ENDS)
            self.flooder = np.where(
                full & (shares.max(axis=1) > _MOST_OF_IT), shares.argmax(axis=1), NO_FLOOD
            )
        for restraint in glance.restraints:  # behind a fence the cell is no longer full
            self.flooder[restraint.cell] = restraint.slice
