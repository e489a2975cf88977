"""Sums over each cell's neighbours, at a cost that is linear in the number of pairs."""

import numpy as np

from xapp.planning.tables import Flags, Floats, Indices


class Neighbours:
    def __init__(self, pairs: Indices, cells: int) -> None:
        """`pairs` is [2, pairs], with each pair once."""
        self._one, self._other = np.concatenate([pairs, pairs[::-1]], axis=1)
        self._count = np.maximum(np.bincount(self._one, minlength=cells), 1)[:, None]

    def sum(self, values: Floats | Flags) -> Floats:
        """Of [cell, column]. A cell is not its own neighbour."""
        sums = [np.bincount(self._one, column[self._other], len(values)) for column in values.T]
        return np.array(sums, np.float64).T

    def mean(self, values: Floats | Flags) -> Floats:
        return self.sum(values) / self._count
