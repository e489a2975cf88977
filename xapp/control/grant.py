"""What a cell is given, in a form that outlives changes to the list of slices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.e2.ids import SliceKey

Ints = NDArray[np.int32]

NO_RECTS = np.empty((0, 5), np.int32)


class Legend(NamedTuple):
    """What the numbers of a grant mean."""

    slices: tuple[tuple[SliceKey, int], ...]  # each column's slice and numerology
    geometry: int  # a checksum of the cell's grid, its reserved areas and its kind of control


class Grant(NamedTuple):
    legend: Legend
    tiles: Ints  # by column
    rects: Ints  # (column, f, t, channels, slots); none where the node takes only shares

    def under(self, legend: Legend) -> "Grant | None":
        """The part of this grant that still means the same; None if the cell itself has changed."""
        if legend is self.legend or legend == self.legend:
            return self
        if legend.geometry != self.legend.geometry:
            return None
        places = {entry: column for column, entry in enumerate(legend.slices)}
        moved = np.array([places.get(entry, -1) for entry in self.legend.slices], np.int32)
        tiles = np.zeros(len(legend.slices), np.int32)
        tiles[moved[moved >= 0]] = self.tiles[moved >= 0]
        rects = self.rects.copy()
        rects[:, 0] = moved[rects[:, 0]]
        return Grant(legend, tiles, rects[rects[:, 0] >= 0])
